"""A policy as a table to read: the decisions, where the money goes and where the emissions come from."""

from typing import Any

import numpy as np
import xarray as xr

from jelsjax.cli.printing import table
from jelsjax.engine.cells import price_cells
from jelsjax.engine.datasets import base_parameters, words
from jelsjax.model.types import Policy
from jelsjax.vocabulary.numbers import number
from jelsjax.vocabulary.parameters import DECISIONS
from jelsjax.vocabulary.results import COST_PARTS, EMISSION_PARTS, FLAGS


def rows_of(result: xr.Dataset, labels: dict[str, str]) -> list[list[Any]]:
    return [[f"  {label}", *result[name].to_numpy()] for name, label in labels.items()]


def policy_rows(result: xr.Dataset) -> list[list[Any]]:
    """The rows of a table with one column for each cycle."""
    return [
        ["", *result["cycle"].to_numpy()],
        ["status", *words(result["status"])],
        [""],
        ["Policy"],
        *rows_of(result, {name: name for name in (*DECISIONS, "trucks", "ltl_units")}),
        [""],
        ["Cost per unit time", *result["cost"].to_numpy()],
        *rows_of(result, COST_PARTS),
        [""],
        ["Emissions per unit time", *result["emissions"].to_numpy()],
        *rows_of(result, EMISSION_PARTS),
    ]


def print_table(rows: list[list[Any]], notes: list[str]) -> None:
    print("\n".join([table(rows), *([""] if notes else []), *notes]))


def flag_notes(result: xr.Dataset) -> list[str]:
    return [
        f"Note, {cycle} cycle: {FLAGS[flag]}."
        for flag in ("negative_emission_factor", "breaks_first_cycle")
        for cycle in result["cycle"].to_numpy()[result[flag].to_numpy()]
    ]


def rounding_notes(result: xr.Dataset) -> list[str]:
    """Say where the policy as printed would be charged more, or not be allowed."""
    exact = [result[name].to_numpy() for name in DECISIONS]
    shown = [[float(number(v).replace(",", "")) if np.isfinite(v) else 1.0 for v in column] for column in exact]
    again = price_cells(base_parameters(result), result["cycle"].to_numpy(), Policy(*shown))
    notes = []
    for place, cycle in enumerate(result["cycle"].to_numpy()):
        crosses = again["penalty_band"][place] > result["penalty_band"][place]
        if crosses or (again["reason"][place] and not result["reason"][place]):
            what = f"crosses a penalty limit and costs {number(again['cost'][place])}" if crosses else "is not feasible"
            flags = (f"--{n.replace('_', '-')} {c[place].item()!r}" for n, c in zip(DECISIONS, exact, strict=True))
            notes.append(f"Rounded as above, the {cycle} cycle's policy {what}. In full it is\n  {' '.join(flags)}")
    return notes
