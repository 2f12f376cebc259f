"""A result as CSV. Arrow turns whole columns into text, in the fewest digits that read back to the last bit."""

import codecs
import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jelsjax.files.columns import FORMULA_START
from jelsjax.results.chunks import Chunks
from jelsjax.results.datasets import is_text
from jelsjax.results.flat import FlatResult, joined_bytes, keeps_nan, text_array


def write_csv(table: FlatResult, path: Path) -> None:
    header = _fields(text_array(np.array(list(table.columns), object))).to_pylist()
    with path.open("wb") as file:
        # Excel reads accents right only after a byte-order mark, which some other readers trip over.
        file.write(b"" if _is_ascii(table) else codecs.BOM_UTF8)
        file.write(",".join(header).encode() + b"\r\n")
        for lines in table.blocks(functools.partial(_lines, table)):
            file.write(lines)
            os.fsync(file.fileno())  # while threads make the next lines, and not all at the end


def _is_ascii(table: FlatResult) -> bool:
    names = {name for name, _ in table.columns.values() if name != "production" and is_text(table.variables[name])}
    parts = (
        table.variables[name][region].to_numpy().ravel()
        for name in names
        for region in Chunks.of(table.variables[name].sizes, 2**17).regions()
    )
    return all(map(str.isascii, table.columns)) and all("".join(part.tolist()).isascii() for part in parts)


def _lines(table: FlatResult, region: Mapping[Any, slice]) -> pa.Buffer:
    *fields, last = table.block(region, functools.partial(_as_text, table))
    last = pc.binary_join_element_wise(last, "\r\n", "")
    return joined_bytes(pc.binary_join_element_wise(*fields, last, ","))


def _as_text(table: FlatResult, name: str, values: np.ndarray) -> pa.Array:
    if words := ["False", "True"] if values.dtype == bool else table.words(name):
        return pa.array(words).take(values.astype(np.intp))
    if is_text(values):
        return _fields(text_array(values))
    if values.dtype.kind == "f":
        values = values.astype(float) + 0.0  # no negative zero
    return pa.array(values, from_pandas=not keeps_nan(name)).cast(pa.string()).fill_null("")


def _fields(texts: pa.Array) -> pa.Array:
    """Keep text from being taken for a formula, or for several fields."""
    formula = pc.and_not(
        pc.match_substring_regex(texts, f"^(?:{FORMULA_START.pattern})"),
        pc.match_substring_regex(texts, r"^[-+]?[0-9.]+$"),
    )
    texts = pc.if_else(formula, pc.binary_join_element_wise("'", texts, ""), texts)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(texts, '[",\r\n]'), quoted, texts)
