"""Turn a table's cells into arrays, a block of rows at a time, and keep every fault for one message."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jelsjax.files.headers import in_percent
from jelsjax.files.numbers import MARKS, Reading, read_number
from jelsjax.vocabulary.parameters import CYCLES, PRODUCTION_MODES, describe

WORD_CHOICES = {"cycle": CYCLES, "production": PRODUCTION_MODES}

#: A spreadsheet takes a cell that starts with one of these for a formula, unless an apostrophe comes first.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")

_PLAIN = {mark: re.compile(rf"[-+0-9eE\n{mark}]*") for mark in MARKS.values()}
_SURELY_DECIMAL = {
    mark: re.compile(rf"(?m)(?:^[-+]?0?|\d{{4}})[{mark}]|[{mark}](?!\d{{3}}$)") for mark in MARKS.values()
}


class Column:
    """A label column, and the base of the others. Cells are known by their position among the data rows."""

    def __init__(self, name: str, header: str) -> None:
        self.name, self.header = name, header
        self.blocks: list[np.ndarray] = []
        self.blanks: list[np.ndarray] = []
        self.faults: list[tuple[int, str]] = []
        self.length = 0

    def add(self, cells: Sequence[Any]) -> None:
        values, blank = self._read(cells)
        self.blocks.append(values)
        self.blanks.append(blank)
        self.length += len(cells)

    def _read(self, cells: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
        texts = [text[1:] if text[:1] == "'" and FORMULA_START.match(text) else text for text in map(str, cells)]
        shared: dict[str, str] = {}
        return np.array([shared.setdefault(t, t) for t in map(str.strip, texts)], object), np.zeros(len(cells), bool)

    def values(self) -> np.ndarray:
        self.blocks = [np.concatenate(self.blocks)]
        return self.blocks[0]


class WordColumn(Column):
    """`cycle` or `production`."""

    def _read(self, cells: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
        choices, words = WORD_CHOICES[self.name], [str(cell).strip().casefold() for cell in cells]
        for position, word in enumerate(words):
            if word and word not in choices:
                self.faults.append((self.length + position, f"{cells[position]!r} is not one of {', '.join(choices)}"))
        array = np.array(words, f"U{max(map(len, choices))}")
        return array, array == ""


class NumberColumn(Column):
    """A parameter. Cells such as 1,200 wait until the whole table has shown which decimal mark it uses."""

    def __init__(self, name: str, header: str, mark: str | None) -> None:
        super().__init__(name, header)
        declared = describe(name)
        self.share = declared.units == "1" and not (declared.valid and declared.valid.whole)
        self.percent = self.share and in_percent(header)
        self.mark = mark
        self.marks_seen: set[str] = set()
        self.undecided: list[tuple[int, str, Reading]] = []

    def _read(self, cells: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
        blank = np.zeros(len(cells), bool)
        if (values := self._read_plain(cells)) is not None:
            return values, blank
        values, readings = np.full(len(cells), np.nan), {}
        for position, cell in enumerate(cells):
            if not isinstance(cell, str):
                values[position] = cell
                if self.percent and not 1 < cell <= 100 and cell != 0:
                    fault = f"{cell} could be {cell}% or {100 * cell:g}%: drop the % from the header, and give shares"
                    self.faults.append((self.length + position, fault))
                elif self.percent:
                    values[position] = cell / 100
            elif not cell.strip():
                blank[position] = True
            else:
                if cell not in readings:
                    readings[cell] = read_number(cell, share=self.share, percent=self.percent)
                values[position] = self._choose(self.length + position, cell, readings[cell])
        return values, blank

    def _read_plain(self, cells: Sequence[Any]) -> np.ndarray | None:
        """The fast way, for a block of bare numbers that leave no doubt."""
        try:
            joined = "\n".join(cells)
            mark = "," if "," in joined else "."
            if self.percent or not _PLAIN[mark].fullmatch(joined) or joined.count("\n") != len(cells) - 1:
                return None
            if mark in joined and mark != self.mark and (self.mark or not _SURELY_DECIMAL[mark].search(joined)):
                return None
            values = np.array(list(map(float, cells if mark == "." else joined.replace(",", ".").split("\n"))))
        except (TypeError, ValueError):
            return None
        if mark in joined:
            self.marks_seen.add(mark)
        return values

    def _choose(self, position: int, text: str, reading: Reading) -> float:
        ways = {m: value for m, value in zip(MARKS.values(), reading, strict=True) if value is not None}
        if self.mark:
            ways = {mark: value for mark, value in ways.items() if mark == self.mark}
        if not ways:
            hint = "; only shares take a percent sign" if "%" in text and not self.share else ""
            with_mark = f" with {self.mark!r} as the decimal mark" if self.mark else ""
            self.faults.append((position, f"{text[:100]!r} is not a number{with_mark}{hint}"))
        elif len(ways) == 1:
            self.marks_seen.update(ways)
        elif reading.point != reading.comma and text.strip().casefold() != "nan":
            self.undecided.append((position, text, reading))
        return next(iter(ways.values()), np.nan)

    def settle(self, table_marks: set[str], separator: str | None) -> None:
        """Decide the waiting cells by the marks seen in this column or, failing that, in the table."""
        marks, values = self.marks_seen or table_marks, self.values()
        for position, text, reading in self.undecided:
            if len(marks) == 1:
                values[position] = reading.point if "." in marks else reading.comma
            elif not marks and separator == "," and "," not in text:
                values[position] = reading.point
            else:
                ways = f"{reading.point:g} or {reading.comma:g}"
                self.faults.append((position, f"{text!r} could be {ways}: pass --decimal point or --decimal comma"))
