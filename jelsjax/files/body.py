"""A table's rows once their cells are read, and before those that are no scenarios are set aside."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jelsjax.files.columns import Column, LabelColumn, NumberColumn
from jelsjax.files.rows import Uncalculated, is_number

#: No more rows than this are looked at one by one.
MOST_TRIED = 2000


@dataclass
class Body:
    """Rows are known by their position in the columns."""

    columns: Sequence[Column]
    #: Each row's number in the source.
    numbers: np.ndarray
    #: Whether each row still counts as a scenario, and whether it surely is one, as a run has solved it.
    kept: np.ndarray
    solved: np.ndarray
    #: The rows that were left out; those to be refused, with the reason; and those to keep with a remark.
    left_out: list[int] = field(default_factory=list)
    doubts: dict[int, str] = field(default_factory=dict)
    remarks: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.labels = [column for column in self.columns if isinstance(column, LabelColumn)]
        self.amounts = [column for column in self.columns if isinstance(column, NumberColumn)]
        self.has_values = self.solved.copy()
        for column in self.columns:
            if not isinstance(column, LabelColumn):
                readable = ~column.blank
                readable[[row for row, fault in column.faults.items() if fault.text]] = False
                self.has_values |= readable

    def leave_out(self, row: int) -> None:
        self.kept[row] = False
        self.left_out.append(row)

    def texts(self, row: int) -> list[str]:
        """A row's labels that are not numbers, and the words that it has in the place of values."""
        cells = (
            c.faults[row].text if row in c.faults else c.values[row] if isinstance(c, LabelColumn) else ""
            for c in self.columns
        )
        return [text.strip() for text in cells if text and not isinstance(text, Uncalculated) and not is_number(text)]

    def may_say(self, pattern: str) -> set[int]:
        """The rows with a label in which a regular expression is found, and those with words in the place of values."""
        found = [column.matching(pattern)[-MOST_TRIED:].tolist() for column in self.labels]
        rows = set().union(*found, *(list(column.faults)[-MOST_TRIED:] for column in self.columns))
        return {row for row in rows if self.kept[row] and not self.solved[row]}
