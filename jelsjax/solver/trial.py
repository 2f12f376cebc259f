"""From a box's relaxation to a real policy, and to a better multiplier for its emission limit."""

from typing import NamedTuple

import jax.numpy as jnp

from jelsjax.kernels.lanes import select, settle
from jelsjax.model.types import Policy, combine
from jelsjax.solver.bound import Relaxation
from jelsjax.solver.floors import rate_at, share_at
from jelsjax.solver.lot import best_lot, lots_within
from jelsjax.solver.problem import Box, Priced, Problem, price
from jelsjax.vocabulary.parameters import Real


class Trial(NamedTuple):
    """A policy in or near a box, and what it says about the box."""

    priced: Priced
    #: The multiplier to use next, and an estimate of the best bound that any multiplier could give.
    multiplier: Real
    ceiling: Real
    #: Whether the emission limit has a say here, and the two lots that compete under it.
    limited: Real
    rival_lots: tuple[Real, Real]


def attempt(problem: Problem, box: Box, relaxed: Relaxation, multiplier: Real, best_cost: Real) -> Trial:
    """Try the floor of the box or, where the emission limit binds, the blend of two vertices that meets it."""
    under, over, limit = relaxed.under, relaxed.over, box.emissions.high
    rise = over.excess - under.excess
    # What a tonne less costs, by going from one vertex to the other.
    both_exist = jnp.maximum(under.cost, over.cost) < jnp.inf
    blend_price = settle(jnp.where(both_exist, (under.cost - over.cost) / rise, jnp.nan))
    blends = blend_price > 0
    start = settle(select(blends, under.policy, _valley(box, relaxed)))

    def blend(weight: Real) -> Policy:
        lot, rate, share = (
            jnp.where(blends, a + weight * (b - a), a) for a, b in zip(start[1:], over.policy[1:], strict=True)
        )
        return settle(Policy(start.shipments, lot, problem.box.rate.clip(rate), problem.box.share.clip(share)))

    # Lowered emissions are too hopeful: measure the miss, and step back by a little more than it.
    lam, lot, rate, share = blend(-under.excess / rise)
    miss = problem.curves(lam, rate, share)[1].at(lot) - problem.inside(limit, share)
    policy = blend(settle(-(under.excess + miss + jnp.abs(miss) / 4) / rise))
    priced, lot_price = _at_best_lot(problem, policy, limit, relaxed.sold)

    following = _next_multiplier(relaxed, multiplier, (blend_price, lot_price), best_cost)
    ceiling = under.cost + jnp.where(blends, under.excess * blend_price, 0.0)
    lower_lot = jnp.where(relaxed.over_is_lower, over.policy.lot_size, under.policy.lot_size)
    return settle(
        Trial(
            priced,
            multiplier=following,
            ceiling=jnp.minimum(ceiling, jnp.where(priced.emissions <= limit, priced.cost, jnp.inf)),
            limited=(multiplier > 0) | (following > 0) | (priced.emissions > limit),
            rival_lots=select(
                blends, (under.policy.lot_size, over.policy.lot_size), (lower_lot, priced.policy.lot_size)
            ),
        )
    )


def _valley(box: Box, relaxed: Relaxation) -> Policy:
    """The best vertex, moved to where the floors are least unless it follows the first-cycle condition."""
    vertex = select(relaxed.under.cost < jnp.inf, relaxed.under.policy, relaxed.over.policy)
    rate = vertex.production_rate
    sliding = (rate > box.rate.low) & (rate < box.rate.high)
    return vertex._replace(
        production_rate=jnp.where(sliding, rate, rate_at(box.rate, relaxed.floors.load.lowest()[0])),
        green_share=share_at(box.share, relaxed.floors.share.lowest()[0]),
    )


def _at_best_lot(problem: Problem, policy: Policy, limit: Real, sold: Real) -> tuple[Priced, Real]:
    """Price (λ, p, ζ) at its best lot within the limit, if it has one.

    Where the limit holds that lot in place, also return what a tonne less costs by changing the lot.
    """
    lam, _, rate, share = policy
    cost, emission = settle(problem.curves(lam, rate, share))
    allowed = settle(problem.lots_at(rate))
    roots = settle(lots_within(emission, problem.inside(limit, share)))
    within = allowed.meet(roots)
    net = combine((1.0, cost), (sold, emission))
    lot = settle(best_lot(net, settle(select(within.empty, allowed, within)), problem.freight, problem.demand)[0])
    priced = price(problem, policy._replace(lot_size=lot), (cost, emission))
    kink, below, above = problem.freight.around(problem.demand, lot)
    slope = net.slope(lot) + select(lot > kink, above, below).slope(lot)
    held = (lot == roots.low) | (lot == roots.high)
    return settle((priced, jnp.where(held, -slope / emission.slope(lot), jnp.nan)))


def _next_multiplier(relaxed: Relaxation, now: Real, prices: tuple[Real, Real], best_cost: Real) -> Real:
    """Move to the nearest price of abatement: up if the lowest vertex emits too much, else down."""
    over = relaxed.over
    enough_to_prune = 2 * jnp.abs(jnp.where(best_cost < jnp.inf, best_cost - over.cost, over.cost)) / over.excess
    up = jnp.minimum(*(jnp.where(price > now, price, jnp.inf) for price in prices))
    down = jnp.maximum(*(jnp.where(price < now, price, 0.0) for price in prices))
    moved = jnp.where(relaxed.over_is_lower, jnp.minimum(up, jnp.maximum(enough_to_prune, 2 * now)), down)
    moved = jnp.where(prices[0] == now, now, moved)
    return jnp.where(moved > 0, jnp.minimum(moved, 1e100), 0.0)
