"""The cost landscape of one scenario: the whole of it, or a cut over one or two decisions."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.analysis.convexity import CONVEXITY_ATTRS, convexity
from jelsjax.analysis.cuts import CUT_ATTRS, CUT_RESULTS, RESTS, cut_axis, cut_cells, decisions_of, held_at
from jelsjax.model.types import Policy
from jelsjax.results.datasets import dataset_attrs, to_dataset
from jelsjax.results.linked_values import with_links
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
from jelsjax.vocabulary.parameters import CYCLES, DEFAULT_GAP, Real
from jelsjax.vocabulary.results import REASON_CODES, Status

MAX_POINTS = 4_000_000
_MARKED = ("cost", "shipments", "trucks", "lot_size", "production_rate", "green_share")
_RESULTS = ("cost", "lot_size", "emissions", "penalty_band")


@documented
def surface(
    scenario: Source = None,
    *,
    cycle: str = "first",
    shipments: int | Sequence[int] | None = None,
    trucks: int | Sequence[int] | None = None,
    over: str | Sequence[str] | None = None,
    rest: str | None = None,
    convex: bool = False,
    num: int = 101,
    gap: float = DEFAULT_GAP,
    linked: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Map the cost over (shipments, trucks, production_rate, green_share), each point at its best lot, or cut it.

    The cost is W = S + F + Φ: the smooth part that Appendix B differentiates, the freight, and the penalties and
    allowances.

    Parameters
    ----------
    cycle
        The name of one cycle.
    shipments
        The values of λ. By default the optimum's, its neighbours and the paper's. In a cut over other decisions, one
        value fixes λ.
    trucks
        The trucks paid for, with the same default. In a cut they follow from the lot.
    over
        Make a cut over one or two of lot_size, shipments, production_rate and green_share (or q, lambda, p and zeta).
    rest
        Where a cut has the other decisions: "held" at the optimum's values (the default), held at the "paper"'s, or at
        their proven "best" at each point.
    convex
        Add `convex`: whether the Hessian of S in all four decisions is positive definite at each point.
    num
        The values that each of rate, share and a cut's lot takes between its bounds.

    Returns
    -------
    xarray.Dataset
        `cost`, `lot_size`, `emissions` and `penalty_band`. A cut adds the other decisions, and S, F and Φ as
        `smooth_cost`, `cost_freight` and `carbon_cost`. The attributes `optimum` and `paper` hold those two policies,
        as JSON.

    Examples
    --------
    >>> jelsjax.surface(shipments=[1, 2], trucks=3, num=11)["cost"].shape
    (2, 1, 11, 11)
    >>> jelsjax.surface(over="lot_size", rest="best")["cost"].idxmin().round().item()
    900.0
    """
    keywords = scenario_keywords(locals())
    cycle, points = choose_word("cycle", cycle, CYCLES), count(num, "num", 2000, least=2)
    names = [] if over is None else decisions_of(over)
    keywords |= _fixed_in_cut(names, shipments, trucks, rest)
    values, cycles, best = solve_to_analyse(scenario, cycle, gap=gap, **keywords)
    if values["production"] == "best" and not names:
        values["production"] = in_used_mode(values, best)["production"].item()
        log.warning("A surface has one production mode, so this is that of the best one, %s.", values["production"])
    paper = solve_cells(values, cycles, method="paper")
    attrs = _marks(values, best, paper)
    if names:
        held = held_at(choose_word("rest", rest or "held", RESTS), names, best, paper)
        coords = {name: cut_axis(name, values, cycle, (paper, best), points) for name in names}
        if shipments is not None and "shipments" in names:
            coords["shipments"] = _within_bounds(_counts("shipments", shipments), values)
        cells, kept = cut_cells(values, cycle, coords, held, gap), CUT_RESULTS + ("lower_bound",) * (not held)
        attrs |= {"over": json.dumps(names), "held": json.dumps(held)}
    else:
        coords = _whole_grid(values, shipments, trucks, best, paper, points)
        cells, kept = _at_best_lots(values, cycle, coords), _RESULTS
    exists = np.isin(cells["status"], (Status.optimal, Status.feasible))
    results = {name: np.where(exists, cells[name], np.nan) for name in kept}
    results |= {name: cells[name] for name in ("status", "reason")}
    if convex:
        results |= convexity(values, cycle, cells | results)
    result = to_dataset(results, list(coords), {**coords, "cycle": cycle}, dataset_attrs("surface", values, **attrs))
    for name in results.keys() & (own := CUT_ATTRS | CONVEXITY_ATTRS):
        result[name].attrs.update(own[name])
    return values.annotations.label(with_links(result, values.links, values))


