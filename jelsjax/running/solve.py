"""Solve one scenario, or price a policy in it."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from jelsjax.results.datasets import dataset_attrs, to_dataset
from jelsjax.results.linked_values import with_links
from jelsjax.scenarios.single import (
    Outcome,
    Source,
    point_out_idle_lines,
    price_scenario,
    scenario_keywords,
    solve_scenario,
)
from jelsjax.vocabulary.keywords import documented
from jelsjax.vocabulary.parameters import DECISIONS, DEFAULT_CYCLES, DEFAULT_GAP
from jelsjax.vocabulary.results import RESULTS


@documented
def solve(
    scenario: Source = None,
    *,
    cycle: str | Sequence[str] = DEFAULT_CYCLES,
    method: str = "exact",
    gap: float = DEFAULT_GAP,
    linked: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Find the policy (λ, q, p, ζ) that minimises W = S + F + Φ in one scenario, and prove it.

    A cycle with no feasible policy has the status `infeasible`, and a notice says which condition fails. An invalid
    scenario raises InputError.

    Returns
    -------
    xarray.Dataset
        The policy, its cost and emissions with their parts, `lower_bound` and `status`. A list of cycles gives a
        `cycle` dimension, and one name gives scalars.

    Examples
    --------
    >>> best = jelsjax.solve(cycle="first")
    >>> round(best["cost"].item(), 2), best["lot_size"].item()
    (8998.3, 900.0)
    """
    outcome = solve_scenario(scenario, cycle=cycle, method=method, gap=gap, **scenario_keywords(locals()))
    point_out_idle_lines(outcome)
    return _labelled(outcome, "solve", method=method, gap=gap)


@documented
def evaluate(
    scenario: Source = None,
    *,
    cycle: str | Sequence[str],
    shipments: int,
    lot_size: float,
    production_rate: float,
    green_share: float,
    linked: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Price one policy by W = S + F + Φ. One that breaks a constraint is priced too, with the status `infeasible`.

    Parameters
    ----------
    cycle
        The name of a cycle, or a list of them.

    Returns
    -------
    xarray.Dataset
        The variables of `solve`, with no `lower_bound`.

    Examples
    --------
    >>> policy = {"shipments": 2, "lot_size": 755.76, "production_rate": 2635.15, "green_share": 0.686}
    >>> round(jelsjax.evaluate(cycle="first", **policy)["cost"].item(), 2)
    10663.87
    """
    arguments = locals()
    policy = {name: arguments[name] for name in DECISIONS}
    return _labelled(price_scenario(scenario, cycle=cycle, **policy, **scenario_keywords(arguments)), "evaluate")


def _labelled(outcome: Outcome, kind: str, **settings: Any) -> xr.Dataset:
    values, cycles, results = outcome
    dims = ("cycle",) * cycles.ndim
    attrs = dataset_attrs(kind, values, **settings)
    result = to_dataset({name: results[name] for name in RESULTS}, dims, {"cycle": (dims, cycles)}, attrs)
    return values.annotations.label(with_links(result, values.links, values))
