"""What one fixed policy loses against the optimum of each cell."""

import functools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.files.tables import TableSource
from jelsjax.files.text import PathLike
from jelsjax.model.types import Policy
from jelsjax.running.options import Run
from jelsjax.running.run import run_study
from jelsjax.running.work import Computation, Variable, result_variables
from jelsjax.scenarios.cells import Results, cycle_codes, policy_of, price_cells, solve_cells
from jelsjax.scenarios.inputs import Values
from jelsjax.scenarios.single import given_policy
from jelsjax.studies.loading import Section, StudySource, load_cells, study_keywords
from jelsjax.vocabulary.errors import InputError
from jelsjax.vocabulary.keywords import DEFAULT_WAIT, documented
from jelsjax.vocabulary.parameters import CYCLES
from jelsjax.vocabulary.results import Status, gross_cost

_VARIABLES = {
    "regret": Variable({"long_name": "regret", "units": "money/time"}),
    "relative_regret": Variable({"long_name": "regret over the optimal cost before allowance sales", "units": "1"}),
    "optimal_cost": Variable({"long_name": "optimal cost", "units": "money/time"}),
}


@documented
def regret(
    study: StudySource = None,
    output: PathLike | None = None,
    *,
    shipments: float | None = None,
    lot_size: float | None = None,
    production_rate: float | None = None,
    green_share: float | None = None,
    title: str | None = None,
    preset: str | None = None,
    parameters: Section = None,
    grid: Section = None,
    sample: Section = None,
    table: TableSource | None = None,
    together: Section = None,
    one_at_a_time: Section = None,
    cycle: str | Sequence[str] | None = None,
    cycles: str | Sequence[str] | None = None,
    method: str | None = None,
    gap: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    workers: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    wait: float = DEFAULT_WAIT,
    device: str | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Price one policy x in every cell of a study or result, and give its regret, W(x) − min W.

    Give all four decisions, or none for the base scenario's optimum in each cycle.

    Parameters
    ----------
    study
        A scenario, a preset's name, a study, a table or an earlier result. By default Example 1.

    Returns
    -------
    xarray.Dataset
        `regret`, `relative_regret` and `optimal_cost`, with the policy's own `cost` and `emissions`. Where the policy
        is not feasible, `status` says so and the regret is NaN.

    Examples
    --------
    >>> lost = jelsjax.regret(grid={"order_cost": [400, 4000]}, cycle="first")
    >>> (lost["regret"] > 1).values.tolist()
    [[False], [True]]
    """
    arguments = locals()
    loaded, run = load_cells(study, **study_keywords(arguments)), Run.of(arguments)
    policy = given_policy(arguments)
    policies = np.array(
        policy_of(solve_cells(loaded.base, CYCLES)) if policy is None else [[v] * len(CYCLES) for v in policy]
    )
    for name in loaded.cycles:
        if np.isnan(policies[:, CYCLES.index(name)]).any():
            raise InputError(f"the base scenario has no best policy in the {name} cycle, so give the policy to price.")
    computation = Computation(
        "regret",
        functools.partial(_regret_cells, policies=policies, gap=loaded.gap),
        _VARIABLES | result_variables("cost", "emissions", "penalty_band", "status", "reason"),
        attrs={"policy": json.dumps({name: policies[:, CYCLES.index(name)].tolist() for name in loaded.cycles})},
    )
    return run_study(loaded, computation, run)


def _regret_cells(values: Values, cycles: Any, *, policies: np.ndarray, gap: float, device: Any = None) -> Results:
    cycles = cycle_codes(cycles)
    priced = price_cells(values, cycles, Policy(*policies[:, cycles]), device=device)
    best = solve_cells(values, cycles, gap=gap, device=device)
    for name in ("status", "reason"):
        priced[name] = np.where(best["reason"] > 0, best[name], priced[name])
    loss = np.where(priced["status"] == Status.feasible, np.maximum(priced["cost"] - best["cost"], 0), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        share = loss / gross_cost(best)
    return priced | {"regret": loss, "relative_regret": share, "optimal_cost": best["cost"]}
