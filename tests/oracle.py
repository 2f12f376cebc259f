"""The model and a brute-force optimum in plain NumPy, sharing no code with the package.

A scenario is a mapping of every parameter name, with `cycle`. Those that go beyond the paper may be left out.
"""

from types import SimpleNamespace

import numpy as np


def stocks(cycle, d, t, lam, q, p):
    r = d / p
    if cycle == "first":
        buyer = (q * (1 - r) - d * t) ** 2 / (2 * lam * q) + (lam - 1) * q / (2 * lam)
        return buyer, q * (2 * r + lam**2 * (1 - r) - lam) / (2 * lam) - (lam - 1) * d * t / lam
    if cycle == "subsequent":
        return q / 2, q * (r + (lam - 1) * (1 - r)) / 2
    if cycle == "consignment":
        return q * (r + lam * (1 - r)) / 2, q * r / 2
    return q / 2, q * (lam * (1 - r) + 1) / 2


def smooth(row, lam, q, p, z):
    """Return S and E."""
    s = SimpleNamespace(**row)
    d = s.demand
    buyer, vendor = stocks(s.cycle, d, s.lead_time, lam, q, p)
    fuel = d * (s.empty_distance * s.fuel_empty / q + s.loaded_distance * s.unit_weight * s.fuel_loaded)
    e_buyer = s.electricity_emission_factor * s.storage_energy_buyer * buyer
    e_transport = s.fuel_emission_factor * fuel
    cost = s.order_cost * d / q + s.holding_cost_buyer * buyer + s.fuel_price * fuel
    cost = cost + s.carbon_tax_buyer * e_buyer + s.carbon_tax_transport * e_transport
    if s.cycle == "first":
        cost = cost + row.get("backorder_cost", 0) * (q * d / p + d * s.lead_time) ** 2 / (2 * lam * q)
    emitted = e_buyer + e_transport
    for line, share in (("green", z), ("regular", 1 - z)):
        a, b, c = (row[f"emission_{letter}_{line}"] for letter in "abc")
        e = (a * (share * p) ** 2 - b * share * p + c) * share * d
        e = e + s.electricity_emission_factor * row[f"storage_energy_{line}"] * share * vendor
        cost = cost + row[f"setup_cost_{line}"] * d / (lam * q) + row[f"holding_cost_{line}"] * share * vendor
        cost = cost + (row[f"machine_cost_{line}"] / p + row[f"wear_cost_{line}"] * share**2 * p) * d
        cost, emitted = cost + row[f"carbon_tax_{line}"] * e, emitted + e
    return cost, emitted


def steps(row):
    numbers = [name.rpartition("_")[2] for name in row if name.startswith("penalty_limit_")]
    later = [(np.maximum(row[f"penalty_limit_{i}"], row["emission_cap"]), row[f"penalty_charge_{i}"]) for i in numbers]
    return [(row["emission_cap"], row["cap_penalty"]), *later]


def price(row, lam, q, p, z):
    """Return W, whether or not the policy is feasible."""
    s = SimpleNamespace(**row)
    cost, emitted = smooth(row, lam, q, p, z)
    n = np.floor(q / s.truck_capacity)
    mixed = n * s.truck_cost + np.minimum(s.truck_cost, (q - n * s.truck_capacity) * s.ltl_cost)
    cost = cost + s.demand / q * np.minimum(mixed, q * s.ltl_cost)
    cost = cost + sum(charge * (emitted > limit) for limit, charge in steps(row))
    cost = cost + row.get("allowance_buy_price", 0) * np.maximum(emitted - s.emission_cap, 0)
    return cost - s.allowance_price * np.maximum(s.emission_cap - emitted, 0)


def feasible(row, lam, q, p, z):
    s = SimpleNamespace(**row)
    if s.cycle == "first":
        condition = q * (1 - 2 * s.demand / p) >= s.demand * s.lead_time
    else:
        condition = p >= (1 + s.rate_margin) * s.demand
    within = (s.rate_min <= p) & (p <= s.rate_max) & (s.green_share_min <= z) & (z <= s.green_share_max)
    within &= (z * p <= row.get("rate_max_green", np.inf)) & ((1 - z) * p <= row.get("rate_max_regular", np.inf))
    within &= smooth(row, lam, q, p, z)[1] <= row.get("max_emissions", np.inf)
    return condition & within & (lam >= 1) & (lam <= s.max_shipments) & (lam % 1 == 0) & (q > 0)


def cost(row, lam, q, p, z):
    """Return W, or infinity for a policy that is not feasible."""
    with np.errstate(all="ignore"):
        value = price(row, lam, q, p, z)
        return np.where(feasible(row, lam, q, p, z) & np.isfinite(value), value, np.inf)


def in_mode(row, mode):
    """A scenario with one line alone, or as it is for hybrid."""
    if mode not in ("green", "regular"):
        return row
    idle, share = ("regular", 1.0) if mode == "green" else ("green", 0.0)
    return row | {
        f"setup_cost_{idle}": 0,
        f"machine_cost_{idle}": 0,
        "green_share_min": share,
        "green_share_max": share,
    }


def random_policies(row, rng, count):
    """Policies spread over the whole box. Half have lots of whole trucks, and some lie on bounds."""
    lam = np.floor((row["max_shipments"] + 1) ** rng.random(count))
    q = np.sqrt(
        row["demand"] * (row["order_cost"] + row["truck_cost"]) / row["holding_cost_buyer"]
    ) * 30 ** rng.uniform(-1, 1, count)
    q = np.where(rng.random(count) < 0.5, np.ceil(q / row["truck_capacity"]) * row["truck_capacity"], q)
    u, v = np.clip(rng.uniform(-0.1, 1.1, (2, count)), 0, 1)
    p = np.minimum(row["rate_min"] + u * (row["rate_max"] - row["rate_min"]), row["rate_max"])
    return np.array([lam, q, p, row["green_share_min"] + v * (row["green_share_max"] - row["green_share_min"])])


def nearby_policies(row, policy, rng, count):
    """Policies at every distance from one, from 30% to 1e-7, with some of its decisions kept."""
    spread = 10 ** rng.uniform(-7, -0.5, count) * rng.normal(size=(4, count)) * (rng.random((4, count)) < 0.7)
    lam, q, p, z = policy
    lam = np.clip(lam + rng.integers(-1, 2, count) * (rng.random(count) < 0.3), 1, row["max_shipments"])
    q = q * np.exp(spread[1])
    q = np.where(rng.random(count) < 0.2, np.ceil(q / row["truck_capacity"] - 0.5) * row["truck_capacity"], q)
    p = np.clip(p * np.exp(spread[2]), row["rate_min"], row["rate_max"])
    z = np.clip(z + spread[3], 1 - row.get("rate_max_regular", np.inf) / p, row.get("rate_max_green", np.inf) / p)
    return np.array([lam, q, p, np.clip(z, row["green_share_min"], row["green_share_max"])])


def best_found(row, rng, samples=20_000, starts=4, rounds=25):
    """The least cost that random search finds: the best few of many policies, each refined many times."""
    policies = random_policies(row, rng, samples)
    costs = cost(row, *policies)
    order = np.argsort(costs)
    _, firsts = np.unique(policies[0, order], return_index=True)
    best = np.inf
    for start in order[np.sort(firsts)[:starts]]:
        policy, least = policies[:, start], costs[start]
        for _ in range(rounds):
            near = nearby_policies(row, policy, rng, 400)
            values = cost(row, *near)
            if values.min() < least:
                policy, least = near[:, values.argmin()], values.min()
        best = min(best, least)
    return best
