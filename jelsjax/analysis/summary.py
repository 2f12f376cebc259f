"""The main numbers of a result, gathered a chunk at a time."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from jelsjax.analysis.coordinate import COMPARISONS
from jelsjax.results.chunks import Chunks
from jelsjax.results.contents import tally
from jelsjax.vocabulary.parameters import DECISIONS
from jelsjax.vocabulary.results import FLAGS, gross_cost

_RANGED = ("regret", "relative_regret", *COMPARISONS, "cost", "emissions", *DECISIONS, "trucks", "switch_margin")
_CELLS = 2**18


@dataclass
class Summary:
    counts: Counter[str] = field(default_factory=Counter)
    solved: int = 0
    widest_gap: float = -np.inf
    #: Name, units, least, mean and greatest.
    ranges: list[tuple[str, str, float, float, float]] = field(default_factory=list)
    flags: Counter[str] = field(default_factory=Counter)

    def span(self, name: str) -> tuple[float, float, float] | None:
        """A result's least, mean and greatest, if any cell has it."""
        return next((row[2:] for row in self.ranges if row[0] == name), None)


def summarise(result: xr.Dataset) -> Summary:
    sizes = result["status"].sizes
    ranged = [name for name in _RANGED if name in result.data_vars]
    found = Summary()
    wanted = {*ranged, *FLAGS, "lower_bound", "cost_allowance_sales", "status", "reason"}
    moments = {name: np.array([np.inf, 0.0, -np.inf, 0.0]) for name in ranged}
    for region in Chunks.of(sizes, _CELLS).regions():
        part = {name: result.variables[name].isel(region).to_numpy() for name in wanted & set(result.data_vars)}
        _count(found, part, result["reason"].attrs["flag_meanings"].split())
        for name, (least, total, most, cells) in moments.items():
            known = part[name][np.isfinite(part[name])]
            moments[name][:] = (
                known.min(initial=least),
                total + known.sum(),
                known.max(initial=most),
                cells + known.size,
            )
    found.ranges = [
        (name, "" if (units := result[name].attrs["units"]) == "1" else units, least, total / cells, most)
        for name, (least, total, most, cells) in moments.items()
        if cells
    ]
    return found


def _count(found: Summary, part: dict[str, np.ndarray], reasons: list[str]) -> None:
    counts = tally(part["status"], part["reason"], reasons)
    found.counts += counts
    found.solved += counts["optimal"] + counts["feasible"]
    for name in FLAGS.keys() & part.keys():
        found.flags[name] += int((part[name] & (part["reason"] == 0)).sum())
    if {"cost", "lower_bound"} <= part.keys():
        gaps = (part["cost"] - part["lower_bound"]) / np.maximum(gross_cost(part), 1e-280)
        found.widest_gap = float(np.fmax.reduce(gaps, axis=None, initial=found.widest_gap))
