"""Saltelli's design for Sobol indices. Its points equal those of SALib, which holds them all at once.

A base sample is two points, A and B. Its rows are A; A with each factor in turn from B (AB); for second-order indices,
B with each factor in turn from A (BA); and B.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jelsjax.results.ownership import recorded
from jelsjax.results.paths import FORMATS, check_suffix
from jelsjax.running.options import Run
from jelsjax.studies.axes import Axis
from jelsjax.studies.samples import Sample
from jelsjax.studies.unit_points import sobol_points


@dataclass(frozen=True, kw_only=True)
class Design(Sample):
    """The rows of the design, as an axis of which any stretch can be drawn alone."""

    #: For each row of a base sample and each range, whether it is taken from B.
    from_b: np.ndarray
    factors: int

    @classmethod
    def of(cls, inputs: Sample, factors: Iterable[list[str]], second_order: bool) -> "Design":
        """`inputs` gives the ranges, the seed and the number of base samples."""
        crossed = np.array([[name in members for name in inputs.ranges] for members in factors])
        a = np.zeros((1, len(inputs.ranges)), bool)
        from_b = np.vstack([a, crossed, *[~crossed] * second_order, ~a])
        rows = inputs.size * len(from_b)
        return cls(
            "saltelli", rows, inputs.seed, inputs.ranges, inputs.copula, "row", from_b=from_b, factors=len(crossed)
        )

    def points(self, start: int, stop: int) -> np.ndarray:
        rows, width = self.from_b.shape
        base, row = np.divmod(np.arange(start, stop), rows)
        first, last = int(base[0]), int(base[-1])
        both = sobol_points(2 * width, self.seed, self.size // rows, first, last + 1, seeded_by="seed")[base - first]
        return np.where(self.from_b[row], both[:, width:], both[:, :width])

    def signature(self) -> str:
        return f"{super().signature()}, crossing {json.dumps([np.flatnonzero(row).tolist() for row in self.from_b])}"


def holds_listed_rows(run: Run) -> bool:
    """Whether the output has solves of the first release, which knew a design by the checksum of all its rows."""
    if not run.output or run.overwrite:
        return False
    output = check_suffix(run.output, FORMATS)
    places = (output, output.with_name(f"{output.name}.partial.zarr"))
    signatures = ((recorded(place) or {}).get("signature", "{}") for place in places if place.exists())
    return any("checksum" in json.loads(signature).get("the row axis", "") for signature in signatures)


def rows_to_solve(design: Design, run: Run) -> Axis:
    """The design as the output knows it, so that the same call carries on with it."""
    return design.part(slice(None)) if holds_listed_rows(run) else design
