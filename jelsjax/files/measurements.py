"""A line's measurements, from any table: its rates, and what an item emitted and cost at each."""

from typing import NamedTuple

import numpy as np

from jelsjax.files.names import Names
from jelsjax.files.tables import Table, TableSource, read_table
from jelsjax.files.text import FileOptions
from jelsjax.vocabulary.errors import InputError, log
from jelsjax.vocabulary.parameters import LARGEST, POSITIVE, Parameter
from jelsjax.vocabulary.rate_curves import LINES

MEASURED = {
    "production_rate": Parameter(None, "p", "items/time", "the line's own production rate"),
    "emission_factor": Parameter(None, "", "CO2/item", "emissions for each item"),
    "emissions": Parameter(None, "", "CO2/time", "emissions for each unit of time"),
    "unit_cost": Parameter(None, "", "money/item", "machine and wear cost for each item"),
}
_NAMES = Names(MEASURED)


class Measurements(NamedTuple):
    rates: np.ndarray
    #: `emission_factor` and `unit_cost`, or one of them. They are NaN where they were not measured.
    amounts: dict[str, np.ndarray]


def read_measurements(source: TableSource, line: str, options: FileOptions) -> Measurements:
    """Return the rows in which the line ran and something was measured."""
    table = read_table(source, **options._asdict(), names=_NAMES, is_scenarios=False)
    own = _rows_of(line, table)
    columns = {name: _checked(name, column[own]) for name, column in table.inputs.items()}
    if "production_rate" not in columns or len(columns) == 1:
        raise InputError(
            "measurements need the column production_rate, and emission_factor (for each item), emissions (for each "
            f"unit of time) or unit_cost. The table has {', '.join([*columns, *map(repr, table.labels)])}."
        )
    rates = columns.pop("production_rate")
    if idle := int((rates == 0).sum()):
        log.warning("Rows with a production_rate of 0 are left out, as they made no items: %d.", idle)
    rates[rates == 0] = np.nan
    if "emissions" in columns:
        if "emission_factor" in columns:
            log.warning("The column emissions is used only in rows that have no emission_factor.")
        for_each_item = columns.pop("emissions") / rates
        given = columns.get("emission_factor", for_each_item)
        columns["emission_factor"] = np.where(np.isnan(given), for_each_item, given)
    usable = {name: ~np.isnan(columns[name] + rates) for name in MEASURED if name in columns}
    kept = np.logical_or.reduce(list(usable.values()))
    if not kept.any():
        raise InputError("no row has both a production_rate above 0 and a measurement, so there is nothing to fit.")
    return Measurements(rates[kept], {name: columns[name][kept] for name, rows in usable.items() if rows.any()})


def _rows_of(line: str, table: Table) -> np.ndarray:
    """One table may hold both lines, with a column `line` to tell them apart."""
    for header, cells in table.labels.items():
        words = np.array([str(cell).casefold() for cell in cells])
        if header.strip().casefold() == "line" and np.isin(words, LINES).any():
            if line not in words:
                raise InputError(f"no row has {line} in the column {header!r}.")
            log.info("Only the rows with %s in the column %r are used.", line, header)
            return words == line
    return np.ones(len(next(iter(table.inputs.values()))), bool)


def _checked(name: str, column: np.ndarray) -> np.ndarray:
    """A measured amount may be below 0, by noise or a credit. A rate may not."""
    is_rate = name == "production_rate"
    valid = (column == 0) | (column >= POSITIVE.low) if is_rate else column >= -LARGEST
    for value in column[~np.isnan(column) & ~(valid & (column <= LARGEST))][:1]:
        raise InputError(f"{name} must be {'0 or ' + POSITIVE.text if is_rate else 'finite'}, not {value:g}.")
    return column
