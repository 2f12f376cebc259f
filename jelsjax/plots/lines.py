"""Results along one axis: lines that break at jumps, points, and stacked parts."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from jelsjax.plots.style import MISSING, Entries, canvas, colours, headline, label, legend, name_of, named, text
from jelsjax.plots.views import REGIME, View, coordinate, distinct_words, same_regime, values_of
from jelsjax.vocabulary.results import COST_PARTS, EMISSION_PARTS, RESULTS

PARTS = {"cost": COST_PARTS, "emissions": EMISSION_PARTS}
_DASHES = ("-", "--", "-.", ":")


def is_geometric(values: np.ndarray) -> bool:
    """Whether values are a log range that is wide enough to need a log axis."""
    if len(values) < 4 or not np.all(values > 0):
        return False
    ratios = np.diff(np.log(values))
    return bool(values.max() > 9 * values.min() and np.allclose(ratios, ratios[0], rtol=1e-6))


def positions(ax: Axes, along: xr.DataArray, axis: str = "x", *, evenly: bool = False) -> np.ndarray:
    """Label an axis and return where its values lie: at themselves if they are numbers, else evenly."""
    values, ticks = along.to_numpy(), getattr(ax, f"{axis}axis")
    ticks.set_label_text(label(along))
    if values.dtype.kind in "fiu" and np.isfinite(values).all() and not evenly:
        if is_geometric(values):
            getattr(ax, f"set_{axis}scale")("log")
        else:
            ticks.set_major_locator(MaxNLocator(5, integer=bool(np.all(values % 1 == 0)), steps=[1, 2, 2.5, 5, 10]))
        return values.astype(float)
    places = np.arange(len(values))
    shown = places[:: -(-len(places) // 12)]
    words = [text(value)[:30] for value in values[shown]]
    slanted = {"rotation": 30, "ha": "right"} if axis == "x" and sum(map(len, words)) > 36 else {}
    ticks.set_ticks(shown, words, **slanted)
    return places.astype(float)


def broken(x: np.ndarray, y: np.ndarray, joined: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put a gap between neighbours that are not `joined`."""
    gaps = np.flatnonzero(~joined) + 1
    return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)


def mark_missing(ax: Axes, x: np.ndarray, status: np.ndarray) -> dict[str, Any]:
    """Mark cells with no result along the foot of the axes, and return their legend entries."""
    entries = {}
    for code, (_, marker) in MISSING.items():
        if (where := status == code).any():
            style: dict[str, Any] = {"marker": marker, "color": "#5a5a5a", "mfc": "none", "ms": 4, "ls": ""}
            (entries[code.name.replace("_", " ")],) = ax.plot(
                x[where], np.full(where.sum(), 0.025), transform=ax.get_xaxis_transform(), **style
            )
    return entries


def lines(view: View, variable: str, x: str, hue: str | None, ax: Axes | None) -> Figure:
    """One line for each value of `hue`. It breaks where the shipments, trucks or penalty band change."""
    figure, axes = canvas(ax, *view.shape, sharex=True, sharey=True)
    dim, entries, missing = str(view.data[x].dims[0]), Entries(), Entries()
    shades = colours(view.data.sizes.get(hue, 1))
    for panel, part in view.panels(axes):
        along = coordinate(part, x)
        places = positions(panel, along)
        order = np.argsort(places, kind="stable")
        for index, shade in enumerate(shades):
            cells = (part.isel({hue: index}) if hue else part).isel({dim: order})
            y = values_of(cells, variable, dim)
            # Without the regime a jump cannot be told from a slope, so the points stand alone.
            joins = (
                along.dtype.kind in "fiu" and dim not in ("row", "case", "sample") and any(n in cells for n in REGIME)
            )
            joined = same_regime(cells, [dim], 0) & joins
            alone = np.flatnonzero(~np.r_[False, joined] & ~np.r_[joined, False])
            dash = _DASHES[index % len(_DASHES)]
            panel.plot(*broken(places[order], y, joined), color=shade, ls=dash)
            dots = slice(None) if len(y) <= 15 else alone
            panel.plot(places[order][dots], y[dots], "o", color=shade, ms=4 if len(y) < 100 else 2)
            missing |= mark_missing(panel, places[order], cells["status"].to_numpy())
            if hue:
                entries[distinct_words(part, hue)[index]] = Line2D([], [], color=shade, ls=dash)
        panel.set_ylabel(label(part[variable]))
        if words := part[variable].attrs.get("flag_meanings", "").split():
            codes = np.unique(view.data[variable])
            panel.set_yticks(codes, [words[code] for code in codes])
        if variable in RESULTS and RESULTS[variable].whole:
            panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    finish(axes, ax)
    legend(figure, ax, entries | missing, name_of(coordinate(view.data, hue)) if hue else "")
    headline(figure, ax, view.title)
    return figure


def finish(axes: np.ndarray, ax: Axes | None) -> None:
    """Leave axis labels on the outer panels alone."""
    for panel in axes.flat if ax is None else ():
        panel.label_outer()


def stacked(view: View, total: str, x: str, ax: Axes | None) -> Figure:
    """The parts of the cost or of the emissions, with negative parts below the axis and the total as dots."""
    figure, axes = canvas(ax, *view.shape, sharex=True, sharey=True)
    dim, entries, missing = str(view.data[x].dims[0]), Entries(), Entries()
    for panel, cells in view.panels(axes):
        along = coordinate(cells, x)
        evenly = along.size <= 12 or len(np.unique(np.diff(positions(panel, along)).round(9))) > 1
        panel.set_xscale("linear")
        places = positions(panel, along, evenly=evenly)
        width = 0.7 if along.size <= 12 else abs(places[1] - places[0])
        ends = np.zeros((2, len(places)))
        for (name, words), shade in zip(PARTS[total].items(), colours(len(PARTS[total])), strict=True):
            part = np.nan_to_num(values_of(cells, name, dim))
            if view.data[name].fillna(0).any():
                entries[words] = panel.bar(places, part, width, bottom=np.where(part < 0, *ends), color=shade, lw=0)
            ends += [np.minimum(part, 0), np.maximum(part, 0)]
        (entries["total"],) = panel.plot(
            places, ends.sum(axis=0) + 0 * values_of(cells, name, dim), "k.", ms=7 if along.size <= 12 else 3
        )
        panel.set_ylabel(label(cells[name], named(total)))
        missing |= mark_missing(panel, places, cells["status"].to_numpy())
    finish(axes, ax)
    legend(figure, ax, dict(reversed(entries.items())) | missing)
    headline(figure, ax, view.title)
    return figure
