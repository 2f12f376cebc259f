"""Which inputs a result follows most, and by how much.

An input's share is the variance of the result's means at its values, over the result's own: a first-order Sobol index.
A grid gives it exactly. A sample gives it from the tenths of the input, less what chance alone would give.
"""

from typing import NamedTuple

import numpy as np

from jelsjax.analysis.overview.survey import FEW_ROWS, Place, Survey, place_in, solved

#: A result that moves by less than this share of its size is constant, to the solver's accuracy.
_STILL = 1e-5

_MOST_LEVELS, _GROUPS = 100_000, 10

#: How many times what chance would give the groups of a sample must differ by.
_BEYOND_CHANCE = 4


class Level(NamedTuple):
    place: Place
    mean: float


class Effect(NamedTuple):
    """What one input or axis does to a result: where its mean is lowest and highest, and its share of the variance."""

    name: str
    low: Level
    high: Level
    share: float = np.nan

    @property
    def swing(self) -> float:
        return self.high.mean - self.low.mean


class Influence(NamedTuple):
    """The effects on one result, greatest first."""

    #: "grid" if they are exact, "cases" if each input was changed alone, and "scattered" if they are estimates.
    basis: str
    effects: list[Effect]
    #: The result in the base case, or else its mean.
    centre: float = np.nan
    #: The axis that was cut to the values at which every scenario has a result, if one was.
    trimmed: str = ""


def influence(survey: Survey, name: str) -> Influence:
    if name not in survey.cells.data_vars or survey.design == "single":
        return Influence("grid", [])
    if survey.design == "cases":
        found = _of_cases(survey, name)
    elif survey.design == "grid" and max(survey.sizes.values()) <= _MOST_LEVELS:
        found = _of_grid(survey, name) or _of_scatter(survey, name)
    else:
        found = _of_scatter(survey, name)
    moving = [e for e in found.effects if e.swing > _STILL * max(abs(e.low.mean), abs(e.high.mean))]
    return found._replace(effects=sorted(moving, key=lambda e: -(e.swing if found.basis == "cases" else e.share)))


def _of_cases(survey: Survey, name: str) -> Influence:
    values = np.concatenate([solved(block, name) for block in survey.blocks([name])])
    varied, effects = survey.cells["varied"].to_numpy(), []
    for changed in dict.fromkeys(varied[(varied != "base") & np.isfinite(values)].tolist()):
        own = np.where((varied == changed) | (varied == "base"), values, np.nan)
        low, high = (Level(survey.place(int(i)), values[i]) for i in (np.nanargmin(own), np.nanargmax(own)))
        effects.append(Effect(changed, low, high))
    return Influence("cases", effects, values[varied == "base"][0])


def _of_grid(survey: Survey, name: str) -> Influence | None:
    """Means over unlike scenarios would mislead, so a grid with holes is cut to a full one, or else given up."""
    sums, counts = ({dim: np.zeros(size) for dim, size in survey.sizes.items()} for _ in range(2))
    origin, squares = np.nan, 0.0
    for block in survey.blocks([name]):
        known = np.isfinite(values := solved(block, name))
        if known.any():
            origin = values[known][0] if np.isnan(origin) else origin
            values = values[known] - origin
            squares += values @ values
            positions = np.unravel_index(block["index"][known], tuple(survey.sizes.values()))
            for (dim, size), position in zip(survey.sizes.items(), positions, strict=True):
                sums[dim] += np.bincount(position, values, size)
                counts[dim] += np.bincount(position, minlength=size)
    full = {dim: counts[dim] * survey.sizes[dim] == survey.size for dim in survey.dims}
    cut = max(full, key=lambda dim: full[dim].mean())
    count = counts[cut].sum()
    if not full[cut].all():
        if not full[cut].any() or 2 * counts[cut][full[cut]].sum() < count:
            return None
        return _of_part(survey, name, cut, np.flatnonzero(full[cut]))
    mean, effects = sums[cut].sum() / count, []
    variance = squares / count - mean**2
    for dim in survey.dims if variance > 0 else ():
        means = sums[dim] / counts[dim]
        low, high = (
            Level(place_in(survey.cells, {dim: int(i)}), origin + means[i]) for i in (means.argmin(), means.argmax())
        )
        effects.append(Effect(dim, low, high, min(means.var() / variance, 1)))
    return Influence("grid", effects, origin + mean)


def _of_part(survey: Survey, name: str, cut: str, kept: np.ndarray) -> Influence:
    """Rows that are known by their numbers keep those that they have in the whole."""

    def renumbered(level: Level) -> Level:
        is_numbered = cut in level.place and cut not in survey.cells.coords
        return level._replace(place={cut: kept[level.place[cut] - 1] + 1}) if is_numbered else level

    found = influence(Survey(survey.cells.isel({cut: kept})), name)
    effects = [effect._replace(low=renumbered(effect.low), high=renumbered(effect.high)) for effect in found.effects]
    return found._replace(effects=effects, trimmed=cut)


def _of_scatter(survey: Survey, name: str) -> Influence:
    known = np.isfinite(values := solved(survey.drawn, name))
    values, effects = values[known], []
    if len(values) < FEW_ROWS or not values.var():
        return Influence("scattered", [])
    for varied, column in survey.columns(survey.drawn).items():
        column, is_number = column[known], column.dtype.kind == "f"
        levels, group = np.unique(column, return_inverse=True)
        if is_number and len(levels) > _GROUPS:
            edges = np.sort(column)[len(column) * np.arange(1, _GROUPS) // _GROUPS]
            group = np.unique(edges.searchsorted(column, "right"), return_inverse=True)[1]
        counts = np.bincount(group)
        if not 1 < len(counts) < len(values):
            continue
        means = np.bincount(group, values) / counts
        between, within = counts @ (means - values.mean()) ** 2, np.sum((values - means[group]) ** 2)
        chance = within * (len(counts) - 1) / (len(values) - len(counts))
        if between > _BEYOND_CHANCE * chance:
            low, high = (
                Level({varied: np.sort(column[group == i])[counts[i] // 2].item()}, means[i])
                for i in (means.argmin(), means.argmax())
            )
            effects.append(Effect(varied, low, high, (between - chance) / (between + within)))
    return Influence("scattered", effects, values.mean())
