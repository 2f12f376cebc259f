"""Divide a box where its bound gives most away. The choice affects speed alone, never validity."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jelsjax.kernels.lanes import pick, select, settle
from jelsjax.solver.bound import Relaxation
from jelsjax.solver.capacity import corner_rate
from jelsjax.solver.multiplier import Update
from jelsjax.solver.problem import Box, Priced, Problem, Span
from jelsjax.vocabulary.parameters import Mask, Real

#: Spans narrower than this, relative to their values, are not divided.
_NARROWEST = 1e-13


class Cuts(NamedTuple):
    """Where each span of a Box would be cut."""

    shipments: Real
    lot: Real
    rate: Real
    share: Real
    emissions: Real


class Halves(NamedTuple):
    """Two boxes that cover their parent, the more promising one `near`."""

    near: Box
    far: Box
    #: Whether the box could be divided, and whether trimming has already done as much as dividing would.
    exist: Mask
    needless: Mask
    #: Whether the cut parts two dips of the freight tariff, between which a multiplier only swings.
    urgent: Mask
    #: The box's relative width in rate and share together.
    size: Real


def divide(
    problem: Problem, before: Box, box: Box, relaxed: Relaxation, update: Update, tried: Priced, best: Priced
) -> Halves:
    """Halve `box`, which is what trimming left of the box `before` that was bounded."""
    (low, high), (one, other) = box.shipments, update.rivals
    emitted, corner = jnp.minimum(tried.emissions, before.emissions.high), corner_rate(problem, relaxed.tilt)
    at_corner = box.rate.surrounds(corner * (1 - 1e-9)) & box.rate.surrounds(corner * (1 + 1e-9))
    cuts = settle(
        Cuts(
            shipments=jnp.minimum(jnp.floor(jnp.sqrt(low * jnp.minimum(high, 16 * low))), high - 1),
            lot=_freight_switch(problem, box.lot, one.lot_size, other.lot_size),
            rate=jnp.where(at_corner, corner, box.middle_rate),
            share=box.middle_share,
            emissions=problem.carbon.last_limit(emitted),
        )
    )
    in_shipments, in_rate, in_share = relaxed.stock_changes
    # Each width is the share by which the box lets something vary. λ counts in full where the rivals differ in it.
    apart = jnp.where(one.shipments != other.shipments, 2 * (in_shipments + box.shipments.width / (low * high)), 0.0)
    widths = (
        jnp.where(high > low, apart + box.shipments.width / (100 * high), 0.0),
        jnp.where(box.lot.surrounds(cuts.lot) & update.limited, 0.2, 0.0),
        jnp.maximum(box.rate.width / box.rate.high, in_rate * (box.rate.width > _NARROWEST * box.rate.high)),
        jnp.maximum(box.share.width, in_share * (box.share.width > _NARROWEST)),
        jnp.where(before.emissions.surrounds(cuts.emissions), 1e-3, 0.0),
    )
    band_loss = problem.carbon.cost(emitted) - relaxed.charge - relaxed.traded * emitted
    by_shipments, by_rate, by_share = relaxed.losses
    losses = (by_shipments, 0.0, 1.4 * by_rate, 1.75 * by_share, 0.3 * band_loss)
    gap = jnp.minimum(tried.cost, best.cost) - relaxed.bound
    axis = _choose_axis(widths, losses, jnp.where(gap < jnp.inf, gap, jnp.abs(relaxed.bound)))

    # Go first to the half that holds the best policy so far or, failing that, the policy just tried.
    known, latest = (*best.policy, best.emissions), (*tried.policy, emitted)
    holds_best = functools.reduce(jnp.logical_and, map(Span.holds, box, known))
    lower_first = settle(pick(axis, *select(holds_best, known, latest)) <= pick(axis, *cuts))
    lower, upper = [], []
    for position, (span, cut) in enumerate(zip(box, cuts, strict=True)):
        lower.append(Span(span.low, jnp.where(axis == position, cut, span.high)))
        upper.append(Span(jnp.where(axis == position, cut + (position == 0), span.low), span.high))
    near, far = select(lower_first, (Box(*lower), Box(*upper)), (Box(*upper), Box(*lower)))

    def sizes(of: Box) -> tuple[Real, ...]:
        return of.shipments.width + 1, 1.0, of.rate.width, of.share.width, of.emissions.surrounds(cuts.emissions)

    # A box that trimming has left with nothing to divide is bounded again.
    shrunk = [new < 0.4 * old for new, old in zip(sizes(box), sizes(before), strict=True)]
    narrowed = functools.reduce(jnp.logical_or, shrunk, box.shipments.width < before.shipments.width)
    return Halves(near, far, axis >= 0, pick(axis, *shrunk, narrowed), axis == 1, size=widths[2] + widths[3])


def _choose_axis(widths: tuple[Real, ...], losses: tuple[Real, ...], gap: Real) -> jax.Array:
    """Return the position in Box of the span to cut, or −1. The weights were tuned on counts of boxes."""
    # What the known losses do not explain of the gap is shared out by width.
    per_width = (0.05 * jnp.maximum(gap - sum(losses), 0.0) + 1e-3 * gap) / sum(widths)
    top = axis = jnp.full_like(gap, -1)
    for position, (width, loss) in enumerate(zip(widths, losses, strict=True)):
        score = loss + per_width * width
        score = jnp.where(width > _NARROWEST, jnp.where(score > 0, score, 0.0), -1.0)
        axis, top = jnp.where(score > top, position, axis), jnp.maximum(top, score)
    return settle(axis)


def _freight_switch(problem: Problem, lots: Span, one: Real, other: Real) -> Real:
    """A lot between two others at which another truck starts to beat LTL, or 0 if there is none.

    Freight is concave at those lots alone, so only across them can no multiplier close the gap.
    """
    freight, inside = problem.freight, Span(lots.low * (1 + 1e-13), lots.high * (1 - 1e-13))
    first, second = freight.tooth(inside.clip(one)), freight.tooth(inside.clip(other))
    exists = (first != second) & freight.has_dips
    return jnp.where(exists, jnp.floor((first + second) / 2) * freight.capacity + freight.switch, 0.0)
