"""One scenario: build it, solve it, or price a policy in it."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from jelsjax.engine.cells import Results, price_cells, solve_cells
from jelsjax.engine.datasets import dataset_attrs, to_dataset
from jelsjax.engine.inputs import Values, build, check_value, check_values
from jelsjax.files.scenarios import base_layers, read_scenario
from jelsjax.model.types import Policy, Scenario
from jelsjax.vocabulary.errors import InputError, choose, log
from jelsjax.vocabulary.parameters import CYCLES, DEFAULT_CYCLES, DEFAULT_GAP, DEFAULTS
from jelsjax.vocabulary.results import REASONS, RESULTS, WORDS, Status

#: A scenario file, a preset's name, a mapping of input names to values, or None for Example 1.
Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | None


def load_values(
    source: Source, changes: Values, sheet: str | None = None, decimal: str | None = None
) -> dict[str, Any]:
    """Return one checked scenario by name: Example 1, then the source, then the changes."""
    layers: list[Values]
    if source is None or isinstance(source, Mapping):
        layers = base_layers(source, "the scenario") if source and "parameters" in source else [source or {}]
    elif isinstance(source, str | os.PathLike):
        layers = read_scenario(source, sheet=sheet, decimal=decimal)
    else:
        raise InputError(f"a scenario is a file, a preset's name or a mapping of names, not {source!r}.")
    values = check_values(*layers, changes)
    if source is None:
        log.info("The scenario is Example 1 of Alamri (2023)%s.", ", with your changes" if changes else "")
    elif DEFAULTS.keys() - {name for layer in layers for name in layer}:
        log.info("Parameters that the scenario leaves out are Example 1's.")
    return values


def check_cycles(cycle: str | Sequence[str]) -> np.ndarray:
    """Return one cycle name as a 0-d array and several as a 1-d array, each once."""
    if not isinstance(cycle, list | tuple | np.ndarray):
        return np.array(choose("cycle", cycle, CYCLES))
    if len(cycle) == 0:
        raise InputError(f"give at least one cycle: {', '.join(CYCLES)}.")
    return np.array(list(dict.fromkeys(choose("cycle", name, CYCLES) for name in cycle)))


def check_policy(shipments: Any, lot_size: Any, production_rate: Any, green_share: Any) -> Policy:
    """Return four given decisions as a Policy, or raise with the one that is out of range."""
    return Policy(*map(check_value, Policy._fields, (shipments, lot_size, production_rate, green_share)))


def taken_policy(keywords: dict[str, Any]) -> Policy | None:
    """Remove the four decisions from `keywords`. They are given all together or not at all."""
    given = {name: value for name in Policy._fields if (value := keywords.pop(name, None)) is not None}
    if given and (missing := [name for name in Policy._fields if name not in given]):
        raise InputError(f"a policy has four decisions, and this one lacks {' and '.join(missing)}.")
    return check_policy(**given) if given else None


def require_policy(results: Results, values: Values, cycles: np.ndarray) -> Results:
    """Raise with the cause if a scenario is invalid, or has no policy in any of its cycles."""
    _report(results, values, cycles)
    if np.isnan(results["cost"]).all():
        raise InputError("the scenario has no feasible policy, so there is nothing to analyse.")
    return results


def scenario(
    scenario: Source = None, *, sheet: str | None = None, decimal: str | None = None, **parameters: Any
) -> Scenario:
    """Return a checked scenario for the functions of `jelsjax.model`, with every shorthand applied."""
    return build(load_values(scenario, parameters, sheet, decimal))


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
    values, cycles = load_values(scenario, parameters, sheet, decimal), check_cycles(cycle)
    results = solve_cells(values, cycles, method=method, gap=gap)
    return _label(results, values, cycles, dataset_attrs("solve", values, method=method, gap=gap))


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
    values, cycles = load_values(scenario, parameters, sheet, decimal), check_cycles(cycle)
    policy = check_policy(shipments, lot_size, production_rate, green_share)
    return _label(price_cells(values, cycles, policy), values, cycles, dataset_attrs("evaluate", values))


def explain(reason: str, values: Values) -> str:
    """Return the sentence for a reason, with this scenario's numbers where they show the way out."""
    demand, rate_max = values["demand"], values["rate_max"]
    if reason == "rate_too_low_first":
        relation = "above" if values["lead_time"] > 0 else "of at least"
        need = f"in the first cycle needs rate_max {relation} {2 * demand:.10g} (twice the demand)"
    elif reason == "rate_too_low":
        least = (1 + values["rate_margin"]) * demand
        need = f"after the first cycle needs rate_max of at least {least:.10g} ((1 + rate_margin) × demand)"
    else:
        return REASONS[reason]
    return f"demand {demand:.10g} {need}, and rate_max is {rate_max:.10g}"


def _report(results: Results, values: Values, cycles: np.ndarray) -> None:
    for cycle, status, code in zip(cycles.flat, results["status"].flat, results["reason"].flat, strict=True):
        if status == Status.invalid:
            raise InputError(f"the {cycle} cycle is invalid: {explain(WORDS['reason'][code], values)}.")
        if code:
            log.warning("The %s cycle is infeasible: %s.", cycle, explain(WORDS["reason"][code], values))


def _label(results: Results, values: Values, cycles: np.ndarray, attrs: dict[str, Any]) -> xr.Dataset:
    _report(results, values, cycles)
    dims = ("cycle",) * cycles.ndim
    return to_dataset({name: results[name] for name in RESULTS}, dims, {"cycle": (dims, cycles)}, attrs)
