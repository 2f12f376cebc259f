"""What figures call things: plain names, with the symbols of Alamri (2023). All of it is plain text."""

import xarray as xr

from jelsjax.vocabulary.parameters import describe, is_input
from jelsjax.vocabulary.results import RESULTS

#: Where a declared meaning is too long for an axis, or lacks the paper's symbol.
_SHORT = {
    "cost": "cost W",
    "emissions": "emissions E",
    "shipments": "shipments λ",
    "trucks": "trucks",
    "cost_freight": "freight F",
    "production": "production",
    "demand": "demand d",
    "rate_margin": "rate margin m",
    "order_cost": "order cost S_b",
    "allowance_price": "allowance price E_v",
    "allowance_buy_price": "allowance buying price",
    "backorder_cost": "backorder cost",
    "machine_cost_green": "green machine cost E_mg",
    "machine_cost_regular": "regular machine cost E_mr",
    **{
        f"emission_{term}_{line}": f"{line} emission curve {term}_{line[0]}"
        for term in "abc"
        for line in ("green", "regular")
    },
}


def is_declared(name: str) -> bool:
    return name in RESULTS or is_input(name)


def plain_name(name: str) -> str:
    """An input's or a result's meaning and symbol, as in "lot size q". Any other name stays as it is."""
    if name in _SHORT:
        return _SHORT[name]
    if is_input(name):
        return f"{describe(name).meaning} {describe(name).symbol}".strip()
    return RESULTS[name].meaning if name in RESULTS else name


def with_units(words: str, array: xr.DataArray) -> str:
    """Add an array's units, which are the user's own where the scenario has any."""
    units = array.attrs.get("units", "1")
    return words if units == "1" else f"{words} [{units}]"


def number(value: float) -> str:
    """Six figures, with thousands marked, and no exponent for a large amount."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.6g}"
