"""One scenario's policies as JSON, or as a table to read.

These work on result arrays. Loading xarray would take as long as all the rest of `jelsjax solve`.
"""

import json
from typing import Any

import numpy as np

from jelsjax.cli.printing import plain, table
from jelsjax.model.types import Policy
from jelsjax.scenarios.annotations import Annotations
from jelsjax.scenarios.cells import Results, policy_of, price_cells
from jelsjax.scenarios.inputs import Values
from jelsjax.vocabulary.formatting import number
from jelsjax.vocabulary.parameters import ALIASES, DECISIONS
from jelsjax.vocabulary.results import COST_PARTS, EMISSION_PARTS, FLAGS, LIMITS, RESULTS, WORDS


def _cells(results: Results, name: str) -> list[Any]:
    return [WORDS[name][cell] if name in WORDS else plain(name, cell) for cell in results[name].tolist()]


def print_records(cycles: np.ndarray, results: Results) -> None:
    columns = {"cycle": cycles.tolist(), **{name: _cells(results, name) for name in RESULTS}}
    print(json.dumps([dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)], indent=2))


def rows_of(results: Results, labels: dict[str, str]) -> list[list[Any]]:
    return [[f"  {label}", *results[name]] for name, label in labels.items()]


def policy_rows(cycles: np.ndarray, results: Results, annotations: Annotations) -> list[list[Any]]:
    """The rows of a table with one column for each cycle."""
    head = [["", *cycles], ["status", *_cells(results, "status")]]
    if np.isnan(results["cost"]).all():
        return head
    unused = [name for name in ("cost_backorders", "cost_allowance_purchases") if not (results[name] > 0).any()]
    return [
        *head,
        *([""], ["Policy"], ["  production_used", *_cells(results, "production_used")]),
        *rows_of(results, annotations.headings(*DECISIONS, "trucks", "ltl_units")),
        *([""], [annotations.heading("Cost per unit time", RESULTS["cost"].units), *results["cost"]]),
        *rows_of(results, {name: words for name, words in COST_PARTS.items() if name not in unused}),
        *([""], ["Who pays"]),
        *rows_of(results, {"buyer_cost": "the buyer", "vendor_cost": "the vendor"}),
        *([""], [annotations.heading("Emissions per unit time", RESULTS["emissions"].units), *results["emissions"]]),
        *rows_of(results, EMISSION_PARTS),
    ]


def print_table(rows: list[list[Any]], *paragraphs: list[str]) -> None:
    print(table(rows), *("\n".join(lines) for lines in paragraphs if lines), sep="\n\n")


def flag_notes(cycles: np.ndarray, results: Results) -> list[str]:
    flags = ("negative_emission_factor", "breaks_first_cycle")
    return [f"Note, {cycle} cycle: {FLAGS[flag]}." for flag in flags for cycle in cycles[results[flag]]]


def holding_notes(cycles: np.ndarray, results: Results) -> list[str]:
    lines = ["What holds the optimum in place"]
    for place in np.flatnonzero(np.isfinite(results["cost"])):
        limits = {name: text for name, text in LIMITS.items() if results[f"touches_{name}"][place]}
        for noun, name in (("lot", "lot_size"), ("rate", "production_rate"), ("green share", "green_share")):
            if (low := ALIASES[name][0]) in limits and limits.pop(ALIASES[name][1], ""):
                limits[low] = f"the {noun} is fixed"
        lines.append(f"  {cycles[place]}: {'; '.join(limits.values()) or 'no limit: the costs balance'}")
    return lines


def rounding_notes(values: Values, cycles: np.ndarray, results: Results) -> list[str]:
    """Say where the policy as printed would be charged more, or not be allowed."""
    exact = map(np.asarray, policy_of(results))
    shown = [[float(number(v).replace(",", "")) if np.isfinite(v) else 1.0 for v in column] for column in exact]
    again, notes = price_cells(values, cycles, Policy(*map(np.array, shown))), []
    for place, cycle in enumerate(cycles):
        crosses = again["penalty_band"][place] > results["penalty_band"][place]
        if crosses or (again["reason"][place] and not results["reason"][place]):
            cost = number(again["cost"][place])
            what = f"crosses a penalty limit and costs {cost}" if crosses else "is just outside a constraint"
            flags = (f"--{name.replace('_', '-')} {_cells(results, name)[place]}" for name in DECISIONS)
            notes.append(f"Rounded as above, the {cycle} cycle's policy {what}. In full it is\n  {' '.join(flags)}")
    return notes
