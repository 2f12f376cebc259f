"""Draw any result, choosing a fitting figure where none is asked for."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jelsjax.analysis.coordinate import COMPARISONS
from jelsjax.analysis.verdict import scenarios_of
from jelsjax.files.text import PathLike
from jelsjax.plots import bars, curves, views
from jelsjax.plots.arrangements import who_pays
from jelsjax.plots.choice import Request, draw_cells
from jelsjax.plots.figure_files import check_figure
from jelsjax.plots.fits import fitted_curves
from jelsjax.plots.landscape import draw_surface
from jelsjax.plots.relief_page import relief_page
from jelsjax.plots.rule_boxes import rule_boxes
from jelsjax.plots.style import save
from jelsjax.plots.views import arrange
from jelsjax.results.datasets import is_complete
from jelsjax.results.opening import opened
from jelsjax.results.paths import appearing_whole
from jelsjax.vocabulary.errors import InputError, choose, log
from jelsjax.vocabulary.keywords import documented

_DEFAULT_VARIABLES = {"regret": "regret", "verify": "convex", "coordinate": "saving"}


@documented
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
    """Draw the result of any jelsjax function. Only the cells that are drawn are read from a store.

    Dimensions that are neither drawn nor selected are held nearest to the base scenario, and named in the title.

    Parameters
    ----------
    output
        A .png, .svg or .pdf path or URL at which to save the figure. For a surface, .html is a 3-D view that can be
        turned, which needs the `html` extra.
    kind
        For a sweep, "line", "heatmap", "contour", "regime", "parts", "tornado" or "scatter". For a surface, "contour"
        or "3d". By default one that suits the design.
    variable
        The result to draw. In a regime map it may also be "production", for the cheapest mode.
    x
        The dimension along the x axis.
    y
        The dimension along the y axis of a map.
    hue
        The dimension with a line for each value.
    col
        The dimension with a column of panels for each value.
    row
        The dimension with a row of panels for each value.
    select
        The value, or the list of values, at which to hold each of the other dimensions.
    ax
        Axes of your own to draw on.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = jelsjax.plot(jelsjax.sweep(grid={"demand": range(800, 1201, 50)}), "cost.png")
    >>> len(figure.axes)
    1
    """
    with opened(result) as dataset:
        page = None if output is None else check_figure(output, dataset.attrs["jelsjax_kind"], kind)
        if not is_complete(dataset):
            log.warning("The result is not finished. Cells that were not computed are marked.")
        shown = views.select(dataset, select or {})
        figure = draw(shown, Request("3d" if page else kind, variable, x, y, hue, col, row, ax))
        if page:
            with appearing_whole(page) as draft:
                draft.write_text(relief_page(shown), encoding="utf-8")
        elif output is not None:
            save(figure, output)
    return figure


def draw(result: xr.Dataset, asked: Request) -> Figure:
    made_by, ax = result.attrs["jelsjax_kind"], asked.ax
    if made_by == "surface":
        return draw_surface(result, asked.kind, ax)
    if made_by in ("plan", "switches") and asked.kind is None:
        return (curves.stock if made_by == "plan" else curves.switch_points)(result, ax)
    if made_by == "calibrate":
        return fitted_curves(result, ax)
    if made_by == "explain":
        return rule_boxes(result, ax)
    if made_by == "sobol" or (made_by == "sensitivity" and asked.kind in (None, "tornado") and not asked.x):
        return _by_parameter(result, asked)
    if "status" not in result:
        raise InputError(f"this result of `{made_by}` has no cells to draw.")
    if made_by == "coordinate" and "arrangement" in result.dims:
        if asked == Request(ax=ax) and (scenarios := scenarios_of(result)):
            return who_pays(scenarios, ax)
        if (asked.variable or "saving") in COMPARISONS and "arrangement" not in asked[:-1]:
            result = result.sel(arrangement="joint")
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
