"""The curves that depend on a line's own production rate, and so hold only over some range of rates."""

from typing import NamedTuple

LINES = ("green", "regular")

#: Example 1 lets either line run at any rate up to its rate_max.
INHERITED_RATES = (0.0, 4000.0)


class RateCurve(NamedTuple):
    kind: str
    line: str
    #: The parameters that multiply the rate or its square, and then the others.
    growing: tuple[str, ...]
    others: tuple[str, ...] = ()

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self.growing, *self.others)


#: By their keys in [rates_covered].
RATE_CURVES = {
    f"{curve.kind}_{line}": curve
    for line in LINES
    for curve in (
        RateCurve("emission", line, (f"emission_a_{line}", f"emission_b_{line}"), (f"emission_c_{line}",)),
        RateCurve("wear", line, (f"wear_cost_{line}",)),
    )
}
