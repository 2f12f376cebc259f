"""Floors under the cost along each axis of a box, which sharpen its bound and trim it.

The lowered cost lies above the chord between two opposite faces. Adding back what was taken off gives a
parabola under the true cost, whose error shrinks with the cube of the box.
"""

from typing import NamedTuple

import jax.numpy as jnp

from jelsjax.kernels.lanes import least, select, settle
from jelsjax.model.types import Curve
from jelsjax.solver.lot import lots_within
from jelsjax.solver.problem import Box, Span
from jelsjax.solver.vertices import shipment_points
from jelsjax.vocabulary.parameters import Real

#: Taken off each floor, as a share of its terms, which may be far larger than its least value.
_ROUNDING = 2e-14


class Parabola(NamedTuple):
    """start + slope·t + bend·t², for t from 0 to 1 across a span, with bend ≥ 0."""

    start: Real
    slope: Real
    bend: Real

    def lowest(self) -> tuple[Real, Real]:
        """Where it is least, and its value there."""
        t = jnp.where(self.slope >= 0, 0.0, jnp.minimum(-self.slope / (2 * self.bend), 1.0))
        return t, self.start + t * (self.slope + t * self.bend)

    def below(self, level: Real) -> Span:
        """A span that holds every t at which it is below a level. All of 0 to 1 where roots fail."""
        room = level - self.start
        root = jnp.sqrt(self.slope**2 + 4 * self.bend * room) + jnp.abs(self.slope)
        root = settle(jnp.where(root < jnp.inf, root, jnp.nan))
        near, far = 2 * room / root, root / (2 * self.bend)
        low, high = jnp.where(self.slope < 0, -near, 0.0), jnp.where(self.slope < 0, far, near)
        return Span(jnp.where(low > 0, low, 0.0), jnp.where(high < 1, high, 1.0))


class Bend(NamedTuple):
    """At least `size`·(t − `anchor`)² was taken off along an axis."""

    size: Real
    anchor: Real

    def weakest(self) -> "Bend":
        """What holds all along the other axis, given the sizes at its two ends."""
        return self._replace(size=least(self.size))

    def over_chord(self, start: Real, end: Real) -> Parabola:
        rounding = _ROUNDING * (jnp.abs(start) + jnp.abs(end) + self.size)
        slope = end - start - 2 * self.size * self.anchor
        return Parabola(start + self.size * self.anchor**2 - rounding, slope, self.size)


def rate_bend(rates: Span, anchor: Real, multiple: Real) -> Bend:
    """The bend left by taking off a `multiple` of p² less its tangent. It is least at the slow face."""
    slow, fast = rates
    size = multiple * (anchor * rates.width / fast) ** 2 * (1 + 2 * anchor / slow)
    return settle(Bend(size, jnp.where(fast > slow, slow * (fast - anchor) / (anchor * rates.width), 0.0)))


def share_bend(shares: Span, anchor: Real, multiple: Real) -> Bend:
    """The bend left by taking off a `multiple` of (ζ − anchor)²."""
    place = jnp.where(shares.width > 0, (anchor - shares.low) / shares.width, 0.0)
    return settle(Bend(multiple * shares.width**2, place))


class Floors(NamedTuple):
    """Floors along λ, along the load d/p from the fast face to the slow one, and along ζ."""

    shipments: Curve
    load: Parabola
    share: Parabola

    def least(self) -> Real:
        return jnp.maximum(self.load.lowest()[1], self.share.lowest()[1])


def floors_of(values: Real, box: Box, in_load: Bend, in_share: Bend) -> Floors:
    """Turn the values at a box's vertices into floors along its axes."""
    by_face = settle(jnp.minimum(jnp.minimum(values[0], values[1]), values[2]))
    # The sliding face may lie anywhere between the other two, so it counts towards both.
    corners = jnp.minimum(by_face[:2], by_face[2])
    faces = settle(in_share.over_chord(corners[:, 0], corners[:, 1]).lowest()[1])
    ends = settle(in_load.over_chord(corners[0], corners[1]).lowest()[1])
    along_shipments = _through(box.shipments, *settle([least(point) for point in values]))
    return settle(Floors(along_shipments, in_load.weakest().over_chord(*faces), in_share.weakest().over_chord(*ends)))


def _through(shipments: Span, at_low: Real, at_apex: Real, at_high: Real) -> Curve:
    """The function A/λ + Bλ + C that takes the given values at the three λ points."""
    low, high = shipments
    # The chord overshoots 1/λ at the apex by (high − low − 1)(high − low) / (low·high·(low + high)).
    chord = settle((at_high - at_low) / (high - low))
    apex = shipment_points(shipments)[0][1]
    dip = at_low + chord * (apex - low) - at_apex
    inverse = settle(dip * low * high * (low + high) / ((high - low - 1) * (high - low)))
    linear = settle(chord + inverse / (low * high))
    terms = jnp.abs(at_low) + jnp.abs(at_high) + jnp.abs(inverse) / low + jnp.abs(linear) * high
    return Curve(inverse, linear, at_low - inverse / low - linear * low - _ROUNDING * terms)


def rate_at(rates: Span, t: Real) -> Real:
    """The production rate a share t of the way, in load, from the fast face to the slow one."""
    between = rates.clip(rates.low * rates.high / (rates.low + t * rates.width))
    return jnp.where(t <= 0, rates.high, jnp.where(t >= 1, rates.low, between))


def share_at(shares: Span, t: Real) -> Real:
    return jnp.where(t >= 1, shares.high, shares.clip(shares.low + t * shares.width))


def trim(box: Box, floors: Floors, level: Real) -> Box:
    """Cut off the parts of a box that cost at least `level`."""
    loads, shares = settle((floors.load.below(level), floors.share.below(level)))
    curve, low, high = floors.shipments, *box.shipments
    convex = (curve.inverse > 0) & (curve.linear > 0) & (high > low + 1) & jnp.isfinite(sum(curve))
    roots = lots_within(curve, level)
    counts = select(convex, Span(jnp.ceil(roots.low - 1e-6), jnp.floor(roots.high + 1e-6)), box.shipments)
    return settle(
        box._replace(
            shipments=box.shipments.meet(counts),
            rate=Span(rate_at(box.rate, loads.high), rate_at(box.rate, loads.low)),
            share=Span(share_at(box.share, shares.low), share_at(box.share, shares.high)),
        )
    )
