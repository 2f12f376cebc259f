"""Numbers for people to read."""

import math
from collections.abc import Sequence


def number(value: float, digits: int = 6) -> str:
    """Return a number for reading: whole as it is, else to about `digits` figures and at least cents."""
    if math.isnan(value):
        return "-"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    if value == round(value):
        return f"{value:,.0f}"
    return f"{value:,.{max(2, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def listed(words: Sequence[str], last: str = "and") -> str:
    """Return words as in "a, b and c"."""
    return f" {last} ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
