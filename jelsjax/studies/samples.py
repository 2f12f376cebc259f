"""Seeded samples whose any stretch can be drawn alone, so that no design is ever held whole."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jelsjax.files.documents import check_keys
from jelsjax.scenarios.inputs import Values
from jelsjax.studies.axes import Listed, count
from jelsjax.studies.correlations import Copula, read_correlations
from jelsjax.studies.distributions import Distribution, distribution
from jelsjax.studies.unit_points import SAMPLING_METHODS
from jelsjax.vocabulary.errors import InputError, choose

MAX_SAMPLES = 2**30


@dataclass(frozen=True)
class Sample:
    """The `sample` axis of a study."""

    method: str
    size: int
    seed: int
    ranges: dict[str, Distribution]
    copula: Copula | None = None
    dim: str = "sample"

    def part(self, span: slice) -> Listed:
        start, stop, _ = span.indices(self.size)
        unit = self.points(start, stop) if stop > start else np.zeros((0, len(self.ranges)))
        columns = dict(zip(self.ranges, unit.T, strict=True))
        if self.copula:
            columns |= self.copula.correlate(columns)
        draws = (self.ranges[name].draw(column) for name, column in columns.items())
        return Listed(self.dim, stop - start, {name: values for drawn in draws for name, values in drawn.items()})

    def points(self, start: int, stop: int) -> np.ndarray:
        """A stretch of points of the unit cube, one a row, with an independent column for each range."""
        return SAMPLING_METHODS[self.method](len(self.ranges), self.seed, self.size, start, stop)

    def signature(self) -> str:
        ranges = {name: [d.kind, d.numbers] for name, d in self.ranges.items()}
        correlations = f", correlations {json.dumps(self.copula.pairs)}" if self.copula else ""
        return f"{self.size:,} by {self.method}, seed {self.seed}, {json.dumps(ranges)}{correlations}"


def read_sample(spec: Any, base: Values) -> Sample:
    """Read the [sample] section of a study."""
    check_keys(spec, ("method", "size", "seed", "ranges", "correlations"), "[sample]")
    if "size" not in spec or not spec.get("ranges") or not isinstance(spec["ranges"], Mapping):
        raise InputError("[sample] needs a size, and at least one parameter under [sample.ranges].")
    if "correlations" in spec["ranges"]:
        raise InputError("correlations belong to [sample], so put them above the line [sample.ranges].")
    ranges = {name: distribution(name, entry, base) for name, entry in spec["ranges"].items()}
    copula = read_correlations(spec.get("correlations", []), ranges)
    if copula:
        ranges |= {name: ranges[name].rising() for name in copula.names}
    return Sample(
        choose("sampling method", spec.get("method", "sobol"), SAMPLING_METHODS),
        count(spec["size"], "[sample] size", MAX_SAMPLES),
        count(spec.get("seed", 0), "[sample] seed", 2**53, least=0),
        ranges,
        copula,
    )
