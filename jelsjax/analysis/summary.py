"""The main numbers of a result, gathered a chunk at a time."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.results.chunks import Chunks
from jelsjax.results.contents import tally
from jelsjax.vocabulary.parameters import DECISIONS, is_input
from jelsjax.vocabulary.results import FLAGS, gross_cost

_RANGED = ("regret", "relative_regret", "cost", "emissions", *DECISIONS, "trucks", "switch_margin")
_REGIMES = ("shipments", "trucks", "penalty_band")
_CELLS, _MOST_LEVELS = 2**18, 10_000


@dataclass
class Summary:
    #: The variable that `extremes` and `effects` are about.
    headline: str
    counts: Counter[str] = field(default_factory=Counter)
    solved: int = 0
    widest_gap: float = -np.inf
    #: Name, units, least, mean and greatest.
    ranges: list[tuple[str, str, float, float, float]] = field(default_factory=list)
    #: The "least" and "greatest" value, each with the coordinates of its cell.
    extremes: dict[str, tuple[float, dict[str, Any]]] = field(default_factory=dict)
    regimes: dict[str, Counter[float]] = field(default_factory=lambda: defaultdict(Counter))
    flags: Counter[str] = field(default_factory=Counter)
    #: For each grid dimension, the values at which the mean is lowest and highest, with those means.
    effects: dict[str, list[tuple[Any, float]]] = field(default_factory=dict)


def summarise(result: xr.Dataset) -> Summary:
    sizes = result["status"].sizes
    ranged = [name for name in _RANGED if name in result.data_vars]
    found = Summary(ranged[0] if ranged else "")
    wanted = {*ranged, *_REGIMES, *FLAGS, "lower_bound", "cost_allowance_sales", "status", "reason"}
    moments = {name: np.array([np.inf, 0.0, -np.inf, 0.0]) for name in ranged}
    along = {
        dim: np.zeros((2, size)) for dim, size in sizes.items() if 1 < size <= _MOST_LEVELS and dim in result.coords
    }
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
        if ranged:
            _track_extremes(found, result, region, part[found.headline])
            known = np.isfinite(part[found.headline])
            for axis, dim in enumerate(sizes):
                if dim in along:
                    others = tuple(i for i in range(len(sizes)) if i != axis)
                    along[dim][:, region[dim]] += [np.nansum(part[found.headline], others), known.sum(others)]
    found.ranges = [
        (name, result[name].attrs["units"].removeprefix("1"), least, total / cells, most)
        for name, (least, total, most, cells) in moments.items()
        if cells
    ]
    means = {dim: total / np.where(cells, cells, np.nan) for dim, (total, cells) in along.items() if cells.any()}
    for dim, mean in sorted(means.items(), key=lambda item: np.nanmin(item[1]) - np.nanmax(item[1])):
        found.effects[str(dim)] = [
            (result[dim].to_numpy()[i], mean[i]) for i in (np.nanargmin(mean), np.nanargmax(mean))
        ]
    return found


def _count(found: Summary, part: dict[str, np.ndarray], reasons: list[str]) -> None:
    counts = tally(part["status"], part["reason"], reasons)
    found.counts += counts
    found.solved += counts["optimal"] + counts["feasible"]
    for name in FLAGS.keys() & part.keys():
        found.flags[name] += int((part[name] & (part["reason"] == 0)).sum())
    for name in (name for name in _REGIMES if name in part):
        values, cells = np.unique(part[name][np.isfinite(part[name])], return_counts=True)
        found.regimes[name].update(dict(zip(values.tolist(), cells.tolist(), strict=True)))
    if {"cost", "lower_bound"} <= part.keys():
        gaps = (part["cost"] - part["lower_bound"]) / np.maximum(gross_cost(part), 1e-280)
        found.widest_gap = float(np.fmax.reduce(gaps, axis=None, initial=found.widest_gap))


def _track_extremes(found: Summary, result: xr.Dataset, region: dict[Any, slice], values: np.ndarray) -> None:
    for end, sign in (("least", 1), ("greatest", -1)):
        if np.isnan(values).all():
            return
        place = np.unravel_index(np.nanargmin(sign * values), values.shape)
        if end not in found.extremes or sign * values[place] < sign * found.extremes[end][0]:
            cell = result["status"].isel(
                {dim: span.start + i for (dim, span), i in zip(region.items(), place, strict=True)}
            )
            names = {
                name: name if is_input(str(name)) else c.attrs.get("long_name", name) for name, c in cell.coords.items()
            }
            found.extremes[end] = (
                float(values[place]),
                {str(names[name]): c.to_numpy().item() for name, c in cell.coords.items() if c.notnull()},
            )
