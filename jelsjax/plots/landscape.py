"""The cost landscape of one scenario: a panel for each (λ, n), or one view in three dimensions."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from jelsjax.plots.lines import finish, positions
from jelsjax.plots.maps import level_lines, paint, paint_missing
from jelsjax.plots.style import PALETTE, ShownFigure, canvas, headline, label, legend
from jelsjax.plots.views import View, values_of
from jelsjax.vocabulary.errors import InputError

_GRID = ("green_share", "production_rate")
_MARKS: dict[str, tuple[str, dict[str, Any]]] = {
    "optimum": ("true optimum", {"marker": "*", "ms": 15, "mfc": "white"}),
    "paper": ("the paper's policy", {"marker": "D", "ms": 7, "mfc": PALETTE[1]}),
}
_LIMIT: dict[str, Any] = {"color": PALETTE[5], "lw": 1.3}


def _colour_scale(cost: np.ndarray) -> Any:
    """Spend the colours near the optimum: the far corners can cost many times more."""
    known = cost[np.isfinite(cost)]
    if not known.size:
        raise InputError("no point of this surface is feasible. Choose other shipments or trucks.")
    return Normalize(known.min(), max(np.quantile(known, 0.7), known.min() + 1e-9 * abs(known.min())))


def _marks(ax: Any, surface: xr.Dataset, cells: xr.Dataset | None) -> dict[str, Any]:
    """Mark the two policies: on their own panel or, with no `cells`, at their cost in three dimensions."""
    entries = {}
    for name, (words, style) in _MARKS.items():
        policy = json.loads(surface.attrs[name])
        if cells is None or all(policy[count] == cells[count] for count in ("shipments", "trucks")):
            point = [[policy[key]] for key in ("production_rate", "green_share", "cost")[: 3 - (cells is not None)]]
            (entries[f"{words}, {policy['cost']:,.6g}"],) = ax.plot(
                *point, ls="", mec="black", zorder=9, clip_on=False, **style
            )
    return entries


def panels(surface: xr.Dataset, ax: Axes | None) -> Figure:
    """Cost over (p, ζ), with each charged limit drawn where the best lot starts to pay it."""
    surface = surface.compute()
    view = View(surface, *(dim if dim in surface.dims else None for dim in ("trucks", "shipments")))
    figure, axes = canvas(ax, *view.shape, size=(3.2, 2.6), sharex=True, sharey=True)
    scale, entries = _colour_scale(surface["cost"].to_numpy()), {}
    for panel, cells in view.panels(axes):
        x, y = positions(panel, cells["production_rate"]), positions(panel, cells["green_share"], "y")
        cost, band = (values_of(cells, name, *_GRID) for name in ("cost", "penalty_band"))
        mesh = paint(panel, x, y, cost, cmap="viridis", norm=scale)
        for level in np.unique(band[np.isfinite(band)]):
            level_lines(
                panel,
                x,
                y,
                np.where(band == level, cost, np.nan),
                MaxNLocator(12).tick_values(scale.vmin, scale.vmax),
                alpha=0.55,
            )
        for limit in json.loads(surface.attrs["limits"]):
            beyond = np.where(np.isfinite(cost), values_of(cells, "emissions", *_GRID) - limit, np.nan)
            if level_lines(panel, x, y, beyond, [0], colors=_LIMIT["color"], linewidths=_LIMIT["lw"]):
                entries["cap and penalty limits"] = Line2D([], [], **_LIMIT)
        entries |= paint_missing(panel, x, y, values_of(cells, "status", *_GRID)) | _marks(panel, surface, cells)
    finish(axes, ax)
    figure.colorbar(
        mesh, ax=list(axes.flat), label=label(surface["cost"], "cost at the best lot"), extend="max", aspect=35
    )
    legend(figure, ax, entries, below=True)
    headline(figure, ax, view.title)
    return figure


def relief(surface: xr.Dataset, ax: Any) -> Figure:
    """The least cost over all (λ, n) in the Dataset. Each penalty band is a sheet of its own, so cliffs stay open."""
    if ax is not None and ax.name != "3d":
        raise InputError('a 3-D view needs axes made with projection="3d".')
    figure = ShownFigure((7.5, 6), layout="constrained") if ax is None else ax.get_figure(root=True)
    panel: Any = figure.add_subplot(projection="3d", computed_zorder=False) if ax is None else ax
    counts = [dim for dim in ("shipments", "trucks") if dim in surface.dims]
    surface = surface.compute()
    cells = surface.isel(surface["cost"].fillna(np.inf).argmin(counts)) if counts else surface
    cost, band = (values_of(cells, name, *_GRID) for name in ("cost", "penalty_band"))
    x, y = np.meshgrid(cells["production_rate"], cells["green_share"])
    scale = _colour_scale(cost)
    shown = np.where(cost <= max(scale.vmax, json.loads(surface.attrs["paper"])["cost"]), cost, np.nan)
    entries = _marks(panel, surface, None)
    for level in np.unique(band[np.isfinite(shown)]):
        sheet = np.where(band == level, shown, np.nan)
        panel.plot_surface(
            x, y, sheet, cmap="viridis", norm=scale, rcount=120, ccount=120, lw=0, antialiased=False, rasterized=True
        )
        higher = np.pad(band > level, 1)
        rim = np.isfinite(sheet) & (higher[2:, 1:-1] | higher[:-2, 1:-1] | higher[1:-1, 2:] | higher[1:-1, :-2])
        if rim.any():
            panel.plot(x[rim], y[rim], sheet[rim], ".", color=_LIMIT["color"], ms=2, zorder=5)
            entries["cap and penalty limits"] = Line2D([], [], **_LIMIT)
    panel.set(xlabel=label(cells["production_rate"]), ylabel=label(cells["green_share"]), zlabel=label(cells["cost"]))
    for drawn in (*panel.collections, *panel.lines):
        drawn.set_in_layout(False)  # the layout would take their unprojected sizes
    panel.zaxis.labelpad = 12
    panel.view_init(28, 125)
    figure.colorbar(ScalarMappable(scale, "viridis"), ax=panel, label=label(cells["cost"]), shrink=0.6, pad=0.08)
    legend(figure, ax, entries, below=True)
    headline(
        figure, ax, f"{surface['cycle'].item()} cycle, at the best shipments and lot; the dearest points are left out"
    )
    return figure
