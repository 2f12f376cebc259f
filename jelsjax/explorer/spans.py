"""The stretch of a parameter's values that a slider or a map covers at first."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jelsjax.vocabulary.parameters import ALIASES, DEFAULTS, SHARE, describe, step_of

#: Where a parameter is 0 or inf, another of the scenario's own may say how large it would be.
_LIKE = {
    "rate_min": "demand",
    "rate_max_green": "rate_max",
    "rate_max_regular": "rate_max",
    "lot_min": "demand",
    "lot_max": "demand",
    "max_emissions": "emission_cap",
    "allowance_buy_price": "allowance_price",
    "backorder_cost": "holding_cost_buyer",
}


def value_of(name: str, values: Mapping[str, Any]) -> float:
    """A shorthand has the value of its first parameter. One that is not given is NaN."""
    return values.get(ALIASES.get(name, (name,))[0], math.nan)


def size_of(name: str, values: Mapping[str, Any]) -> float:
    """A parameter's value, or where that is 0 or inf, one of a likely size."""
    like = _LIKE.get(name, "emission_cap" if step_of(name) else name)
    sizes = (abs(value_of(known, source)) for source in (values, DEFAULTS) for known in (name, like))
    return next((size for size in sizes if 0 < size < math.inf), 1.0)


def slider_steps(name: str, values: Mapping[str, Any]) -> tuple[float, float, float]:
    """The start, end and step of a slider, in round numbers."""
    valid, size = describe(name).valid, size_of(name, values)
    assert valid
    if valid == SHARE:
        return 0, 1, 0.01
    if valid.whole:
        return valid.low, min(max(size, 10), valid.high), 1
    step = 10.0 ** math.floor(math.log10(size / 25))
    start = -3 * size if value_of(name, values) < 0 else step * (valid.low > 0)
    return rounded(start), rounded(step * math.ceil(3 * size / step)), step


def map_window(name: str, values: Mapping[str, Any]) -> tuple[float, float]:
    """Half of the value to either side of it."""
    valid, value, size = describe(name).valid, value_of(name, values), size_of(name, values)
    assert valid
    if valid == SHARE or valid.whole:
        return (0, 1) if valid == SHARE else (valid.low, valid.low + 9)
    return (value - size / 2, value + size / 2) if abs(value) == size else (0, 2 * size)


def map_values(name: str, window: tuple[float, float], count: int) -> list[float]:
    """Even steps across the valid part of a window."""
    valid = describe(name).valid
    assert valid
    low, high = np.clip(window, valid.low, valid.high)
    if valid.whole:
        return np.arange(round(low), round(high) + 1, math.ceil((high - low + 1) / count), dtype=float).tolist()
    return sorted(set(map(rounded, np.linspace(low, high, count))))


def rounded(value: float, digits: int = 12) -> float:
    """Without the dust that adding up steps leaves."""
    return float(f"{value:.{digits}g}")
