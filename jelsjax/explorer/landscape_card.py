"""The cost landscape of the scenario on screen, from the series of the static figure."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.document import Document
from bokeh.models import ColumnDataSource

from jelsjax.analysis.surface import surface
from jelsjax.explorer.downloads import File, Sections, csv_file
from jelsjax.explorer.heat_plot import HeatPlot
from jelsjax.explorer.newest import PAUSE, Newest, Workers
from jelsjax.explorer.rulers import Readout, Ruler
from jelsjax.explorer.widgets import Downloads, fault, markup, plain, stack, strip, tag
from jelsjax.plots.landscape_series import Landscape, landscape
from jelsjax.plots.style import PALETTE
from jelsjax.vocabulary.errors import InputError
from jelsjax.vocabulary.parameters import DECISIONS

_POINTS = 81
_MARKS = {"optimum": ("★", "star", "white", 20), "paper": ("◆", "diamond", PALETTE[1], 16)}
_READ = ("cost", *DECISIONS, "trucks", "emissions")


class LandscapeCard:
    def __init__(self, document: Document, workers: Workers) -> None:
        self._landscapes, self._shown = Newest(document, workers.slow, self._refuse, PAUSE), list[Landscape]()
        self._plot, self._caption = HeatPlot("landscape", 346), markup()
        self._lines = ColumnDataSource({"xs": [], "ys": [], "colour": []})
        self._labels = ColumnDataSource({"x": [], "y": [], "text": []})
        self._marks = ColumnDataSource({"x": [], "y": [], "marker": [], "colour": [], "size": []})
        figure = self._plot.figure
        figure.multi_line("xs", "ys", color="colour", line_width=2, source=self._lines)
        figure.text(
            "x", "y", "text", source=self._labels, anchor="center", text_font_size="11px", text_color="#1d2733",
            background_fill_color="white", background_fill_alpha=0.85, padding=2, border_radius=3,
        )  # fmt: skip
        figure.scatter("x", "y", "size", marker="marker", fill_color="colour", line_color="black", source=self._marks)
        downloads = Downloads(document, workers, {"Landscape as CSV": self._as_csv})
        heading = markup(text=tag("h2", "Cost landscape"))
        self.layout = stack(heading, figure, self._caption, strip(*downloads.buttons), downloads.refusal)

    def wait(self) -> None:
        self._landscapes.drop()
        self._plot.fade()

    def follow(self, scenario: Sections, cycle: str) -> None:
        self._landscapes.ask(lambda: landscape(surface(scenario, cycle=cycle, num=_POINTS)), self._draw)

    def clear(self) -> None:
        self._landscapes.drop()
        self._plot.clear()
        self._shown, self._caption.text = [], ""
        for source in (self._lines, self._labels, self._marks):
            source.data = {name: [] for name in source.data}

    def _refuse(self, reason: str) -> None:
        self.clear()
        self._caption.text = fault(reason)

    def _draw(self, series: Landscape) -> None:
        cells, self._shown = series.cells, [series]
        x, y = (Ruler.of(axis.label, axis.values) for axis in (series.x, series.y))
        readouts = [Readout.of(cells[name], dict(cells["cost"].sizes)) for name in _READ if name in cells.variables]
        self._plot.draw(x, y, cells["status"].to_numpy(), readouts, series.colours.power)
        self._plot.frame((_around(x, series.x.window), _around(y, series.y.window)))
        coloured = [(line, PALETTE[5]) for line in series.limits] + [(line, "black") for line in series.edges]
        paths = [(path, colour) for line, colour in coloured for path in line.paths]
        self._lines.data = {
            "xs": [x.place_of(path[:, 0]) for path, _ in paths],
            "ys": [y.place_of(path[:, 1]) for path, _ in paths],
            "colour": [colour for _, colour in paths],
        }
        longest = (max(line.paths, key=len) for line, _ in coloured)
        middles = [path[int(len(path) * (0.55, 0.8, 0.3)[i % 3])] for i, path in enumerate(longest)]  # staggered
        self._labels.data = {
            "x": x.place_of([middle[0] for middle in middles]),
            "y": y.place_of([middle[1] for middle in middles]),
            "text": [plain(line.label) for line, _ in coloured],
        }
        marks: list[Any] = series.marks[::-1]  # the optimum on top
        self._marks.data = {
            "x": x.place_of([mark.policy[series.x.name] for mark in marks]),
            "y": y.place_of([mark.policy[series.y.name] for mark in marks]),
            **{key: [_MARKS[m.name][i] for m in marks] for i, key in enumerate(("marker", "colour", "size"), start=1)},
        }
        key = "".join(f" {_MARKS[mark.name][0]} {mark.label}." for mark in series.marks)
        self._caption.text = tag("span", f"The least cost at each point.{key} Grey is infeasible.", "aside")

    def _as_csv(self) -> Callable[[], File]:
        if not self._shown:
            raise InputError("there is no landscape yet.")
        return functools.partial(csv_file, "landscape.csv", self._shown[0].cells)


def _around(ruler: Ruler, window: tuple[float, float]) -> tuple[float, float]:
    """The cells in a window, with room for a mark on their rim."""
    inside = np.flatnonzero((ruler.values >= window[0]) & (ruler.values <= window[1]))
    low, high = ruler.part(slice(inside[0], inside[-1] + 1)).edges
    return low - (high - low) / 30, high + (high - low) / 30
