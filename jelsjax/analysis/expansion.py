"""The model's derivatives around a policy, by automatic differentiation."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jelsjax.kernels.kernel import Kernel
from jelsjax.kernels.lanes import select
from jelsjax.model.carbon import scheme
from jelsjax.model.constraints import least_rate, next_limit, slacks
from jelsjax.model.freight import tariff
from jelsjax.model.pricing import emissions, smooth_cost
from jelsjax.model.types import Policy, Scenario
from jelsjax.scenarios.inputs import Values, build_with, modes
from jelsjax.vocabulary.parameters import Real, describe

#: The values that a decision or the emissions can be held at, in the order of `Slopes.levels`.
LEVELS = (
    *("penalty_limit", "max_emissions", "full_trucks", "lot_min", "lot_max"),
    *("rate_margin", "rate_min", "rate_max", "green_share_min", "green_share_max"),
)

#: The constraints that tie several decisions together, after the limit on emissions.
CONSTRAINTS = ("first_cycle", "rate_max_green", "rate_max_regular")


class Expansion(NamedTuple):
    """The cost, the emissions and the shortfall in each of the CONSTRAINTS, differentiated in (q, p, ζ)."""

    gradients: Real
    hessians: Real
    #: How much the cost's slope in q jumps above a lot of whole trucks.
    freight_jump: Real
    #: The least slack, relative to its scale, among the limits that the policy does not touch.
    nearest_limit: Real


class Slopes(NamedTuple):
    """The same terms, their gradients and the LEVELS, differentiated in each input along the last axis."""

    terms: Real
    gradients: Real
    levels: Real


def _terms(s: Scenario, policy: Policy, cycle: Real, x: Real) -> Real:
    """The terms at x = (q, p, ζ), on the smooth piece of the cost that `policy` lies on."""
    moved, freight, carbon = Policy(policy.shipments, *x), tariff(s), scheme(s)
    kink, below, above = freight.around(s.demand, policy.lot_size)
    piece = select((policy.lot_size > kink) | (freight.switch >= freight.capacity), above, below)
    emitted = emissions(s, moved, cycle)
    cost = smooth_cost(s, moved, cycle) + piece.at(x[0]) + carbon.cost(emitted)
    limits = slacks(s, moved, cycle)
    return jnp.stack([cost, emitted, *(-limits[name].room for name in CONSTRAINTS)])


def _expand(scenario: Scenario, policy: Policy, cycle: Real) -> Expansion:
    def one(s: Scenario, policy: Policy, cycle: Real) -> Expansion:
        gradients = jax.jacfwd(lambda x: _terms(s, policy, cycle, x))
        x, lot, freight = jnp.stack(policy[1:]), policy.lot_size, tariff(s)
        kink, below, above = freight.around(s.demand, lot)
        limits = [slack for name, slack in slacks(s, policy, cycle).items() if "shipments" not in name]
        rooms = [jnp.where(k.active, jnp.inf, k.room / k.scale) for k in (*limits, next_limit(s, policy, cycle))]
        rooms.append(jnp.where(freight.has_dips & (lot != kink), jnp.abs(lot - kink) / lot, jnp.inf))
        jump = above.slope(lot) - below.slope(lot)
        return Expansion(gradients(x), jax.jacfwd(gradients)(x), jump, jnp.nanmin(jnp.stack(rooms)))

    return jax.vmap(one)(scenario, policy, cycle)


def _slopes(inputs: dict[str, Real], steps: Real, mode: tuple[Real, Real], policy: Policy, cycle: Real) -> Slopes:
    def one(point: Real, steps: Real, mode: tuple[Real, Real], policy: Policy, cycle: Real) -> Slopes:
        named = {**dict(zip(inputs, point, strict=True)), "penalty_steps": steps}
        s = build_with(jnp, {**named, "min_shipments": 1.0, "max_shipments": 1.0}, mode[0] > 0, mode[1] > 0)
        x = jnp.stack(policy[1:])
        levels = {
            "penalty_limit": scheme(s).next_limit(emissions(s, policy, cycle)),
            "full_trucks": tariff(s).around(s.demand, policy.lot_size)[0],
            "rate_margin": least_rate(s, cycle),
        }
        return Slopes(
            _terms(s, policy, cycle, x),
            jax.jacfwd(lambda x: _terms(s, policy, cycle, x))(x),
            jnp.stack([levels[name] if name in levels else getattr(s, name) for name in LEVELS]),
        )

    return jax.vmap(jax.jacfwd(one))(jnp.stack(list(inputs.values()), axis=1), steps, mode, policy, cycle)


expand = Kernel(_expand, size=512)
_SLOPES = Kernel(_slopes, size=128)


def smooth_inputs(values: Values) -> list[str]:
    """The names of merged values that can change by a little, in the order of the last axis of `slopes`."""
    return sorted(name for name in values if (valid := describe(name).valid) and not valid.whole)


def slopes(values: Values, policy: Policy, cycle: np.ndarray, device: Any) -> Slopes:
    """Differentiate in every smooth input, for merged values that are columns."""
    inputs = {name: values[name] for name in smooth_inputs(values)}
    return _SLOPES(inputs, values["penalty_steps"], modes(values["production"]), policy, cycle, device=device)
