"""Divide a box where its bound gives most away. The choice affects speed alone, never validity."""

import functools
from typing import NamedTuple

import jax.numpy as jnp

from jelsjax.kernels.lanes import pick, select, settle
from jelsjax.solver.bound import Relaxation
from jelsjax.solver.problem import Box, Priced, Problem, Span
from jelsjax.solver.trial import Trial
from jelsjax.vocabulary.parameters import Real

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
    exist: Real
    needless: Real
    #: Whether the cut parts two dips of the freight tariff, between which a multiplier only swings.
    urgent: Real


def divide(problem: Problem, before: Box, box: Box, relaxed: Relaxation, trial: Trial, best: Priced) -> Halves:
    """Halve `box`, which is what trimming left of the box `before` that was bounded."""
    low, high = box.shipments
    emitted = jnp.minimum(trial.priced.emissions, box.emissions.high)
    cuts = settle(
        Cuts(
            shipments=jnp.minimum(jnp.floor(jnp.sqrt(low * jnp.minimum(high, 16 * low))), high - 1),
            lot=_freight_switch(problem, *trial.rival_lots),
            rate=box.middle_rate,
            share=box.middle_share,
            emissions=problem.carbon.last_limit(emitted),
        )
    )
    axis = _choose_axis(problem, box, cuts, relaxed, trial, best, emitted)

    # Go first to the half that holds the best policy so far or, failing that, the policy just tried.
    known, tried = (*best.policy, best.emissions), (*trial.priced.policy, emitted)
    holds_best = functools.reduce(jnp.logical_and, map(Span.holds, box, known))
    lower_first = settle(pick(axis, *select(holds_best, known, tried)) <= pick(axis, *cuts))
    lower, upper = [], []
    for position, (span, cut) in enumerate(zip(box, cuts, strict=True)):
        lower.append(Span(span.low, jnp.where(axis == position, cut, span.high)))
        upper.append(Span(jnp.where(axis == position, cut + (position == 0), span.low), span.high))
    near, far = select(lower_first, (Box(*lower), Box(*upper)), (Box(*upper), Box(*lower)))

    def size(of: Box) -> Real:
        return pick(axis, of.shipments.width + 1, 1.0, of.rate.width, of.share.width, 1.0)

    return Halves(near, far, exist=axis >= 0, needless=size(box) < 0.6 * size(before), urgent=axis == 1)


def _choose_axis(
    problem: Problem, box: Box, cuts: Cuts, relaxed: Relaxation, trial: Trial, best: Priced, emitted: Real
) -> Real:
    """Return the position in Box of the span to cut, or −1. The weights were tuned on counts of boxes."""
    carbon = problem.carbon
    band_loss = carbon.penalty(emitted) - carbon.sales(emitted) - relaxed.charge - relaxed.sold * emitted
    shipments_loss, rate_loss, share_loss = relaxed.losses
    losses = (shipments_loss, 0.0, rate_loss, share_loss, settle(0.6 * band_loss))
    widths = settle(
        (
            box.shipments.width / box.shipments.high,
            jnp.where(box.lot.surrounds(cuts.lot) & trial.limited, 0.2, 0.0),
            box.rate.width / box.rate.high,
            box.share.width,
            jnp.where(box.emissions.surrounds(cuts.emissions), 1e-3, 0.0),
        )
    )
    # What the known losses do not explain of the gap comes from the emission limit. Share it out by width.
    gap = jnp.minimum(trial.priced.cost, best.cost) - relaxed.bound
    gap = jnp.where(gap < jnp.inf, gap, jnp.abs(relaxed.bound))
    unexplained = jnp.where(trial.limited, jnp.maximum(gap - sum(losses), 0.0), 0.0)
    per_width = settle((0.1 * unexplained + 1e-3 * gap) / sum(widths))
    top = axis = jnp.full_like(gap, -1)
    for position, (width, loss) in enumerate(zip(widths, losses, strict=True)):
        score = loss + per_width * width
        score = jnp.where(width > _NARROWEST, jnp.where(score > 0, score, 0.0), -1.0)
        axis, top = jnp.where(score > top, position, axis), jnp.maximum(top, score)
    return settle(axis)


def _freight_switch(problem: Problem, one: Real, other: Real) -> Real:
    """A lot between two others at which another truck starts to beat LTL, or 0 if there is none.

    Freight is concave at those lots alone, so only across them can no multiplier close the gap.
    """
    freight = problem.freight
    first, second = freight.tooth(one), freight.tooth(other)
    exists = (first != second) & freight.has_dips
    return jnp.where(exists, jnp.floor((first + second) / 2) * freight.capacity + freight.switch, 0.0)
