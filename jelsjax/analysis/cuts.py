"""Cuts through the cost of one scenario: over one or two decisions, with the rest held or at their best."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from jelsjax.model.types import Policy, Scenario
from jelsjax.scenarios.cells import Results, price_cells, solve_cells
from jelsjax.scenarios.inputs import Values, build, merge
from jelsjax.vocabulary.errors import InputError, choose
from jelsjax.vocabulary.parameters import ALIASES, DECISIONS

#: Where the other decisions are: held at the optimum's values, held at the paper's, or at their best at each point.
RESTS = ("held", "paper", "best")

#: With the freight, these add up to the cost.
CUT_ATTRS = {
    "smooth_cost": {"long_name": "smooth cost S", "units": "money/time"},
    "carbon_cost": {"long_name": "penalties and allowances Φ", "units": "money/time"},
}
CUT_RESULTS = ("cost", *DECISIONS, "trucks", "emissions", "penalty_band", "cost_freight", *CUT_ATTRS)

_SPELLINGS = {"lambda": "shipments", "zeta": "green_share"} | {p.symbol: name for name, p in DECISIONS.items()}
_CARBON_PARTS = ("cost_penalty", "cost_allowance_sales", "cost_allowance_purchases")


def decisions_of(over: str | Sequence[str]) -> list[str]:
    """Check the decisions of a cut, given by name or by symbol."""
    words = [str(word).strip() for word in (over.split(",") if isinstance(over, str) else np.ravel(over))]
    names = [choose("decision", _SPELLINGS.get(word, word), DECISIONS) for word in words]
    if len(names) not in (1, 2) or len(set(names)) < len(names):
        raise InputError(f"a cut is over one decision or two different ones, not {', '.join(names) or 'none'}.")
    return names


def held_at(rest: str, over: Sequence[str], best: Results, paper: Results) -> dict[str, float]:
    """The values of the decisions that a cut holds."""
    if rest == "paper" and np.isnan(paper["cost"]).any():
        raise InputError("the paper's procedure gives no policy in this scenario, so the rest cannot be held at it.")
    policy = paper if rest == "paper" else best
    return {} if rest == "best" else {name: policy[name].item() for name in DECISIONS if name not in over}


def cut_axis(name: str, values: Values, cycle: str, policies: Sequence[Results], num: int) -> np.ndarray:
    """The values of one decision between its bounds, through those of the policies, which also set an open range."""
    s, policies = build(values), [policy for policy in policies if np.isfinite(policy["cost"]).all()]
    marked, lots = (np.ravel([policy[key] for policy in policies]) for key in (name, "lot_size"))
    largest_lot = float(s.lot_max) if s.lot_max < math.inf else 2 * lots.max()
    low, high = (float(getattr(s, bound)) for bound in ALIASES[name])
    if name == "production_rate":
        # Towards 2d the first cycle needs a lot, and so a cost, without limit.
        load = (1 - s.demand * s.lead_time / largest_lot) / 2 if cycle == "first" else 1 / (1 + s.rate_margin)
        low = max(low, float(s.demand / load))
        high = min(high, float(s.rate_max_green + s.rate_max_regular))
    if low >= high:
        raise InputError(f"{name} can only be {high:.10g} in this scenario, so a cut cannot run along it.")
    if name == "shipments":
        return np.unique(np.linspace(low, min(high, max(2 * marked.max(), low + 5)), num).round()).astype(int)
    if name == "lot_size":
        low, high = low or 0.3 * marked.min(), largest_lot
        marked = np.r_[_freight_kinks(s, low, high, most=num // 2), marked]
    return _through(np.linspace(low, high, num), marked)


def _freight_kinks(s: Scenario, low: float, high: float, most: int) -> np.ndarray:
    """The lots at which a truck is full, and at which one more beats LTL, unless there are too many to show."""
    if not 0 < s.truck_cost < s.truck_capacity * s.ltl_cost or 2 * (high - low) / s.truck_capacity > most:
        return np.zeros(0)
    capacity = float(s.truck_capacity)
    full = np.arange(low // capacity, high // capacity + 1) * capacity
    return np.r_[full + s.truck_cost / s.ltl_cost, full]


def _through(grid: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Move the nearest inner value of an even grid onto each wanted one. The last has the last word."""
    step, moved = grid[1] - grid[0], grid.copy()
    for value in wanted:
        if 0 < (place := round((value - grid[0]) / step)) < len(grid) - 1:
            moved[place] = value
    return moved


def cut_cells(
    values: Values, cycle: str, coords: Mapping[str, np.ndarray], held: Mapping[str, float], gap: float
) -> Results:
    """Price each point if the rest are held, and otherwise prove the best of them."""
    points = dict(zip(coords, np.meshgrid(*coords.values(), indexing="ij", sparse=True), strict=True))
    if held:
        results = price_cells(values, cycle, Policy(**points, **held))
    else:
        results = solve_cells(
            merge(values, {name: grid.astype(float) for name, grid in points.items()}), cycle, gap=gap
        )
    carbon = sum(results[part] for part in _CARBON_PARTS)
    return results | {"smooth_cost": results["cost"] - results["cost_freight"] - carbon, "carbon_cost": carbon}
