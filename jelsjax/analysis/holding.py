"""In words, what holds an optimum in place."""

import numpy as np
import xarray as xr

from jelsjax.engine.cells import policy_of, price_cells
from jelsjax.engine.datasets import base_parameters
from jelsjax.vocabulary.results import LIMITS


def what_holds(result: xr.Dataset) -> dict[str, list[str]]:
    """Return the limits that each solved cycle of a result sits on."""
    solved = result.isel(cycle=np.isfinite(result["cost"].to_numpy()))
    cycles = solved["cycle"].to_numpy()
    priced = price_cells(base_parameters(result), cycles, policy_of(solved))
    return {
        str(cycle): [text for name, text in LIMITS.items() if priced[f"touches_{name}"][place]]
        or ["no limit; the costs balance"]
        for place, cycle in enumerate(cycles)
    }
