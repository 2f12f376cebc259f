"""The joint and the buyer-led policy of one scenario: who pays what, and the payments that leave both better off."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jelsjax.plots.style import PALETTE, canvas, headline, label, legend, text
from jelsjax.vocabulary.formatting import number

_PARTIES = {"buyer": PALETTE[0], "vendor": PALETTE[1]}


def who_pays(scenarios: list[xr.Dataset], ax: Axes | None) -> Figure:
    """A row of panels for each cycle. A user's own axes get the payments alone."""
    figure, axes = canvas(ax, len(scenarios), 1 if ax else 3, (3.2, 3.4), width_ratios=(4, 2.6, 4.4))
    entries: dict[str, Any] = {}
    for both, (*others, last) in zip(scenarios, axes, strict=True):
        for panel, draw in zip(others, (_costs, _emissions), strict=False):
            draw(panel, both.sel(arrangement=["buyer_led", "joint"]))
        entries |= _payments(last, both.sel(arrangement="joint"))
        if len(scenarios) > 1:
            others[0].set_title(f"{both['cycle'].item()} cycle", fontsize="medium", loc="left")
    legend(figure, ax, entries, below=True)
    headline(figure, ax, text(scenarios[0].attrs.get("title") or "The joint policy against a buyer who leads"))
    return figure


def _bars(panel: Axes, places: np.ndarray, amounts: xr.DataArray, width: float, colour: str) -> None:
    bars = panel.bar(places, amounts.fillna(0), width, color=colour)
    panel.bar_label(bars, [number(a, 4).replace("-", "none" if a != a else "−", 1) for a in amounts.values], size=8)
    panel.set_xticks([0, 1], ["buyer-led", "joint"])
    panel.margins(y=0.1)


def _costs(panel: Axes, both: xr.Dataset) -> None:
    for shift, (party, colour) in zip((-0.21, 0.21), _PARTIES.items(), strict=True):
        _bars(panel, np.arange(2) + shift, both[f"{party}_cost"], 0.4, colour)
    panel.set_ylabel(label(both["cost"]))


def _emissions(panel: Axes, both: xr.Dataset) -> None:
    _bars(panel, np.arange(2), both["emissions"], 0.6, "#8a8a8a")
    panel.set_ylabel(label(both["emissions"]))


def _payments(panel: Axes, joint: xr.Dataset) -> dict[str, Any]:
    """Each party's gain from the joint policy, once the vendor has paid the buyer."""
    least, most = joint["payment_min"].item(), joint["payment_max"].item()
    payments = np.array([0, 1.15 * most if most > 0 else 1])
    gains = {"buyer": joint["buyer_gain"].item() + payments, "vendor": joint["vendor_gain"].item() - payments}
    entries: dict[str, Any] = {party: panel.plot(payments, gains[party], color=c)[0] for party, c in _PARTIES.items()}
    panel.axhline(0, color="black", lw=0.6)
    panel.set(xlabel=label(joint["saving"], "vendor's payment"), ylabel=label(joint["saving"], "gain over buyer-led"))
    panel.locator_params("x", nbins=5)
    if most > least:
        entries["both are better off"] = panel.axvspan(least, most, color=PALETTE[2], alpha=0.15, lw=0)
    else:
        why = "no saving to share" if most == most else "no two policies to compare"
        panel.text(0.5, 0.9, why, ha="center", transform=panel.transAxes)
    return entries
