"""CSV and its kin. Arrow parses the regular stretches of a long file, and the csv module whatever else people type."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import pyarrow as pa
import pyarrow.csv

from jelsjax.files.names import Names
from jelsjax.files.rows import HEAD_ROWS, MAX_COLUMNS, Cells, Sheet
from jelsjax.files.text import find_encoding
from jelsjax.vocabulary.errors import InputError

_BLOCK_CHARACTERS = 2**21


@contextmanager
def open_delimited(path: Path, encoding: str | None, names: Names) -> Iterator[Sheet]:
    with path.open(encoding=find_encoding(path, encoding), newline="") as file:
        head = list(itertools.islice(file, 2 * HEAD_ROWS))
        if head and (declared := re.fullmatch(r'\ufeff?"?sep=(.)"?[,;\s]*', head[0], re.IGNORECASE)):
            head[0], separator = "\n", declared[1]
        else:
            separator = _find_separator(head[:HEAD_ROWS], names)
        parser = _Parser(path, file, separator or ";")
        yield Sheet(str(path), parser.rows(head), parser.blocks(), prefers_point=separator == ",")


def _find_separator(head: list[str], names: Names) -> str | None:
    """Take the separator that reveals most names, or None for a single column."""

    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = [row[: 2 * MAX_COLUMNS] for row in csv.reader(head, delimiter=separator, skipinitialspace=True)]
        except csv.Error:
            return 0, 0
        counts = [sum(names.recognise(cell) is not None for cell in row) for row in rows]
        return sum(counts), len(rows[counts.index(max(counts))]) if rows else 0

    merits = {separator: merit(separator) for separator in ",;\t|"}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best][1] > 1 else None


class _Parser:
    def __init__(self, path: Path, file: TextIO, separator: str) -> None:
        self.path, self.file, self.separator = path, file, separator
        #: The rows so far, and the cells in the last of them that was not blank.
        self.count, self.width = 0, 0

    def rows(self, lines: list[str]) -> Iterator[list[Any]]:
        """Parse lines of the file, and as many more as it takes to end a quoted cell."""

        def reading_on() -> Iterable[str]:
            yield from lines
            yield from iter(self.file.readline, "")
            raise csv.Error("a quotation mark is never closed")

        reader = csv.reader(reading_on(), delimiter=self.separator, skipinitialspace=True)
        try:
            while reader.line_num < len(lines):
                row = next(reader)
                self.count, self.width = self.count + 1, len(row) or self.width
                yield [] if row == ["\x1a"] else row
        except csv.Error as error:
            raise InputError(f"{self.path} is not a well-formed table in row {self.count + 1}: {error}.") from None

    def blocks(self) -> Iterator[Sequence[Cells]]:
        while text := self.file.read(_BLOCK_CHARACTERS) + self.file.readline():
            if columns := self._regular(text):
                self.count += len(columns[0])
                yield columns
            else:
                rows = (row or [""] for row in self.rows(list(io.StringIO(text, newline=""))))
                yield list(itertools.zip_longest(*rows, fillvalue=""))

    def _regular(self, text: str) -> list[pa.Array] | None:
        """Return the columns of rows that are all as wide as the last, and that both parsers would read alike."""
        if ' "' in text and re.search(rf'[\r\n{re.escape(self.separator)}] +"', "\n" + text):
            return None
        # A blank row goes after the text, to be swallowed if that ends inside quotes.
        text += "\n" * (text[-1] not in "\r\n") + "\r\n"
        places = [str(place) for place in range(self.width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text.encode()),
                pyarrow.csv.ReadOptions(column_names=places, block_size=8 * len(text), use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=True, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string()), check_utf8=False),
            )
        except ValueError:
            return None
        if any(column[-1].as_py() for column in table.columns):
            return None
        return [column.combine_chunks()[:-1] for column in table.columns]