def _fixed_in_cut(over: list[str], shipments: Any, trucks: Any, rest: str | None) -> dict[str, int]:
    """Refuse keywords that do not go together, and return the shipments if they are fixed."""
    if not over and rest is not None:
        raise InputError("rest is for a cut. Give its decisions too, as with --over lot_size.")
    if over and trucks is not None:
        raise InputError("in a cut the trucks follow from the lot. Leave them out, or set lot_min and lot_max.")
    if not over or shipments is None or "shipments" in over:
        return {}
    if len(fixed := _counts("shipments", shipments)) > 1:
        raise InputError("a cut takes several values of shipments only if it is over them.")
    return {"shipments": fixed.item()}


def _within_bounds(shipments: np.ndarray, values: Values) -> np.ndarray:
    low, high = values["min_shipments"], values["max_shipments"]
    if shipments.min() < low or shipments.max() > high:
        raise InputError(f"shipments must lie between min_shipments and max_shipments, {low:.0f} and {high:.0f}.")
    return shipments


def _marks(values: Values, best: Results, paper: Results) -> dict[str, Any]:
    """The attributes that hold the two policies and the charged limits."""
    s = build(values)
    limits = np.maximum(np.array([s.emission_cap, *s.penalty_limits]), s.emission_cap)
    charged = np.unique(limits[(np.array([s.cap_penalty, *s.penalty_charges]) > 0) & np.isfinite(limits)])
    return {
        "limits": json.dumps(charged.tolist()),
        "optimum": json.dumps({name: best[name].item() for name in _MARKED}),
        "paper": json.dumps({name: paper[name].item() for name in _MARKED}),
        "paper_is_feasible": int(paper["status"].item() != Status.infeasible),
    }


def _whole_grid(
    values: Values, shipments: Any, trucks: Any, best: Results, paper: Results, num: int
) -> dict[str, np.ndarray]:
    def counts(name: str, asked: Any, low: Real, high: Real) -> np.ndarray:
        around = np.array([*(best[name] + [-1, 0, 1]), *paper[name]])
        usual = np.unique(around[(around >= low) & (around <= high)]).astype(int)
        return usual if asked is None else _counts(name, asked)

    s = build(values)
    return {
        "shipments": counts("shipments", shipments, s.min_shipments, s.max_shipments),
        "trucks": counts("trucks", trucks, 0, math.inf),
        "production_rate": np.unique(np.linspace(max(s.rate_min, s.demand), s.rate_max, num)),
        "green_share": np.unique(np.linspace(s.green_share_min, s.green_share_max, num)),
    }


def _counts(name: str, asked: Any) -> np.ndarray:
    least = int(name == "shipments")
    return np.unique([count(value, name, 10**9, least=least) for value in np.ravel(asked).tolist() or [None]])


def _at_best_lots(values: Values, cycle: str, coords: Mapping[str, np.ndarray]) -> Results:
    shape = tuple(map(len, coords.values()))
    if math.prod(shape) > MAX_POINTS:
        raise InputError(f"the surface has {math.prod(shape):,} points, above the limit of {MAX_POINTS:,}. Lower num.")
    lam, n, rate, share = np.meshgrid(*coords.values(), indexing="ij", sparse=True)
    lot = best_lots(
        scenario_columns(values, (1,)), cycle_codes([cycle]), *(column(a, shape) for a in (lam, n, rate, share))
    )
    priced = price_cells(values, cycle, Policy(lam, lot.reshape(shape), rate, share))
    reason = np.where(priced["status"] == Status.feasible, 0, REASON_CODES["policy_out_of_bounds"])
    return priced | {"reason": reason.astype("uint8")}
