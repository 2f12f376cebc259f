"""What emitting less costs, found by solving scenarios again under a hard limit on their emissions.

With W and E the cost and emissions of a scenario's cheapest policy, a cut by the share c costs
(min {W′ : E′ ≤ (1 − c)·E} − W) / (c·E) for each unit of CO2. Taxes, penalties and allowances are part of both costs.
"""

from typing import NamedTuple

import numpy as np

from jelsjax.analysis.overview.survey import Survey, solved, take
from jelsjax.results.datasets import base_parameters
from jelsjax.scenarios.cells import solve_cells
from jelsjax.studies.axes import Listed
from jelsjax.studies.study import spread
from jelsjax.vocabulary.parameters import is_input
from jelsjax.vocabulary.results import Status

#: The deepest of these that half of the scenarios can make is the one that is priced, or else the last.
CUTS = (0.1, 0.05, 0.01)

MOST_TRIED = 200


class Abatement(NamedTuple):
    cut: float
    tried: int
    #: The scenarios in which it is proven that no policy makes the cut.
    unable: int
    #: For each scenario that can make it: what each unit of CO2 costs, and how many units it is.
    prices: np.ndarray
    amounts: np.ndarray


def abatement(survey: Survey, cycle: str) -> Abatement | None:
    """Price a cut in the scenarios that have a policy, or in a seeded draw of them. None if they emit nothing."""
    drawn = take(survey.drawn, np.flatnonzero(np.isfinite(solved(survey.drawn, "status")))[:MOST_TRIED])
    if not (count := len(drawn["status"])):
        return None
    given = {name: drawn[name] for name in map(str, survey.cells.coords) if is_input(name) and name in drawn}
    values, _ = spread(base_parameters(survey.cells), (Listed("scenario", count, given),))
    values["production"] = np.array(survey.modes)[:, None] if survey.modes else values["production"]
    cycles = np.full((len(survey.modes) or 1, count), cycle)
    free = solve_cells(values, cycles)
    cheapest = np.nan_to_num(free["cost"], nan=np.inf).argmin(axis=0), np.arange(count)
    cost, emitted = free["cost"][cheapest], free["emissions"][cheapest]
    if not (emits := emitted > 0).any():
        return None
    for cut in CUTS:
        held = solve_cells(values | {"max_emissions": np.where(emits, (1 - cut) * emitted, np.inf)}, cycles)
        extra = np.fmin.reduce(held["cost"], axis=0) - cost
        able = emits & np.isfinite(extra)
        if 2 * able.sum() >= emits.sum():
            break
    unable = emits & (held["status"] >= Status.infeasible).all(axis=0)
    amounts = cut * emitted[able]
    return Abatement(cut, int(emits.sum()), int(unable.sum()), np.maximum(extra[able], 0) / amounts, amounts)
