"""Where values of any kind lie along a plot's axis, and how a tooltip reads them back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from bokeh.models import BasicTicker, CustomJSHover, CustomJSTickFormatter, FixedTicker
from bokeh.plotting import figure

from jelsjax.explorer.widgets import plain
from jelsjax.plots.wording import number, plain_name, with_units
from jelsjax.results.datasets import is_text

_MOST_TICKS = 8

_AS_NUMBER = 'toLocaleString("en-US", {maximumSignificantDigits: 7})'


def label_of(array: xr.DataArray) -> str:
    name = str(array.name)
    words = str(array.attrs.get("long_name", name)) if is_text(array) and name != "production" else plain_name(name)
    return with_units(words, array)


def word(value: Any) -> str:
    return value if isinstance(value, str) else number(float(value))


class Ruler(NamedTuple):
    """Values at evenly spaced `places`. Those are the values themselves where they can be, and else their positions."""

    label: str
    values: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, label: str, values: np.ndarray) -> "Ruler":
        if not is_text(values) and len(values) > 1 and np.isfinite(values).all():
            steps = np.diff(values.astype(float))
            if steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0):
                return cls(label, values, values.astype(float))
        return cls(label, values, np.arange(len(values), dtype=float))

    def part(self, span: slice) -> "Ruler":
        return Ruler(self.label, self.values[span], self.places[span])

    @property
    def edges(self) -> tuple[float, float]:
        half = (self.places[1] - self.places[0]) / 2 if len(self.places) > 1 else 0.5
        return float(self.places[0] - half), float(self.places[-1] + half)

    @property
    def ticks(self) -> dict[float, str]:
        """Words for some places, unless the axis can number itself."""
        if len(self.values) > _MOST_TICKS and self._is_to_scale:
            return {}
        every = slice(None, None, -(-len(self.values) // _MOST_TICKS))
        return dict(zip(self.places[every].tolist(), map(word, self.values[every]), strict=True))

    @property
    def _is_to_scale(self) -> bool:
        return not is_text(self.values) and np.array_equal(self.values, self.places)

    def nearest(self, place: float) -> int:
        return int(np.abs(self.places - place).argmin())

    def value_at(self, ends: tuple[float, float]) -> tuple[float, float]:
        low, high = ends if self._is_to_scale else np.interp(ends, self.places, self.values)
        return float(low), float(high)

    def place_of(self, values: Any) -> np.ndarray:
        return np.asarray(values, float) if self._is_to_scale else np.interp(values, self.values, self.places)


class Readout(NamedTuple):
    """Numbers to plot or to read in a tooltip. With `words`, they are positions among those."""

    label: str
    numbers: np.ndarray
    words: Sequence[str] = ()

    @classmethod
    def of(cls, array: xr.DataArray, sizes: dict[Any, int]) -> "Readout":
        values = array.variable.set_dims(sizes).to_numpy()
        if is_text(values):
            words, codes = np.unique(values.astype(str), return_inverse=True)
            return cls(label_of(array), codes.reshape(values.shape).astype(float), words.tolist())
        flags = "no yes" if values.dtype == bool else array.attrs.get("flag_meanings", "")
        return cls(
            label_of(array), values.astype(float), flags.replace("_", "\N{NO-BREAK SPACE}").split(" ") * bool(flags)
        )

    @property
    def ticks(self) -> dict[float, str]:
        used = np.unique(self.numbers) if self.words else np.empty(0)
        return {float(code): self.words[int(code)] for code in used[:: len(used) // (2 * _MOST_TICKS) + 1]}


def blank_figure(height: int, tools: str, **settings: Any) -> Any:
    """One whose first tool is at hand. It is typed loosely, as Bokeh's stubs lack many of its keywords."""
    plot: Any = figure(height=height, sizing_mode="stretch_width", tools=tools, toolbar_location="right", **settings)
    plot.toolbar.logo, plot.outline_line_color = None, None
    plot.toolbar.active_drag = plot.toolbar.tools[0]
    plot.grid.grid_line_color = "#eef1f4"
    for axis in plot.axis:
        axis.update(axis_label_text_font_style="normal", axis_line_color="#9aa6b2", minor_tick_line_color=None)
        axis.formatter = tick_formatter()
    return plot


def tick_formatter() -> CustomJSTickFormatter:
    return CustomJSTickFormatter(code=f"return (tick + 0).{_AS_NUMBER}")


def mark_ticks(axis: Any, ticks: dict[float, str]) -> None:
    """Label an axis at these places, or leave that to Bokeh if there are none."""
    labels = {place: plain(text if len(text) <= 18 else f"{text[:17]}…") for place, text in ticks.items()}
    if labels != axis.major_label_overrides:
        axis.update(ticker=FixedTicker(ticks=list(ticks)) if ticks else BasicTicker(), major_label_overrides=labels)


def with_tooltips(hover: Any, readouts: Sequence[Readout]) -> dict[str, np.ndarray]:
    """Have a HoverTool show the readouts, and return the columns that it needs. No user's name becomes a field's."""
    columns = {f"readout{place}": readout.numbers for place, readout in enumerate(readouts)}
    tooltips = [
        (readout.label, f"@{column}{{{place}}}")
        for place, (column, readout) in enumerate(zip(columns, readouts, strict=True))
    ]
    words = [list(readout.words) for readout in readouts]
    known = next(iter(hover.formatters.values()), None)
    if tooltips != hover.tooltips or known is None or known.args["words"] != words:
        code = f'return words[format][value] ?? (isNaN(value) ? "-" : value.{_AS_NUMBER})'
        formatter = CustomJSHover(args={"words": words}, code=code)
        hover.update(tooltips=tooltips, formatters={f"@{column}": formatter for column in columns})
    return columns
