"""A calibration: the measurements, the fitted curves and their residuals."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jelsjax.analysis.calibrate import terms_of
from jelsjax.analysis.fitting import design
from jelsjax.plots.style import PALETTE, canvas, headline, label, legend

_MEASURED, _FITTED = PALETTE[0], PALETTE[5]


def fitted_series(result: xr.Dataset, amount: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rates across those measured, the curve at each, and its standard error."""
    terms, own = terms_of(amount, result.attrs["line"]), result.sel(curve=amount)
    names, least, greatest = [term.name for term in terms], own["least_rate"].item(), own["greatest_rate"].item()
    rates = np.linspace(least, greatest, 200) if least < greatest else least * np.linspace(0.95, 1.05, 200)
    columns, covariance = design(terms, rates), own["covariance"].sel(parameter=names, other_parameter=names)
    variance = np.einsum("ri,ij,rj->r", columns, covariance.to_numpy(), columns)
    return rates, columns @ [own[name].item() for name in names], np.sqrt(variance.clip(0))


def fitted_curves(result: xr.Dataset, ax: Axes | None) -> Figure:
    """A column for each curve, with its residuals underneath. A user's own axes get the first curve alone."""
    amounts = np.atleast_1d(result["curve"]).tolist()[: 1 if ax else None]
    figure, axes = canvas(ax, 1 if ax else 2, len(amounts), (4.2, 2.2), sharex="col", height_ratios=(5, 2))
    entries: dict[str, Any] = {}
    rates = result["production_rate"]
    dots = {"s": 16 if rates.size < 500 else 3, "color": _MEASURED, "zorder": 3, "rasterized": rates.size > 5000}
    for amount, (panel, *below) in zip(amounts, axes.T, strict=True):
        along, curve, error = fitted_series(result, amount)
        entries["measured"] = panel.scatter(rates, result[amount], **dots)
        (entries["fitted"],) = panel.plot(along, curve, color=_FITTED)
        if np.isfinite(error).all():
            band = panel.fill_between(along, curve - 2 * error, curve + 2 * error, color=_FITTED, alpha=0.2, lw=0)
            entries["± 2 standard errors"] = band
        panel.set_ylabel(label(result[amount], amount.replace("_", " ")))
        for residuals in below:
            residuals.axhline(0, color=_FITTED, lw=0.8)
            residuals.scatter(rates, result[f"{amount}_residual"], **dots)
            residuals.set_ylabel("residual")
        [panel, *below][-1].set_xlabel(label(rates))
        panel.locator_params("x", nbins=5)
    legend(figure, ax, entries, below=True)
    headline(figure, ax, f"The {result.attrs['line']} line, fitted to {rates.size:,} measurements")
    return figure
