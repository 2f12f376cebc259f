"""What the user is told about a table: every fault in one error, and a notice for all that was not read as typed."""

from collections.abc import Collection, Mapping

import numpy as np

from jelsjax.files.body import Body
from jelsjax.files.columns import Column, Fault
from jelsjax.files.names import Names, split_unit
from jelsjax.files.rows import Row, is_number
from jelsjax.vocabulary.errors import InputError, log
from jelsjax.vocabulary.parameters import DECISIONS

_FAULTS_SHOWN, _ROWS_SHOWN = 200, 20


def raise_faults(
    where: str, columns: dict[int, Column], beyond: dict[int, Fault], body: Body, listed: list[int]
) -> None:
    """The entries of a list are in the rows that are `listed`, one for each column."""
    whole_rows = {row: fault.message for row, fault in beyond.items()} | body.doubts
    faults = [(body.numbers[row], "", message) for row, message in whole_rows.items() if body.kept[row]]
    for place, column in columns.items():
        faults += [
            (listed[place] if listed else body.numbers[row], f", column {column.heading.text!r}", fault.message)
            for row, fault in column.faults.items()
            if body.kept[row]
        ]
    if faults:
        faults.sort(key=lambda fault: fault[0])
        lines = [f"row {number}{column}: {message}" for number, column, message in faults[:_FAULTS_SHOWN]]
        more = [f"and {len(faults) - len(lines):,} more"] * (len(faults) > len(lines))
        count = "a cell" if len(faults) == 1 else f"{len(faults):,} cells"
        raise InputError("\n  ".join([f"{where} has {count} that cannot be read:", *lines, *more]))


def point_out_values_above(name: str, rows: list[Row], names: Names) -> None:
    """Settings or another table may stand among the titles, and someone may take them to count."""
    named = next((number for number, cells in rows if any(map(names.recognise, cells))), None)
    numbers = [number for number, cells in rows[:-1] if named and number >= named and any(map(is_number, cells))]
    if numbers:
        shown = ", ".join(f"row {number}" for number in numbers[:_ROWS_SHOWN])
        log.warning("%s: the values above its header are left out: %s.", name, shown)


def give_notices(
    name: str,
    body: Body,
    blanks: Mapping[str, np.ndarray],
    labels: Collection[str],
    results: list[str],
    is_scenarios: bool,
) -> None:
    def row_shown(row: int) -> str:
        return f"row {body.numbers[row]}" + "".join(f" ({text[:40]!r})" for text in body.texts(row)[:1])

    if results:
        more = f" and {len(results) - 8} more" * (len(results) > 8)
        shown = ", ".join(sorted(results, key=lambda result: result not in DECISIONS)[:8]) + more
        rest = "Inputs that it has no column for take the base value"
        log.warning("%s holds earlier results, which are left out: %s. %s.", name, shown, rest)
    known = [column.heading for column in body.columns if column.heading.name]
    left_out, remarks = sorted(body.left_out), sorted(row for row in body.remarks if body.kept[row])
    treated, empty, others = (
        ("solved", "take the base value", "not parameters, and are kept as labels")
        if is_scenarios
        else ("used", "are left out", "not fitted")
    )
    notices = {
        "totals and notes are left out: %s.": [
            *map(row_shown, left_out[:_ROWS_SHOWN]),
            *[f"and {len(left_out) - _ROWS_SHOWN:,} more rows"] * (len(left_out) > _ROWS_SHOWN),
        ],
        f"{treated} like the others: %s.": [
            f"row {body.numbers[row]}, although {body.remarks[row]}" for row in remarks[-_ROWS_SHOWN:]
        ],
        "read %s.": [f"{heading.text!r} as {heading.name}" for heading in known if heading.text != heading.name],
        "units in headers are not converted: %s.": [
            repr(h.shown) for h in known if (h.unit or split_unit(h.text)[1]) and not h.in_percent
        ],
        f"empty cells {empty}: %s.": [f"{b.sum():,} in {name}" for name, b in blanks.items()],
        f"these columns are {others}: %s.": list(map(repr, labels)),
    }
    for notice, items in notices.items():
        if items:
            log.warning("%s: " + notice, name, ", ".join(items))
