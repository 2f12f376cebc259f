"""The model's derivatives around a policy, by automatic differentiation."""

import functools
from collections.abc import Callable, Sequence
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
from jelsjax.vocabulary.parameters import Array, Mask, Real, describe

#: The values that a decision or the emissions can be held at, in the order of `Slopes.levels`.
LEVELS = (
    *("penalty_limit", "max_emissions", "full_trucks", "lot_min", "lot_max"),
    *("rate_margin", "rate_min", "rate_max", "green_share_min", "green_share_max"),
)

#: The constraints that tie several decisions together, after the limit on emissions.
CONSTRAINTS = ("first_cycle", "rate_max_green", "rate_max_regular")


class Expansion(NamedTuple):
    """The cost, the emissions and the shortfall in each of the CONSTRAINTS, differentiated in (q, p, ζ)."""

    gradients: Array
    hessians: Array
    #: How much the cost's slope in q jumps above a lot of whole trucks.
    freight_jump: Real
    #: The least slack, relative to its scale, among the limits that the policy does not touch.
    nearest_limit: Real


class Slopes(NamedTuple):
    """The same terms, their gradients and the LEVELS. The last axis is that of whatever they are differentiated in."""

    terms: np.ndarray
    gradients: np.ndarray
    levels: np.ndarray


def unit_slopes(cells: int) -> Slopes:
    """The slopes of each quantity in itself, in the order that `weighted_slopes` weighs them."""
    terms = 2 + len(CONSTRAINTS)
    unit = np.eye(4 * terms + len(LEVELS))
    parts = unit[:terms], unit[terms : 4 * terms].reshape(3, terms, -1).swapaxes(0, 1), unit[4 * terms :]
    return Slopes(*(np.broadcast_to(part, (cells, *part.shape)) for part in parts))


def _terms(s: Scenario, policy: Policy, cycle: Real, x: Sequence[Real]) -> list[Real]:
    """The terms at x = (q, p, ζ), on the smooth piece of the cost that `policy` lies on."""
    moved, freight, carbon = Policy(policy.shipments, *x), tariff(s), scheme(s)
    kink, below, above = freight.around(s.demand, policy.lot_size)
    piece = select((policy.lot_size > kink) | (freight.switch >= freight.capacity), above, below)
    emitted = emissions(s, moved, cycle)
    cost = smooth_cost(s, moved, cycle) + piece.at(x[0]) + carbon.cost(emitted)
    limits = slacks(s, moved, cycle)
    return [cost, emitted, *(-limits[name].room for name in CONSTRAINTS)]


def _slope(function: Callable[[Any], Any], x: Sequence[Real], decision: int) -> Any:
    return jax.jvp(function, (list(x),), ([jnp.full_like(v, place == decision) for place, v in enumerate(x)],))[1]


def _expand(s: Scenario, policy: Policy, cycle: Real) -> Expansion:
    def gradient(x: Sequence[Real], decision: int) -> Real:
        return _slope(lambda x: _terms(s, policy, cycle, x), x, decision)

    x, lot, freight = policy[1:], policy.lot_size, tariff(s)
    second = {(i, j): _slope(functools.partial(gradient, decision=i), x, j) for i in range(3) for j in range(i + 1)}
    gradients = jnp.array([gradient(x, i) for i in range(3)])
    hessians = jnp.array([[second[max(i, j), min(i, j)] for j in range(3)] for i in range(3)])
    kink, below, above = freight.around(s.demand, lot)
    limits = [slack for name, slack in slacks(s, policy, cycle).items() if "shipments" not in name]
    rooms = [jnp.where(k.active, jnp.inf, k.room / k.scale) for k in (*limits, next_limit(s, policy, cycle))]
    rooms.append(jnp.where(freight.has_dips & (lot != kink), jnp.abs(lot - kink) / lot, jnp.inf))
    return Expansion(gradients.T, hessians.T, above.slope(lot) - below.slope(lot), functools.reduce(jnp.fmin, rooms))


def _weighted_slopes(
    inputs: dict[str, Real], steps: Real, mode: tuple[Mask, Mask], policy: Policy, cycle: Real, weights: Array
) -> dict[str, Array]:
    def quantities(inputs: dict[str, Real]) -> list[Real]:
        s = build_with(jnp, {**inputs, "penalty_steps": steps, "min_shipments": 1.0, "max_shipments": 1.0}, *mode)
        levels = {
            "penalty_limit": scheme(s).next_limit(emissions(s, policy, cycle)),
            "full_trucks": tariff(s).around(s.demand, policy.lot_size)[0],
            "rate_margin": least_rate(s, cycle),
        }
        terms = functools.partial(_terms, s, policy, cycle)
        gradients = (slope for decision in range(3) for slope in _slope(terms, policy[1:], decision))
        return [*terms(policy[1:]), *gradients, *(levels[n] if n in levels else getattr(s, n) for n in LEVELS)]

    pull_back = jax.vjp(quantities, inputs)[1]
    (slopes,) = jax.vmap(pull_back)(list(weights.T))
    return {name: slope.T for name, slope in slopes.items()}


expand = Kernel(_expand)
_WEIGHTED_SLOPES = Kernel(_weighted_slopes)


def smooth_inputs(values: Values) -> list[str]:
    """The names of merged values that can change by a little, in the order of the last axis of `weighted_slopes`."""
    return sorted(name for name in values if (valid := describe(name).valid) and not valid.whole)


def weighted_slopes(values: Values, policy: Policy, cycle: np.ndarray, weights: np.ndarray, device: Any) -> np.ndarray:
    """Differentiate weighted sums of the quantities in `Slopes` in every smooth input, by one reverse pass a sum.

    `values` are columns, `weights` is over (cell, sum, quantity), and the result is over (cell, sum, input).
    """
    inputs = {name: values[name] for name in smooth_inputs(values)}
    mode = modes(values["production"])
    slopes = _WEIGHTED_SLOPES(inputs, values["penalty_steps"], mode, policy, cycle, weights, device=device)
    return np.stack([slopes[name].T for name in inputs]).T
