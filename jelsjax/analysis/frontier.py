"""The least cost under each hard limit on emissions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.results.datasets import dataset_attrs, to_dataset
from jelsjax.scenarios.cells import cycle_codes, scenario_columns, solve_cells
from jelsjax.scenarios.inputs import check_value
from jelsjax.scenarios.single import Source, solve_to_analyse
from jelsjax.solver.least_emissions import least_emissions
from jelsjax.studies.axes import count
from jelsjax.vocabulary.parameters import DEFAULT_CYCLES
from jelsjax.vocabulary.results import RESULTS


def frontier(
    scenario: Source = None,
    *,
    cycle: str | Sequence[str] = DEFAULT_CYCLES,
    limits: Sequence[float] | None = None,
    num: int = 101,
    **parameters: Any,
) -> xr.Dataset:
    """Solve a scenario exactly under each value of `max_emissions`, so non-convex stretches are found too.

    By default `num` limits run from just above the least emissions that any policy has to those of the cheapest
    policy. `abatement_cost` is the cost above that policy's.
    """
    values, cycles, free = solve_to_analyse(scenario, cycle, parameters)
    least = least_emissions(scenario_columns(values, cycles.shape), cycle_codes(cycles))
    if limits is None:
        top = np.nanmax(free["emissions"])
        # Just above the top, lest the hair kept inside a limit move the cheapest policy.
        top += 1e-8 * max(abs(top), values["demand"] * max(values["emission_c_green"], values["emission_c_regular"]))
        levels = np.unique(np.linspace(np.nanmin(least), top, count(num, "num", 100_000) + 1)[1:])
    else:
        levels = np.unique([check_value("max_emissions", limit) for limit in np.ravel(limits)])
    solved = solve_cells(values | {"max_emissions": levels[:, None]}, cycles)
    coords = {"max_emissions": levels, "cycle": cycles}
    result = to_dataset(
        {name: solved[name] for name in RESULTS}, list(coords), coords, dataset_attrs("frontier", values)
    )
    extra = np.maximum(solved["cost"] - free["cost"], 0)
    return result.assign(
        abatement_cost=(list(coords), extra, {"long_name": "cost above the cheapest policy's", "units": "money/time"}),
        least_emissions=("cycle", least, {"long_name": "least emissions of any policy", "units": "CO2/time"}),
    )
