"""The least cost under each hard limit on emissions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.results.datasets import dataset_attrs, to_dataset
from jelsjax.results.linked_values import with_links
from jelsjax.scenarios.cells import cycle_codes, scenario_columns, solve_cells
from jelsjax.scenarios.inputs import check_value
from jelsjax.scenarios.single import Source, scenario_keywords, solve_to_analyse
from jelsjax.solver.least_emissions import least_emissions
from jelsjax.studies.axes import count
from jelsjax.vocabulary.errors import InputError
from jelsjax.vocabulary.keywords import documented
from jelsjax.vocabulary.parameters import DEFAULT_CYCLES, DEFAULT_GAP
from jelsjax.vocabulary.results import RESULTS


@documented
def frontier(
    scenario: Source = None,
    *,
    cycle: str | Sequence[str] = DEFAULT_CYCLES,
    limits: Sequence[float] | None = None,
    num: int = 101,
    gap: float = DEFAULT_GAP,
    linked: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Minimise W subject to E ≤ `max_emissions`, exactly for each limit, so non-convex stretches are found too.

    Parameters
    ----------
    limits
        The values of `max_emissions`.
    num
        Without `limits`, this many run from just above the least emissions of any policy to those of the cheapest.

    Returns
    -------
    xarray.Dataset
        The variables of `solve` over `max_emissions` and `cycle`; `abatement_cost`, the cost above the cheapest
        policy's; and `least_emissions`.

    Examples
    --------
    >>> front = jelsjax.frontier(cycle="first", limits=[205, 1000])
    >>> (front["abatement_cost"] > 0.01).values.tolist()
    [[True], [False]]
    """
    values, cycles, free = solve_to_analyse(scenario, cycle, gap=gap, **scenario_keywords(locals()))
    values.links.check_not_varied(["max_emissions"], "along a frontier")
    if "max_emissions" in values.links.named:
        raise InputError(
            "a frontier holds all else equal while max_emissions varies, so no formula of [linked] can name it. "
            "Sweep max_emissions instead."
        )
    least = least_emissions(scenario_columns(values, cycles.shape), cycle_codes(cycles))
    if limits is None:
        top = np.nanmax(free["emissions"])
        # Just above the top, lest the hair kept inside a limit move the cheapest policy.
        top += 1e-8 * max(abs(top), values["demand"] * max(values["emission_c_green"], values["emission_c_regular"]))
        levels = np.unique(np.linspace(np.nanmin(least), top, count(num, "num", 100_000) + 1)[1:])
    else:
        levels = np.unique([check_value("max_emissions", limit) for limit in np.ravel(limits)])
    solved = solve_cells(values | {"max_emissions": levels[:, None]}, cycles, gap=gap)
    coords = {"max_emissions": levels, "cycle": cycles}
    result = to_dataset(
        {name: solved[name] for name in RESULTS}, list(coords), coords, dataset_attrs("frontier", values)
    )
    extra = np.maximum(solved["cost"] - free["cost"], 0)
    result = result.assign(
        abatement_cost=(list(coords), extra, {"long_name": "cost above the cheapest policy's", "units": "money/time"}),
        least_emissions=("cycle", least, {"long_name": "least emissions of any policy", "units": "CO2/time"}),
    )
    return values.annotations.label(with_links(result, values.links, values))
