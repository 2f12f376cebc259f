"""From a box's relaxation to a real policy in or near the box."""

import jax.numpy as jnp

from jelsjax.kernels.lanes import select
from jelsjax.model.types import Policy, combine
from jelsjax.solver.bound import Relaxation
from jelsjax.solver.floors import rate_at, share_at
from jelsjax.solver.lot import best_lot, lots_within
from jelsjax.solver.problem import Box, Priced, Problem, price
from jelsjax.vocabulary.parameters import Mask, Real


def attempt(problem: Problem, box: Box, relaxed: Relaxation, traded: Real, binds: Mask) -> Priced:
    """Try the bottom of the box or, where the emission limit `binds`, a point nearby that just meets the limit."""
    lam, _, rate, share = _on_limit(problem, _bottom(problem, box, relaxed), relaxed, binds)
    cost, emission = problem.curves(lam, rate, share)
    allowed = problem.lots_at(rate)
    within = allowed.meet(lots_within(emission, problem.inside(relaxed.limit, rate, share)))
    net = combine((1.0, cost), (traded, emission))
    lot, _ = best_lot(net, select(within.empty, allowed, within), problem.freight, problem.demand)
    return price(problem, Policy(lam, lot, rate, share), (cost, emission))


def _bottom(problem: Problem, box: Box, relaxed: Relaxation) -> Policy:
    """The best vertex, moved to where the floor is least unless it follows the first-cycle condition."""
    lam, lot, rate, _ = select(relaxed.under.cost < jnp.inf, relaxed.under.policy, relaxed.over.policy)
    sliding = (problem.lead_demand > 0) & (lot * (rate * (1 - 1e-9) - 2 * problem.demand) < problem.lead_demand * rate)
    rate = jnp.where(sliding, rate, rate_at(box.rate, relaxed.bottom[0]))
    return Policy(lam, lot, rate, _allowed(problem, relaxed, rate, share_at(box.share, relaxed.bottom[1])))


def _allowed(problem: Problem, relaxed: Relaxation, rate: Real, share: Real) -> Real:
    """The nearest share within the lines' capacities, or the one on the capacity that holds it back."""
    return problem.allowed_share(rate, share + relaxed.tilt.side)


def _on_limit(problem: Problem, start: Policy, relaxed: Relaxation, wanted: Mask) -> Policy:
    """Go from `start` towards the best vertex on the other side of the emission limit, until that is just met."""
    aim = problem.inside(relaxed.limit, start.production_rate, start.green_share)

    def miss(policy: Policy) -> Real:
        lam, lot, rate, share = policy
        return problem.curves(lam, rate, share)[1].at(lot) - aim

    first = miss(start)
    other = select(first > 0, relaxed.under, relaxed.over)
    wanted &= (other.cost < jnp.inf) & (aim < jnp.inf)

    def allowed(weight: Real) -> Real:
        return jnp.where(wanted & (weight > 0), jnp.minimum(weight, 2.0), 0.0)

    def blend(weight: Real) -> Policy:
        rate: Real
        ends = zip(start[1:], other.policy[1:], strict=True)
        lot, rate, share = (jnp.where(weight > 0, a + weight * (b - a), a) for a, b in ends)
        rate = problem.box.rate.clip(rate)
        return Policy(start.shipments, lot, rate, _allowed(problem, relaxed, rate, share))

    # Lowered emissions are too hopeful: measure the miss, and correct for a little more than it.
    weight = allowed(first / (first - other.excess))
    second = miss(blend(weight))
    return blend(allowed(weight * (first + jnp.abs(second) / 2) / (first - second)))
