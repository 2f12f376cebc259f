"""A table of scenarios, one a row, or one scenario laid out as names and values."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, Union

import numpy as np

from jelsjax.files.columns import WORD_CHOICES, Column, NumberColumn, WordColumn
from jelsjax.files.headers import in_percent, look_alike, recognise, split_unit
from jelsjax.files.layout import Row, header_position, is_filled, is_number, is_word, names_and_values, result_columns
from jelsjax.files.numbers import MARKS
from jelsjax.files.sheets import HEAD_ROWS, MAX_COLUMNS, open_sheet
from jelsjax.files.text import PathLike
from jelsjax.vocabulary.errors import InputError, choose, log
from jelsjax.vocabulary.results import RESULTS

if TYPE_CHECKING:
    import pandas as pd

#: A table's file, a DataFrame, or a mapping of columns.
TableSource: TypeAlias = Union[PathLike, "pd.DataFrame", Mapping[str, Any]]

_BLOCK_ROWS, _FAULTS_SHOWN = 2000, 200


class Table(NamedTuple):
    """Columns by input name (and `cycle`), where their cells were empty, and other columns by header."""

    inputs: dict[str, np.ndarray]
    blanks: dict[str, np.ndarray]
    labels: dict[str, np.ndarray]


def read_table(
    source: PathLike,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    plan: bool = False,
) -> Table:
    """Read a CSV, TSV or xlsx table. `decimal` is "point" or "comma", for a file that leaves it in doubt.

    In a `plan` the order of the rows decides the cycles, so a cycle column is a label and may hold numbers.
    """
    path = Path(source)
    if decimal is not None and decimal not in MARKS.values():
        decimal = MARKS[choose("decimal mark", decimal, MARKS)]
    with open_sheet(path, sheet, encoding) as opened:
        rows = (row for row in enumerate(opened.rows, start=1) if any(map(is_filled, row[1])))
        head = list(itertools.islice(rows, HEAD_ROWS))
        if not head:
            raise InputError(f"{path} is empty.")
        listed = names_and_values(path, head)
        if listed:
            headers, data = [str(cells[0]) for _, cells in listed], [(0, [cells[1] for _, cells in listed])]
        else:
            start = header_position(head)
            headers, data = [str(cell).strip() for cell in head[start][1]], head[start + 1 :]
        while headers and not headers[-1]:
            headers.pop()
        columns = _columns(path, headers, data, decimal)
        if plan:
            columns |= {place: Column("", "cycle") for place, column in columns.items() if column.name == "cycle"}
        numbers, faults = _fill(columns, len(headers), itertools.chain(data, rows))
    if not numbers.size:
        raise InputError(f"{path} has a header but no rows.")
    parameters = [column for column in columns.values() if isinstance(column, NumberColumn)]
    marks = {mark for column in parameters for mark in column.marks_seen}
    for column in parameters:
        column.settle(marks, opened.separator)
    _raise_faults(path, columns, faults, lambda place, row: listed[place][0] if listed else int(numbers[row]))
    return _table(path, list(columns.values()))


def _columns(path: Path, headers: list[str], sample: list[Row], decimal: str | None) -> dict[int, Column]:
    """Decide what each column is, by its position."""
    if len(headers) > MAX_COLUMNS:
        raise InputError(f"{path} has {len(headers):,} columns, above the limit of {MAX_COLUMNS}.")
    left_out = result_columns(headers, [cells for _, cells in sample[:50]])
    if left_out:
        log.info("%s holds earlier results. Their columns are left out, and the inputs are read.", path.name)
    columns: dict[int, Column] = {}
    errors = []
    for place, header in enumerate(headers):
        if place in left_out:
            continue
        name = recognise(header)
        if twin := [other for other in columns.values() if name and other.name == name]:
            errors.append(f"{name} is given twice, as {twin[0].header!r} and {header!r}")
        if name is None:
            cells = [row[place] for _, row in sample[:50] if place < len(row) and is_filled(row[place])]
            meant = None if header in RESULTS else look_alike(header)
            if meant and any(map(is_word if meant in WORD_CHOICES else is_number, cells)):
                errors.append(f"unknown column {header!r}. Did you mean {meant!r}? If it is a label, rename it")
            columns[place] = Column("", header or f"column {place + 1}")
        elif name in WORD_CHOICES:
            columns[place] = WordColumn(name, header)
        else:
            columns[place] = number = NumberColumn(name, header, decimal)
            if in_percent(header) and not number.share:
                errors.append(f"column {header!r} is in percent, and only shares can be")
    if errors:
        raise InputError(f"{path}: {'. '.join(errors)}.")
    if not any(column.name for column in columns.values()):
        shown = ", ".join(repr(header[:40]) for header in headers[:8])
        raise InputError(f"{path} has no column named after a parameter, such as demand. Its header is {shown}.")
    return columns


def _fill(columns: dict[int, Column], width: int, rows: Iterator[Row]) -> tuple[np.ndarray, list[tuple[int, str]]]:
    """Feed the data rows to the columns. Returns their row numbers, and the rows that run past the header."""
    numbers, faults = [np.zeros(0, int)], []
    while block := list(itertools.islice(rows, _BLOCK_ROWS)):
        for number, cells in block:
            if len(cells) != width:
                if extra := [cell for cell in cells[width:] if is_filled(cell)]:
                    fault = f"{extra[0]!r} lies beyond the last header. A number with a comma needs quotes"
                    faults.append((number, f"row {number}: {fault}"))
                cells[:] = cells[:width] + [""] * (width - len(cells))
        numbers.append(np.array([number for number, _ in block]))
        by_column = list(zip(*(cells for _, cells in block), strict=True))
        for place, column in columns.items():
            column.add(by_column[place])
    return np.concatenate(numbers), faults


def _raise_faults(
    path: Path, columns: dict[int, Column], faults: list[tuple[int, str]], row_of: Callable[[int, int], int]
) -> None:
    for place, column in columns.items():
        for position, fault in column.faults:
            row = row_of(place, position)
            faults.append((row, f"row {row}, column {column.header!r}: {fault}"))
    if faults:
        lines = [line for _, line in sorted(faults, key=lambda fault: fault[0])[:_FAULTS_SHOWN]]
        more = [f"and {len(faults) - len(lines):,} more"] * (len(faults) > len(lines))
        count = "a cell" if len(faults) == 1 else f"{len(faults):,} cells"
        raise InputError("\n  ".join([f"{path} has {count} that cannot be read:", *lines, *more]))


def _table(path: Path, columns: Sequence[Column]) -> Table:
    table = Table({}, {}, {})
    for column in columns:
        if column.name:
            table.inputs[column.name] = column.values()
            if (blank := np.concatenate(column.blanks)).any():
                table.blanks[column.name] = blank
        elif any(column.values()) or not re.fullmatch(r"column \d+", column.header):
            header = column.header
            while header in table.labels:
                header += "_"
            table.labels[header] = column.values()
    last_labels = [cells[-1] for cells in table.labels.values()]
    notices = {
        "the last row is solved like the others, although it is labelled %s.": [
            repr(label) for label in last_labels if re.match(r"(?i)(grand )?(total|sum|summe|average|mean)s?\b", label)
        ],
        "read %s.": [f"{c.header!r} as {c.name}" for c in columns if c.name not in ("", c.header)],
        "units in headers are not converted: %s.": [
            repr(c.header) for c in columns if c.name and split_unit(c.header)[1] and not in_percent(c.header)
        ],
        "empty cells take the base value: %s.": [f"{b.sum():,} in {name}" for name, b in table.blanks.items()],
        "these columns are not parameters, and are kept as labels: %s.": list(map(repr, table.labels)),
    }
    for notice, items in notices.items():
        if items:
            log.warning("%s: " + notice, path.name, ", ".join(items))
    return table
