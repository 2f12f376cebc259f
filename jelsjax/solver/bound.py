"""A lower bound on the cost of every policy in a box."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jelsjax.kernels.lanes import least, select, settle
from jelsjax.model.types import FIRST, Curve, Policy, combine
from jelsjax.solver import vertices
from jelsjax.solver.floors import Floors, floors_of, rate_bend, share_bend
from jelsjax.solver.lot import best_lot, lots_within, lowest_point
from jelsjax.solver.problem import Box, Problem, Span
from jelsjax.vocabulary.parameters import Real

_COUNT = math.prod(vertices.SHAPE)
_INDEX_BITS = 0b11111

#: Stands for the infinite cost of a vertex with no lot, since infinity has no spare bits for an index.
_NONE = 1e300

#: Taken off each bound, as a share of its terms, for the rounding in it.
_ROUNDING = 1e-13


class Vertex(NamedTuple):
    """A vertex at its best lot: its lowered cost, infinite if there is none, and emissions over the limit."""

    cost: Real
    excess: Real
    policy: Policy


class Relaxation(NamedTuple):
    """What bounding a box found."""

    bound: Real
    #: Floors under the cost along λ, p and ζ, once `offset` is added.
    floors: Floors
    offset: Real
    #: The best vertex on either side of the box's emission limit, and whether the one over it is lower.
    under: Vertex
    over: Vertex
    over_is_lower: Real
    #: Penalties and allowance sales were taken as `charge` + `sold` × emissions.
    charge: Real
    sold: Real
    #: What the lowest vertex gives away along λ, p and ζ.
    losses: tuple[Real, Real, Real]


def relax(problem: Problem, box: Box, multiplier: Real, best: Policy) -> Relaxation:
    """Bound a box by its Lagrangian for the emission limit. Any `multiplier` ≥ 0 gives a valid bound."""
    limit = box.emissions.high
    rate = settle(_anchor(box.rate, problem.box.rate, best.production_rate, box.middle_rate))
    share = settle(_anchor(box.share, problem.box.share, best.green_share, box.middle_share))
    cost, emission = vertices.lower(problem, box, rate, share)

    floor = _emission_floor(problem, box, emission.corners)
    lots = settle(vertices.face_lots(problem, box._replace(lot=box.lot.meet(lots_within(floor, limit)))))
    on_fast_face = Span(lots.low[0, 0], lots.high[0, 0])
    charge, sold = _carbon_floor(problem, box, floor.at(lowest_point(floor, on_fast_face, 1.0)))
    weight, rebate = settle((sold + multiplier, jnp.where(multiplier > 0, multiplier * limit, 0.0)))

    corners, in_rate, in_share = combine((1.0, cost), (weight, emission))
    curves = settle(vertices.with_sliding_face(problem, box, corners))
    lot, value = best_lot(curves, lots, problem.freight, problem.demand)
    lot, value = settle((lot, _tagged(value)))
    emitted = settle(vertices.with_sliding_face(problem, box, emission.corners).at(lot))
    sides = settle([least(jnp.where(side, value, _NONE)) for side in (emitted <= limit, emitted > limit)])

    def vertex(tagged: Real) -> Vertex:
        index = jnp.minimum(jax.lax.bitcast_convert_type(tagged, jnp.int64) & _INDEX_BITS, _COUNT - 1)
        its_lot, its_emissions = settle((_take(lot, index), _take(emitted, index)))
        plain = jnp.where(tagged < _NONE / 2, tagged + charge - multiplier * its_emissions, jnp.inf)
        return settle(Vertex(plain, its_emissions - limit, vertices.policy_at(problem, box, index, its_lot)))

    under, over = map(vertex, sides)
    lowest, over_is_lower = jnp.minimum(*sides), sides[1] < sides[0]
    floors = floors_of(value, box, rate_bend(box.rate, rate, in_rate), share_bend(box.share, share, in_share))
    offset = settle(charge - rebate - _ROUNDING * (jnp.abs(lowest) + jnp.abs(charge) + jnp.abs(rebate)))
    bound = jnp.where(least(value) >= _NONE / 2, jnp.inf, floors.least() + offset)

    _, _, its_rate, its_share = select(over_is_lower, over.policy, under.policy)
    load_width = problem.demand / box.rate.low - problem.demand / box.rate.high
    losses = (
        jnp.minimum(least(value[0]), least(value[2])) - lowest,
        3 * jnp.where(its_share == box.share.low, *in_rate) * (its_rate - rate) ** 2
        + problem.cost.buyer_stock * problem.backlog * load_width**2,
        jnp.where(its_rate == box.rate.high, *in_share) * (its_share - share) ** 2,
    )
    return settle(Relaxation(bound, floors, offset, under, over, over_is_lower, charge, sold, losses))


def _anchor(span: Span, whole: Span, best: Real, middle: Real) -> Real:
    """Where to keep the bound exact: at the best policy if that lies on a bound in this span, else midway."""
    on_bound = (best <= whole.low) | (best >= whole.high)
    return jnp.where(on_bound & span.holds(best), best, middle)


def _emission_floor(problem: Problem, box: Box, corners: Curve) -> Curve:
    """One curve that lies below the emissions of the whole box."""
    factors = problem.emission
    inverse, linear, constant = map(least, corners)
    # The constant term of either stock is at least −dt.
    stock = problem.demand * problem.lead_time * (problem.cycle == FIRST)
    stock *= factors.buyer_stock + jnp.maximum(factors.green_stock, factors.regular_stock)
    by_lines = vertices.least_production(factors, problem.demand, box) - stock
    return settle(Curve(inverse, linear, jnp.maximum(constant, by_lines)))


def _carbon_floor(problem: Problem, box: Box, fewest: Real) -> tuple[Real, Real]:
    """A line, charge + sold × E, below Φ on a box whose emissions are at least `fewest`."""
    carbon, (low, high) = problem.carbon, box.emissions
    due = sum(jnp.where((limit <= low) | (limit < fewest), charge, 0.0) for limit, charge in carbon.steps)
    sales = jnp.where(low < carbon.cap, carbon.sales(fewest), 0.0)
    below_cap = high <= carbon.cap
    return settle(jnp.where(below_cap, -carbon.sales(0.0), due - sales)), jnp.where(below_cap, carbon.price, 0.0)


def _tagged(values: Real) -> Real:
    """Write each vertex's index into the last bits of its value, so that a minimum also says where it is."""
    index = jnp.arange(_COUNT, dtype=jnp.int64).reshape(*vertices.SHAPE, 1)
    # The processor flushes the tiniest numbers to zero, which would lose the index of a zero.
    bits = jax.lax.bitcast_convert_type(jnp.minimum(values, _NONE) - 1 / _NONE, jnp.int64)
    return jax.lax.bitcast_convert_type((bits & ~_INDEX_BITS) | index, jnp.float64)


def _take(array: Real, index: Real) -> Real:
    place = index * index.size + jnp.arange(index.size)
    return array.ravel().at[place].get(mode="promise_in_bounds", wrap_negative_indices=False)
