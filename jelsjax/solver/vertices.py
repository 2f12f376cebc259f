"""The vertices of a box, at which its least cost and emissions are found.

A function that is concave along each axis of a box is least at a vertex. S and E are made so by taking
off a little, which shrinks with the square of the box; docs/solver.md has the argument. Arrays here are
laid out as (λ point, rate face, share end, lane).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jelsjax.kernels.lanes import pick, settle
from jelsjax.model.constraints import ROUNDING, least_first_lot
from jelsjax.model.factors import Factors, Line
from jelsjax.model.stock import Stock, average_stock
from jelsjax.model.types import Curve, Policy, combine
from jelsjax.solver.problem import Box, Problem, Span
from jelsjax.vocabulary.parameters import Real

#: Three λ points; the fast, slow and sliding rate faces; and the two ends of the green share.
SHAPE = (3, 3, 2)


class Lowered(NamedTuple):
    """S or E at the corners of a box, lowered to be concave, and what was taken off."""

    corners: Curve
    #: The multiple of p² at each end of ζ, and of ζ² on each face.
    in_rate: Real
    in_share: Real


def along(axis: int, *values: Real) -> Real:
    """Lay values along one of the three vertex axes."""
    return pick(jnp.arange(len(values)).reshape((-1,) + (1,) * (3 - axis)), *values)


def shipment_points(shipments: Span) -> tuple[tuple[Real, ...], tuple[Real, ...]]:
    """Three points (λ, 1/λ) whose triangle holds that of every whole λ in the span.

    They are the two ends, and the apex where the lines through the two outermost pairs meet.
    """
    low, high = shipments
    per_apex = 2 / (low + high)
    return (low, (low * high + (high - low) / 2) * per_apex, high), (1 / low, per_apex, 1 / high)


def lower(problem: Problem, box: Box, rate: Real, share: Real) -> tuple[Lowered, Lowered]:
    """Return S and E lowered on the box. Both stay exact at the given rate and share."""
    d = problem.demand
    lam, per_lam = settle([along(0, *points) for points in shipment_points(box.shipments)])
    p, zeta = settle((along(1, box.rate.high, box.rate.low), along(2, *box.share)))
    load, loads = settle((d / rate, d / p))

    def stock_at(load: Real) -> Stock:
        return average_stock(problem.cycle, lam, per_lam, load, d * problem.lead_time)

    # Stock is convex in the load d/p, so it lies above its tangent.
    stock, slope = jax.jvp(stock_at, (load,), (jnp.ones_like(load),))
    tangent = settle(combine((1.0, stock), (loads - load, slope)))
    # How far p² lies above its tangent in the load, and ζ² above its own.
    rate_bend, share_bend = settle((p - rate) ** 2 * (1 + 2 * rate / p)), (zeta - share) ** 2

    def lowered(factors: Factors) -> Lowered:
        in_rate = settle(d * jnp.maximum(_curvature_in_rate(factors, box, zeta), 0.0))
        in_share = settle(d * jnp.maximum(_curvature_in_share(factors, box, p), 0.0))
        production = settle(factors.production(d, p, zeta) - in_rate * rate_bend - in_share * share_bend)
        curve = factors.logistics(d, per_lam, zeta, tangent)
        return Lowered(settle(curve._replace(constant=curve.constant + production)), in_rate, in_share[:, 0])

    return lowered(problem.cost), lowered(problem.emission)


def _curvature_in_rate(factors: Factors, box: Box, share: Real) -> Real:
    """How many times p² to take off the amount for an item, at each end of ζ, to make it concave in the load.

    A line with share s adds s(c₀ + c₁sp + c₂s²p²), which needs s²(c₁/3p + c₂s) of them. That is a cubic in ζ, and
    the line between the two values returned lies above it.
    """
    green, regular = factors.green, factors.regular
    by_green, by_regular = settle(
        [line.linear / (3 * jnp.where(line.linear > 0, *box.rate)) for line in (green, regular)]
    )
    least_square = jnp.minimum(*(z * green.square + (1 - z) * regular.square for z in box.share))
    bulge = jnp.maximum(-(by_green + by_regular + 3 * least_square), 0.0) * box.share.width**2 / 4
    return (
        share**2 * (by_green + share * green.square)
        + (1 - share) ** 2 * (by_regular + (1 - share) * regular.square)
        + bulge
    )


def _curvature_in_share(factors: Factors, box: Box, rate: Real) -> Real:
    """How many times ζ² to take off the amount for an item, to make it concave in ζ at this rate."""
    green, regular = factors.green, factors.regular
    square = jnp.maximum(*(z * green.square + (1 - z) * regular.square for z in box.share))
    return rate * (green.linear + regular.linear + 3 * rate * square)


def least_production(factors: Factors, demand: Real, box: Box) -> Real:
    """A floor under `factors.production` from each line's best rate. It beats the corners on wide boxes."""

    def of(line: Line, low: Real, high: Real) -> Real:
        own_rates = Span(low * box.rate.low, high * box.rate.high)
        return line.at(own_rates.clip(jnp.where(line.linear < 0, -line.linear / (2 * line.square), 0.0)))

    low, high = box.share
    green, regular = settle((of(factors.green, low, high), of(factors.regular, 1 - high, 1 - low)))
    return demand * (factors.item + jnp.minimum(*(z * green + (1 - z) * regular for z in box.share)))


def with_sliding_face(problem: Problem, box: Box, corners: Curve) -> Curve:
    """Add the face on which the load is r = (1 − dt/q)/2. Being linear in r, a curve keeps its form there."""
    fast, slow = problem.demand / box.rate.high, problem.demand / box.rate.low
    per_width, to_half, half_backlog = settle(
        (jnp.where(slow > fast, 1 / (slow - fast), 0.0), 0.5 - fast, problem.backlog / 2)
    )
    (b_fast, b_slow), (c_fast, c_slow) = ((term[:, :1], term[:, 1:]) for term in corners[1:])
    b_slope, c_slope = (b_slow - b_fast) * per_width, (c_slow - c_fast) * per_width
    inverse = corners.inverse[:, :1]
    return Curve(
        along(1, inverse, inverse, inverse - c_slope * half_backlog),
        along(1, b_fast, b_slow, jnp.maximum(b_fast + b_slope * to_half, 0.0)),
        along(1, c_fast, c_slow, c_fast + c_slope * to_half - b_slope * half_backlog),
    )


def face_lots(problem: Problem, box: Box) -> Span:
    """The lots that the first-cycle condition allows on each face."""
    slow, fast = (least_first_lot(problem.backlog, problem.demand / p - ROUNDING) for p in box.rate)
    return box.lot.meet(Span(along(1, fast, slow, fast), along(1, jnp.inf, jnp.inf, slow)))


def policy_at(problem: Problem, box: Box, index: Real, lot: Real) -> Policy:
    """The policy nearest to a vertex, given by its flat index."""
    point = (index >= 6).astype(index.dtype) + (index >= 12)
    face = (index - 6 * point) >> 1
    (low, apex, high), _ = shipment_points(box.shipments)
    sliding = box.rate.clip(2 * problem.demand * lot / (lot - problem.backlog))
    rate = pick(face, box.rate.high, box.rate.low, sliding)
    return Policy(pick(point, low, jnp.round(apex), high), lot, rate, pick(index & 1, *box.share))
