"""What one fixed policy loses against the optimum of each cell."""

import functools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.files.text import PathLike
from jelsjax.model.types import Policy
from jelsjax.running.run import Run, run_study
from jelsjax.running.work import Computation, Variable, result_variables
from jelsjax.scenarios.cells import Results, cycle_codes, policy_of, price_cells, solve_cells
from jelsjax.scenarios.inputs import Values
from jelsjax.scenarios.single import taken_policy
from jelsjax.studies.study import StudySource, load_cells
from jelsjax.vocabulary.errors import InputError
from jelsjax.vocabulary.parameters import CYCLES
from jelsjax.vocabulary.results import Status, gross_cost

_VARIABLES = {
    "regret": Variable({"long_name": "regret", "units": "money/time"}),
    "relative_regret": Variable({"long_name": "regret over the optimal cost before allowance sales", "units": "1"}),
    "optimal_cost": Variable({"long_name": "optimal cost", "units": "money/time"}),
}


def regret(
    study: StudySource = None,
    output: PathLike | None = None,
    *,
    cycle: str | Sequence[str] | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    **more: Any,
) -> xr.Dataset:
    """Price one policy in every cell of a study or result, and compare it with each cell's optimum.

    Give the policy as `shipments`, `lot_size`, `production_rate` and `green_share`; by default it is the base
    scenario's optimum in each cycle. Where it is not feasible, `status` says so and the regret is NaN. Other
    keywords are those of `sweep`.
    """
    run = Run.taken_from(more, output=output, overwrite=overwrite, progress=progress)
    policy = taken_policy(more)
    loaded = load_cells(study, cycle, more)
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
