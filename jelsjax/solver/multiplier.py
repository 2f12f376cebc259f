"""The next multiplier for a box's emission limit. The choice affects speed alone, never validity.

The bound is a concave function of the multiplier, and each vertex is a line above it, with its excess as the slope.
"""

from typing import NamedTuple

import jax.numpy as jnp

from jelsjax.kernels.lanes import select
from jelsjax.model.carbon import Scheme
from jelsjax.model.types import Policy
from jelsjax.solver.bound import Relaxation, Vertex
from jelsjax.solver.problem import UNREACHABLE, Box, Priced, Span
from jelsjax.vocabulary.parameters import Mask, Real

#: A multiplier beside which cost has no say. It lifts the bound of a box with no feasible policy past UNREACHABLE.
_OVERRIDING = 1e20 * UNREACHABLE


class Update(NamedTuple):
    multiplier: Real
    #: An estimate of the best bound that any multiplier could give.
    ceiling: Real
    #: Whether the emission limit has a say here, and the two policies that compete under it.
    limited: Mask
    rivals: tuple[Policy, Policy]


def least_multiplier(carbon: Scheme, now: Real) -> Real:
    """On a box's lower limit, a multiplier can take the price of a tonne down to what allowances sell for."""
    return jnp.where(now < 0, carbon.price - carbon.buy_price, 0.0)


def abatement_price(one: Vertex, other: Vertex) -> Real:
    """What a tonne less costs by going from one vertex to the other, or NaN if one does not exist."""
    exist = jnp.maximum(one.cost, other.cost) < jnp.inf
    return jnp.where(exist, (one.cost - other.cost) / (other.excess - one.excess), jnp.nan)


def update(
    carbon: Scheme, box: Box, relaxed: Relaxation, now: Real, price: Real, tried: Priced, best: Real, bold: Mask
) -> Update:
    """Go up if the lowest vertex emits too much, else down: to the `price` of abatement, or far enough to prune.

    The bound bends, so a `bold` step goes further than its tangent says. Such steps alone can swing for ever.
    """
    up, least = relaxed.over_is_lower, least_multiplier(carbon, now)
    lowest = select(up, relaxed.over, relaxed.under)
    value, slope = lowest.cost + now * lowest.excess, jnp.abs(lowest.excess)
    within = jnp.where(tried.emissions <= relaxed.limit, tried.cost, jnp.inf)
    goal = jnp.minimum(best, within)
    to_goal = jnp.abs(goal - value) / slope
    to_goal *= 1 + bold * jnp.where(up, 0.6, jnp.maximum(1 - to_goal / (now - least), 0.0))
    to_price = jnp.where(up, price - now, now - price)
    to_price = jnp.where(to_price >= 0, to_price, jnp.inf)
    step = jnp.minimum(to_price, jnp.where(to_goal >= 0, to_goal, 0.0))
    following = Span(least, jnp.where(now < 0, 0.0, _OVERRIDING / 1e10)).clip(now + jnp.where(up, step, -step))
    # Until there is a policy to beat, the search is for one that keeps within the limit, whatever it costs.
    following = jnp.where(now == _OVERRIDING, 0.0, following)
    following = jnp.where(jnp.minimum(best, tried.cost) == jnp.inf, _OVERRIDING, following)
    following = jnp.where(relaxed.limit < jnp.inf, following, 0.0)
    too_few = (now == 0) & (following == 0) & (tried.emissions <= box.emissions.low)
    following = jnp.where(too_few, jnp.minimum(carbon.price - carbon.buy_price, 0.0) / 2, following)

    ceiling = value + slope * jnp.minimum(to_price, jnp.where(up, jnp.inf, now - least))
    return Update(
        following,
        ceiling=jnp.minimum(ceiling, within),
        limited=(now != 0) | (following != 0) | (tried.emissions > relaxed.limit),
        rivals=select(price > least, (relaxed.under.policy, relaxed.over.policy), (lowest.policy, tried.policy)),
    )


def first_guess(carbon: Scheme, limit: Real, tried: Priced, best: Real) -> Real:
    """The multiplier for a new limit at which abating down to it from the policy tried would just pay."""
    saved = best - tried.cost + carbon.cost(tried.emissions) - carbon.cost(limit)
    guess = 2 * saved / (tried.emissions - limit)
    return jnp.where((tried.emissions > limit) & (guess > 0) & (guess < jnp.inf), guess, 0.0)
