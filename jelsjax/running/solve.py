"""Solve one scenario, or price a policy in it."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from jelsjax.results.datasets import dataset_attrs, to_dataset
from jelsjax.scenarios.single import Outcome, Source, price_scenario, solve_scenario
from jelsjax.vocabulary.parameters import DEFAULT_CYCLES, DEFAULT_GAP
from jelsjax.vocabulary.results import RESULTS


def solve(
    scenario: Source = None,
    *,
    cycle: str | Sequence[str] = DEFAULT_CYCLES,
    method: str = "exact",
    gap: float = DEFAULT_GAP,
    sheet: str | None = None,
    decimal: str | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """Find the best policy of one scenario.

    `scenario` is a file, a preset's name or a mapping, and keywords change single parameters. A list of
    cycles gives a `cycle` dimension; one name gives scalars. A cycle with no feasible policy has the status
    `infeasible`, and a notice says which condition fails. An invalid scenario raises InputError.
    `sheet` and `decimal` ("point" or "comma") say how to read a spreadsheet.
    """
    outcome = solve_scenario(scenario, cycle=cycle, method=method, gap=gap, sheet=sheet, decimal=decimal, **parameters)
    return _labelled(outcome, "solve", method=method, gap=gap)


def evaluate(
    scenario: Source = None,
    *,
    cycle: str | Sequence[str],
    shipments: int,
    lot_size: float,
    production_rate: float,
    green_share: float,
    sheet: str | None = None,
    decimal: str | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """Price one policy. If it breaks a constraint it is still priced, with the status `infeasible`."""
    policy = {
        "shipments": shipments,
        "lot_size": lot_size,
        "production_rate": production_rate,
        "green_share": green_share,
    }
    return _labelled(
        price_scenario(scenario, cycle=cycle, sheet=sheet, decimal=decimal, **policy, **parameters), "evaluate"
    )


def _labelled(outcome: Outcome, kind: str, **settings: Any) -> xr.Dataset:
    values, cycles, results = outcome
    dims = ("cycle",) * cycles.ndim
    attrs = dataset_attrs(kind, values, **settings)
    return to_dataset({name: results[name] for name in RESULTS}, dims, {"cycle": (dims, cycles)}, attrs)
