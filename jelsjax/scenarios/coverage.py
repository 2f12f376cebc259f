"""Find the policies that use an inherited or fitted curve outside the rates that it was given for."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from jelsjax.files.presets import read_preset
from jelsjax.scenarios.annotations import ANY_RATE, Annotations
from jelsjax.scenarios.inputs import Values
from jelsjax.vocabulary.errors import log
from jelsjax.vocabulary.formatting import listed, number
from jelsjax.vocabulary.parameters import DEFAULTS
from jelsjax.vocabulary.rate_curves import INHERITED_RATES, RATE_CURVES, RateCurve

#: A share of production below this is none, and a rate this near an end of its range is on it.
_ROUNDING = 1e-9


@dataclass
class _Watched:
    """A curve with a range, and what has been seen of its use outside that."""

    curve: RateCurve
    low: float
    high: float
    #: The preset's values. A cell with none of the growing ones has a curve of its user's. Empty for a fitted curve.
    inherited: dict[str, float]
    cells: int = 0
    least: float = math.inf
    greatest: float = -math.inf
    to_set: set[str] = field(default_factory=set)

    def add(self, values: Values, rate: np.ndarray, green_share: np.ndarray) -> None:
        share = green_share if self.curve.line == "green" else 1 - green_share
        own = share * rate
        outside = (share > _ROUNDING) & ((own < self.low * (1 - _ROUNDING)) | (own > self.high * (1 + _ROUNDING)))
        if self.inherited and outside.any():
            kept = {name: outside & (values[name] == value) for name, value in self.inherited.items()}
            outside = np.any([kept[name] for name in self.curve.growing if name in kept], axis=0)
            self.to_set |= {name for name, cells in kept.items() if (cells & outside).any()}
        if outside.any():
            self.cells += int(outside.sum())
            self.least, self.greatest = min(self.least, own[outside].min()), max(self.greatest, own[outside].max())


class Coverage:
    """A running count of the cells that use each curve outside its range."""

    def __init__(self, annotations: Annotations) -> None:
        self._source = "Example 1" if annotations.preset == "example1" else f"the {annotations.preset} preset"
        self._watched, self.cells = [], 0
        preset = DEFAULTS | read_preset(annotations.preset)
        for key, curve in RATE_CURVES.items():
            if key not in annotations.rates_covered and any(preset[name] for name in curve.growing):
                inherited = {name: preset[name] for name in curve.parameters if preset[name]}
                self._watched.append(_Watched(curve, *INHERITED_RATES, inherited))
            elif (ends := annotations.rates_covered.get(key, ANY_RATE)) != ANY_RATE:
                self._watched.append(_Watched(curve, ends[0], ends[1], {}))

    def holds_up_to(self, rate: float) -> bool:
        """Whether every curve covers all rates up to this one, so that no policy need be looked at."""
        return all(watched.low == 0 and rate <= watched.high for watched in self._watched)

    def add(self, values: Values, rate: np.ndarray, green_share: np.ndarray) -> None:
        """Count more cells. One with no policy has a rate of NaN."""
        rate, green_share = np.broadcast_arrays(rate, green_share)
        self.cells += rate.size
        for watched in self._watched:
            watched.add(values, rate, green_share)

    def notices(self, among: str = "cells") -> list[str]:
        """A sentence for each line's curves that fared alike. With no word for the cells, they are not counted."""
        groups = defaultdict(list)
        for w in self._watched:
            if w.cells:
                groups[w.curve.line, w.low, w.high, bool(w.inherited), w.cells].append(w)
        return [self._notice(group, among) for group in groups.values()]

    def _notice(self, group: list[_Watched], among: str) -> str:
        first, several = group[0], len(group) > 1
        where = f"In {first.cells:,} of {self.cells:,} {among} the" if among else "The"
        ends = min(w.least for w in group), max(w.greatest for w in group)
        rates = " to ".join(dict.fromkeys(number(float(f"{end:.6g}")) for end in ends))
        curves = f"{listed([w.curve.kind for w in group])} {'curves were' if several else 'curve was'}"
        outside = f"{where} {first.curve.line} line runs at {rates}, outside the rates that its {curves}"
        if first.inherited:
            names = listed([name for w in group for name in w.curve.parameters if name in w.to_set])
            return (
                f"{outside} given for in {self._source} (up to {number(first.high)}), so the result may be far off. "
                f"Set {names} yourself: `jelsjax calibrate` fits a line's curves, and the blank preset inherits none."
            )
        return (
            f"{outside} fitted to ({number(first.low)} to {number(first.high)}). Measure the line there and fit "
            f"{listed([name for w in group for name in w.curve.parameters])} again, or limit the policy."
        )


def point_out_uncovered(annotations: Annotations, values: Values, results: Values, among: str = "") -> None:
    """Give the notices for results that are in memory."""
    coverage = Coverage(annotations)
    coverage.add(values, results["production_rate"], results["green_share"])
    for notice in coverage.notices(among):
        log.warning("%s", notice)
