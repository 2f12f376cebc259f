"""Two general global solvers on one scenario. Each returns a policy (λ, q, p, ζ), or None."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from tests import oracle

SCIP_SECONDS = 5


def _ranges(s: SimpleNamespace) -> tuple[float, float]:
    """A typical lot, which the best lies within a factor of 100 of, and the least rate."""
    lot = np.sqrt(2 * s.demand * (s.order_cost + s.setup_cost_green + s.setup_cost_regular) / s.holding_cost_buyer)
    return lot, max(s.rate_min, s.demand * (2 if s.cycle == "first" else 1 + s.rate_margin))


def evolve(row: dict[str, Any]) -> Any:
    """SciPy's differential evolution, vectorised, with whole λ and a tolerance of 1e-8."""
    s = SimpleNamespace(**row)
    lot, least_rate = _ranges(s)
    bounds = [
        (1, s.max_shipments),
        np.log([lot / 300, lot * 30]),
        (least_rate, s.rate_max),
        (s.green_share_min, s.green_share_max),
    ]

    def cost(x: np.ndarray) -> np.ndarray:
        return np.minimum(oracle.cost(row, x[0], np.exp(x[1]), x[2], x[3]), 1e100)

    settings = {"integrality": [True, False, False, False], "vectorized": True, "updating": "deferred"}
    x = differential_evolution(cost, bounds, tol=1e-8, polish=False, rng=0, **settings).x
    return x[0], np.exp(x[1]), x[2], x[3]


def branch(row: dict[str, Any]) -> Any:
    """SCIP, on a model scaled to 1 in which every product has a variable of its own to branch on."""
    import pyscipopt

    s, scip = SimpleNamespace(**row), pyscipopt.Model()
    d, (lot, least_rate) = s.demand, _ranges(s)

    def variable(low: float | None, high: float | None, kind: str = "C", equal_to: Any = None) -> Any:
        new = scip.addVar(lb=low, ub=high, vtype=kind)
        if equal_to is not None:
            scip.addCons(new == equal_to)
        return new

    # x = q / lot and speed = p / d, each with its reciprocal.
    lam, x = variable(1, s.max_shipments, "I"), variable(1 / 300, 30)
    speed, z = variable(least_rate / d, s.rate_max / d), variable(s.green_share_min, s.green_share_max)
    per_lam, per_x, r = (variable(0, None, equal_to=v**-1) for v in (lam, x, speed))
    batch, dt = variable(0, None, equal_to=lam * x), d * s.lead_time / lot
    if s.cycle == "first":
        scip.addCons(1 - 2 * r >= dt * per_x + 1e-8 * (dt > 0))
        buyer = x / 2 + per_lam * (x * r * (r - 2) / 2 - dt * (1 - r) + dt**2 * per_x / 2)
        vendor = per_lam * (x * r + dt) + (batch * (1 - r) - x) / 2 - dt
    else:
        buyer, vendor = x / 2, (batch * (1 - r) + (x * (2 * r - 1) if s.cycle == "subsequent" else x)) / 2
    buyer, vendor = (lot * variable(0, None, equal_to=stock) for stock in (buyer, vendor))

    fuel = d * (s.empty_distance * s.fuel_empty * per_x / lot + s.loaded_distance * s.unit_weight * s.fuel_loaded)
    sources = [
        (s.carbon_tax_buyer, s.electricity_emission_factor * s.storage_energy_buyer * buyer),
        (s.carbon_tax_transport, s.fuel_emission_factor * fuel),
    ]
    cost = s.order_cost * d / lot * per_x + s.holding_cost_buyer * buyer + s.fuel_price * fuel
    cost += (s.setup_cost_green + s.setup_cost_regular) * d / lot * variable(0, None, equal_to=batch**-1)
    for line, share in (("green", z), ("regular", 1 - z)):
        a, b, c = (row[f"emission_{letter}_{line}"] for letter in "abc")
        own = variable(0, s.rate_max / d, equal_to=share * speed)
        factor = variable(None, None, equal_to=(a * d**2 * own**2 - b * d * own) / c + 1)
        held, made = (
            lot * variable(0, None, equal_to=share * vendor / lot),
            variable(None, None, equal_to=share * factor),
        )
        sources.append(
            (
                row[f"carbon_tax_{line}"],
                d * c * made + s.electricity_emission_factor * row[f"storage_energy_{line}"] * held,
            )
        )
        cost += row[f"holding_cost_{line}"] * held + row[f"machine_cost_{line}"] * r
        cost += row[f"wear_cost_{line}"] * d**2 * variable(0, None, equal_to=share * own)

    # Freight by the share of the lot that trucks carry. They can never cost less than when full.
    trucks, by_ltl = variable(0, np.ceil(30 * lot / s.truck_capacity), "I"), variable(0, 1)
    room = variable(0, None, equal_to=trucks * per_x * s.truck_capacity / lot)
    scip.addCons(room + by_ltl >= 1)
    cost += d * (room * s.truck_cost / s.truck_capacity + by_ltl * s.ltl_cost) + sum(tax * e for tax, e in sources)

    tonnes = d * s.emission_c_regular
    emitted, unused = variable(None, None, equal_to=sum(e for _, e in sources) / tonnes), variable(0, None)
    for number, (limit, charge) in enumerate(oracle.steps(row)):
        due = variable(0, 1, "B")
        scip.addConsIndicator(emitted + (number == 0) * unused <= limit / tonnes - 1e-8, due, activeone=False)
        if number == 0:
            scip.addConsIndicator(unused <= 0, due)
        cost += charge * due
    scip.setObjective((cost - s.allowance_price * tonnes * unused) / (s.holding_cost_buyer * lot))
    scip.hideOutput()
    scip.setParams({"limits/time": SCIP_SECONDS, "limits/gap": 1e-7, "numerics/feastol": 1e-8})
    scip.optimize()
    if not scip.getNSols():
        return None
    rate, share = (
        np.clip(d * scip.getVal(speed), least_rate, s.rate_max),
        np.clip(scip.getVal(z), s.green_share_min, s.green_share_max),
    )
    return round(scip.getVal(lam)), lot * scip.getVal(x), rate, share
