"""Read one chunk of a result's cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr


def read_region(variable: xr.Variable, region: Mapping[Any, slice]) -> np.ndarray:
    """A variable's or a coordinate's value in every cell of a region, with the region's dimensions in their order."""
    part = variable.isel(region, missing_dims="ignore").compute()
    return part.set_dims({dim: span.stop - span.start for dim, span in region.items()}).to_numpy()
