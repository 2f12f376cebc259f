"""Tables that are not a header over scenarios alone: a list of names and values, and an earlier run's results."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from jelsjax.files.headers import find_header, heads_values, is_value
from jelsjax.files.names import Names
from jelsjax.files.rows import MAX_COLUMNS, Cell, Row, at, is_filled, is_number
from jelsjax.vocabulary.errors import InputError, log
from jelsjax.vocabulary.parameters import ALIASES, DECISIONS
from jelsjax.vocabulary.results import RESULTS, WORDS


def holds_table(head: list[Row], names: Names) -> bool:
    """Whether some name, even a misspelt one, has a value under or beside it."""
    if not head:
        return False
    if _list_columns(head, names):
        return True
    headings, start = find_header(head, names)
    named = (place for place, heading in enumerate(headings) if heading.name or names.look_alike(heading.text))
    return any(heads_values(head[start:], place, names) for place in named)


def _list_columns(head: list[Row], names: Names) -> tuple[int, int, int] | None:
    """The columns of a list's names and of its values, and the position of its first entry."""
    rows = [cells[: 2 * MAX_COLUMNS] for _, cells in head]
    named = Counter(place for cells in rows for place, cell in enumerate(cells) if names.recognise(cell))
    # A name with values under it heads a column.
    if not named or any(heads_values(head, place, names) for place in named):
        return None
    place = named.most_common(1)[0][0]
    beside = max((place + 1, place + 2, place - 1), key=lambda other: sum(is_value(at(c, other), names) for c in rows))
    given = (i for i, c in enumerate(rows) if names.recognise(at(c, place)) and is_value(at(c, beside), names))
    return next(((place, beside, first) for first in given), None)


def names_and_values(where: str, head: list[Row], names: Names) -> list[Row]:
    """Return a (name, value) row for each entry of a list, and nothing for a table with a header."""
    if not (found := _list_columns(head, names)):
        return []
    place, beside, first = found
    listed = []
    for i, (number, cells) in enumerate(head):
        name, value = at(cells, place), at(cells, beside)
        # Above the first entry, words are a title or a header. Below it, a name alone is a section's heading.
        if not (is_value(value, names) or (i > first and is_filled(value)) or (i and names.recognise(name))):
            continue
        if any(is_number(cell) for cell in cells[max(place, beside) + 1 :]):
            raise InputError(
                f"{where}, row {number}: {name} has more than one value. A list of names and values holds one "
                "scenario, and a number with a comma needs quotes. For several scenarios, give each a row."
            )
        listed.append((number, [name, value]))
    others = (cell for _, cells in head[first:] for i, cell in enumerate(cells) if i not in (place, beside))
    if any(map(is_filled, others)):
        log.warning("%s is read as one scenario's names and values. Its other columns are left out.", short(where))
    return listed


def short(where: str) -> str:
    """A source's name without its folder."""
    return re.split(r"[/\\]", where)[-1]


def holds_results(header: Sequence[Cell], rows: list[list[Cell]]) -> bool:
    """Whether a table is one that jelsjax wrote: it has our results, and our words under `status`."""
    if "status" not in header or not {"reason", "cost"} & set(header):
        return False
    return bool(rows) and all(at(cells, header.index("status")) in WORDS["status"] for cells in rows)


class EarlierResults(NamedTuple):
    """The places of the columns that a run added to its inputs."""

    computed: frozenset[int] = frozenset()
    #: Dimensions of the results alone, along which `Dataset.to_dataframe` repeats each scenario.
    repeating: frozenset[int] = frozenset()
    status: int | None = None


#: What each analysis adds to the results of `solve`, by a column that shows that it ran.
ANALYSIS_RESULTS = {
    key: names.split()
    for key, names in {
        "regret": "regret relative_regret optimal_cost",
        "abatement_cost": "abatement_cost least_emissions",
        "payment_min": "saving co2_saving buyer_gain vendor_gain payment_min payment_max discount_min discount_max",
        "elasticity": "derivative elasticity shadow_price active switch_margin near_switch",
        "cycle_cost": """start end restart_delay production_start production_end overlaps cycle_cost cycle_emissions
            total_cost total_emissions departure arrival time vendor_stock buyer_stock""",
        "printed": """printed corrected automatic finite_difference printed_error corrected_error best_lot
            least_smooth_cost stationary_shipments closed_form_error eigenvalue scaled_eigenvalue convex diagonal
            off_diagonal dominant paper_conditions_hold passed active multiplier first_order_residual
            least_curvature""",
    }.items()
}
_COUNTERS = ("row", "sample", "case")
_REPEATING = (("output", "parameter"), ("limit",), ("shipment",), ("event",), ("derivative", "rank", "hessian_row"))


def earlier_results(header: list[str], rows: list[list[Cell]]) -> EarlierResults:
    """Know a run's table by its statuses: in words, as jelsjax writes them, or in the codes of a Dataset."""
    if "status" not in header:
        return EarlierResults()
    status = header.index("status")
    solved = [cells for cells in rows if is_filled(at(cells, status))]  # a user may have added rows
    codes = {f"{code}{point}" for code in range(len(WORDS["status"])) for point in ("", ".0")}
    results = {place for place, name in enumerate(header) if name in RESULTS}
    coded = bool(solved) and all(str(cells[status]) in codes for cells in solved)
    # A user's own table may have a status of 0 or 1, but hardly beside a coded reason or so many of our results.
    reasons = [at(cells, header.index("reason")) for cells in solved] if "reason" in header else []
    ours = (bool(reasons) and all(map(is_number, reasons))) or len(RESULTS.keys() - DECISIONS & set(header)) > 2
    if not (coded and ours) and not holds_results(header, solved):
        return EarlierResults()
    computed = results - _fixed_decisions(header)
    repeating: set[int] = set()
    if coded:
        computed |= {place for place, name in enumerate(header) if name in _COUNTERS}
        repeating = {header.index(dim) for dims in _REPEATING if set(dims) <= set(header) for dim in dims}
    if {"arrangement", "payment_min"} <= set(header):
        computed.add(header.index("arrangement"))
        repeating.add(header.index("arrangement"))
    stems = [name.partition("[")[0] for name in header]
    added = {name for key, names in ANALYSIS_RESULTS.items() if key in stems for name in names}
    computed |= {place for place, stem in enumerate(stems) if stem in added and (coded or place > min(results))}
    return EarlierResults(frozenset(computed | repeating), frozenset(repeating), status)


def _fixed_decisions(header: list[str]) -> set[int]:
    """A decision that a study fixed is a coordinate, which `to_dataframe` puts before `cycle` or after the results."""
    others = [place for place, name in enumerate(header) if name in RESULTS and name not in DECISIONS]
    given = {header.index(name) for name in DECISIONS if name in header and not set(ALIASES[name]) & set(header)}
    before = {place for place in given if "cycle" in header and place < header.index("cycle") < min(others)}
    # In a few columns that someone picked, the order says nothing.
    after = {place for place in given if place > max(others)}
    return before | (after if len(others) > 3 and after != given else set())
