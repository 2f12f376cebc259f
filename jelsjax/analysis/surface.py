"""The whole cost landscape of one scenario."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.model.types import Policy
from jelsjax.results.datasets import dataset_attrs, to_dataset
from jelsjax.scenarios.cells import (
    Results,
    column,
    cycle_codes,
    in_used_mode,
    price_cells,
    scenario_columns,
    solve_cells,
)
from jelsjax.scenarios.inputs import Values, build
from jelsjax.scenarios.single import Source, scenario_keywords, solve_to_analyse
from jelsjax.solver.best_lots import best_lots
from jelsjax.studies.axes import count
from jelsjax.vocabulary.errors import InputError, choose_word, log
from jelsjax.vocabulary.keywords import documented
from jelsjax.vocabulary.parameters import CYCLES, DEFAULT_GAP
from jelsjax.vocabulary.results import REASON_CODES, Status

MAX_POINTS = 4_000_000
_MARKED = ("cost", "shipments", "trucks", "lot_size", "production_rate", "green_share")


@documented
def surface(
    scenario: Source = None,
    *,
    cycle: str = "first",
    shipments: int | Sequence[int] | None = None,
    trucks: int | Sequence[int] | None = None,
    num: int = 101,
    gap: float = DEFAULT_GAP,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Map the cost over (shipments, trucks, production_rate, green_share), each point at its best lot.

    Parameters
    ----------
    cycle
        The name of one cycle.
    shipments
        The values of λ. By default the optimum's, its neighbours and the paper's.
    trucks
        The trucks paid for, with the same default.
    num
        The values that rate and share each take between their bounds.

    Returns
    -------
    xarray.Dataset
        `cost`, `lot_size`, `emissions` and `penalty_band`. The attributes `optimum` and `paper` hold those two
        policies, as JSON.

    Examples
    --------
    >>> jelsjax.surface(shipments=[1, 2], trucks=3, num=11)["cost"].shape
    (2, 1, 11, 11)
    """
    keywords = scenario_keywords(locals())
    cycle = choose_word("cycle", cycle, CYCLES)
    values, cycles, best = solve_to_analyse(scenario, cycle, gap=gap, **keywords)
    if values["production"] == "best":
        values["production"] = in_used_mode(values, best)["production"].item()
        log.warning("A surface has one production mode, so this is that of the best one, %s.", values["production"])
    paper, bounds = solve_cells(values, cycles, method="paper"), build(values)
    points = count(num, "num", 2000, least=2)
    coords = {
        "shipments": _counts("shipments", shipments, best, paper, values["min_shipments"], values["max_shipments"]),
        "trucks": _counts("trucks", trucks, best, paper, 0, math.inf),
        "production_rate": np.unique(
            np.linspace(max(values["rate_min"], values["demand"]), values["rate_max"], points)
        ),
        "green_share": np.unique(np.linspace(bounds.green_share_min, bounds.green_share_max, points)),
    }
    shape = tuple(map(len, coords.values()))
    if math.prod(shape) > MAX_POINTS:
        raise InputError(f"the surface has {math.prod(shape):,} points, above the limit of {MAX_POINTS:,}. Lower num.")
    lam, n, rate, share = np.meshgrid(*coords.values(), indexing="ij", sparse=True)
    lot = best_lots(
        scenario_columns(values, (1,)), cycle_codes(cycles), *(column(a, shape) for a in (lam, n, rate, share))
    )
    priced = price_cells(values, cycle, Policy(lam, lot.reshape(shape), rate, share))
    exists = priced["status"] == Status.feasible
    results = {
        name: np.where(exists, priced[name], np.nan) for name in ("cost", "lot_size", "emissions", "penalty_band")
    }
    results |= {
        "status": priced["status"],
        "reason": np.where(exists, 0, REASON_CODES["policy_out_of_bounds"]).astype("uint8"),
    }
    marks = {
        name: json.dumps({k: policy[k].item() for k in _MARKED})
        for name, policy in (("optimum", best), ("paper", paper))
    }
    attrs = dataset_attrs("surface", values, limits=json.dumps(_charged_limits(values)), **marks)
    return to_dataset(results, list(coords), {**coords, "cycle": cycle}, attrs)


def _counts(name: str, asked: Any, best: Results, paper: Results, low: float, high: float) -> np.ndarray:
    if asked is not None:
        return np.unique(
            [count(v, name, 10**9, least=int(name == "shipments")) for v in np.ravel(asked).tolist() or [None]]
        )
    around = np.array([*(best[name] + [-1, 0, 1]), *paper[name]])
    return np.unique(around[(around >= low) & (around <= high)]).astype(int)


def _charged_limits(values: Values) -> list[float]:
    s = build(values)
    limits = np.maximum([s.emission_cap, *s.penalty_limits], s.emission_cap)
    return np.unique(limits[(np.array([s.cap_penalty, *s.penalty_charges]) > 0) & np.isfinite(limits)]).tolist()
