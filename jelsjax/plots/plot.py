"""Draw any result, choosing a fitting figure where none is asked for."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jelsjax.files.text import PathLike
from jelsjax.plots import bars, curves, landscape, views
from jelsjax.plots.choice import Request, draw_cells
from jelsjax.plots.style import save
from jelsjax.plots.views import arrange
from jelsjax.results.datasets import is_complete, opened
from jelsjax.results.paths import FIGURE_FORMATS, check_output
from jelsjax.vocabulary.errors import InputError, choose, log

_DEFAULT_VARIABLES = {"regret": "regret", "verify": "convex"}


def plot(
    result: xr.Dataset | PathLike,
    output: PathLike | None = None,
    *,
    kind: str | None = None,
    variable: str | None = None,
    x: str | None = None,
    y: str | None = None,
    hue: str | None = None,
    col: str | None = None,
    row: str | None = None,
    select: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the result of any jelsjax function, and save it to `output` (.png, .svg or .pdf) if that is given.

    For a sweep, `kind` is "line", "heatmap", "contour", "regime", "parts", "tornado" or "scatter"; for a surface,
    "contour" or "3d". `x`, `y`, `hue`, `col` and `row` name dimensions, and `select` holds others at given
    values. Any left over are held nearest to the base scenario, and named in the title. A regime map's `variable`
    may also be "production", for the cheapest mode. Only the cells that are drawn are read from a store.
    """
    if output is not None:
        check_output(output, FIGURE_FORMATS)
    with opened(result) as dataset:
        if not is_complete(dataset):
            log.warning("The result is not finished. Cells that were not computed are marked.")
        figure = draw(views.select(dataset, select or {}), Request(kind, variable, x, y, hue, col, row, ax))
    if output is not None:
        save(figure, output)
    return figure


def draw(result: xr.Dataset, asked: Request) -> Figure:
    made_by, ax = result.attrs["jelsjax_kind"], asked.ax
    if made_by == "surface":
        return (
            landscape.relief if choose("kind", asked.kind or "contour", ("contour", "3d")) == "3d" else landscape.panels
        )(result, ax)
    if made_by in ("plan", "switches") and asked.kind is None:
        return (curves.stock if made_by == "plan" else curves.switch_points)(result, ax)
    if made_by == "sobol" or (made_by == "sensitivity" and asked.kind in (None, "tornado") and not asked.x):
        return _by_parameter(result, asked)
    if "status" not in result:
        raise InputError(f"this result of `{made_by}` has no cells to draw.")
    if made_by == "frontier":
        asked = asked._replace(kind=asked.kind or "line", x=asked.x or "max_emissions")
    return draw_cells(result, asked, _DEFAULT_VARIABLES.get(made_by, "cost"))


def _by_parameter(result: xr.Dataset, asked: Request) -> Figure:
    result = result if "output" in result.dims else result.expand_dims("output")
    outputs = result["output"].to_numpy().tolist()
    output = choose("output", asked.variable or outputs[0], outputs)
    sobol = result.attrs["jelsjax_kind"] == "sobol"
    names = list(map(str, result.data_vars)) if sobol else ["elasticity", "near_switch", "cost"]
    view = arrange(result, names, [], asked.col, asked.row, facets=asked.ax is None)
    return (bars.sobol_bars if sobol else bars.elasticities)(view, output, asked.ax)
