"""Solve or price arrays of cells by input name. Every command reaches the solver through here."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jelsjax.model.types import Policy, Scenario
from jelsjax.scenarios.inputs import Values, build, invalid_reasons, merge
from jelsjax.solver import batch
from jelsjax.vocabulary.errors import InputError, choose
from jelsjax.vocabulary.parameters import CYCLES, DEFAULT_GAP, METHODS
from jelsjax.vocabulary.results import RESULTS, Status

Results = dict[str, np.ndarray]


def check_settings(method: str, gap: Any) -> None:
    """Raise unless the method and the gap are usable."""
    choose("method", method, METHODS)
    if isinstance(gap, bool) or not isinstance(gap, int | float) or not 0 < gap < 1:
        raise InputError(f"gap must be a number above 0 and below 1, not {gap!r}.")


def cycle_codes(cycles: Any) -> np.ndarray:
    """Return cycle names, or codes, as an array of codes."""
    cycles = np.asarray(cycles)
    if cycles.dtype.kind in "iu":
        return cycles
    codes = np.select([cycles == name for name in CYCLES], range(len(CYCLES)), -1)
    for stranger in cycles[codes < 0][:1].tolist():
        choose("cycle", stranger, CYCLES)
    return codes


def solve_cells(
    values: Values, cycles: Any, *, method: str = "exact", gap: float = DEFAULT_GAP, device: Any = None
) -> Results:
    """Return every result for the cells that `values` and `cycles` broadcast to, and `touches_` each limit.

    Names left out are Example 1's. Invalid and infeasible cells get their status and reason. Threads may
    call this at once; each call keeps one CPU core, or the JAX `device`, busy.
    """
    check_settings(method, gap)
    return _over_valid_cells(values, (cycle_codes(cycles),), batch.solve, method=method, gap=gap, device=device)


def price_cells(values: Values, cycles: Any, policy: Policy, *, device: Any = None) -> Results:
    """As `solve_cells`, for given policies. One that breaks a constraint is priced and `infeasible`."""
    decisions = Policy(*(np.asarray(decision, float) for decision in policy))
    return _over_valid_cells(values, (cycle_codes(cycles), decisions), batch.price, device=device)


def policy_of(results: Any) -> Policy:
    """The policy in result arrays or in a Dataset."""
    return Policy(*(np.asarray(results[name]) for name in Policy._fields))


def scenario_columns(values: Values, shape: tuple[int, ...], rows: Any = slice(None)) -> Scenario:
    """Build merged values into a Scenario with one row for each cell of `shape`, or for the chosen `rows`."""
    with np.errstate(invalid="ignore", over="ignore"):
        scenario = build(values)
    steps = scenario.penalty_limits.shape[-1:]
    scalars = replace(scenario, penalty_limits=None, penalty_charges=None)
    return replace(
        jax.tree.map(lambda array: column(array, shape)[rows], scalars),
        penalty_limits=column(scenario.penalty_limits, shape, steps)[rows],
        penalty_charges=column(scenario.penalty_charges, shape, steps)[rows],
    )


def column(array: Any, shape: tuple[int, ...], tail: tuple[int, ...] = ()) -> np.ndarray:
    """Spread an array over the cells of `shape`, one a row. A single value takes no memory."""
    return np.broadcast_to(array, shape + tail).reshape(math.prod(shape), *tail)


def _over_valid_cells(values: Values, others: tuple, compute: Callable[..., Results], **options: Any) -> Results:
    values = merge(values)
    shape = np.broadcast_shapes(*map(np.shape, [*values.values(), *jax.tree.leaves(others)]))
    reasons = column(invalid_reasons(values), shape)
    valid = reasons == 0 if reasons.any() else slice(None)
    others = jax.tree.map(lambda array: column(array, shape)[valid], others)
    computed = compute(scenario_columns(values, shape, valid), *others, **options)
    results = {}
    for name in {**RESULTS, **computed}:
        dtype = RESULTS[name].dtype if name in RESULTS else "bool"
        results[name] = np.full(reasons.shape, np.nan if dtype == "float64" else 0, dtype)
    results["reason"][:] = reasons
    results["status"][reasons > 0] = Status.invalid
    for name, array in computed.items():
        results[name][valid] = array
    return {name: array.reshape(shape) for name, array in results.items()}
