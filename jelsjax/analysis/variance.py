"""What the two ways to share out a variance have in common: their answer, and what speaks against it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jelsjax.vocabulary.errors import log
from jelsjax.vocabulary.results import REASONS

#: A share lies between 0 and 1, so an interval that reaches further than this to either side says next to nothing.
WIDEST_INTERVAL = 0.2

_MEANINGS = {
    "first_order": "first-order Sobol index",
    "total": "total Sobol index",
    "second_order": "second-order Sobol index",
}


class Shares(NamedTuple):
    """Shares of one variance, by factor and by pair of factors. A factor is an input, an axis or a group of them."""

    first_order: np.ndarray
    total: np.ndarray
    second_order: np.ndarray

    @classmethod
    def full(cls, factors: int, value: float) -> "Shares":
        pairs = np.where(np.eye(factors), np.nan, value)
        return cls(np.full(factors, value), np.full(factors, value), pairs)


class Outcome(NamedTuple):
    """The shares of one result in one cycle, and the half-widths of their intervals; or why there are none."""

    shares: Shares
    confidence: Shares
    note: str = ""

    @classmethod
    def none(cls, factors: int, note: str) -> "Outcome":
        return cls(Shares.full(factors, np.nan), Shares.full(factors, np.nan), note)


@dataclass
class Census:
    """A running account of a result's values, each of which belongs to one `unit`: a sample or a cell."""

    unit: str
    count: int = 0
    sum: float = 0.0
    least: float = np.inf
    most: float = -np.inf
    missing: Counter[str] = field(default_factory=Counter)

    def add(self, values: np.ndarray, reason: np.ndarray, reasons: Sequence[str]) -> None:
        """`reasons` are the words of the codes in `reason`."""
        known = np.isfinite(values)
        self.count, self.sum = self.count + values.size, self.sum + values[known].sum()
        self.least, self.most = values[known].min(initial=self.least), values[known].max(initial=self.most)
        codes, counts = np.unique(reason[~known], return_counts=True)
        self.missing.update({reasons[code]: int(count) for code, count in zip(codes, counts, strict=True)})

    @property
    def mean(self) -> float:
        return self.sum / self.count

    def objection(self) -> str:
        """Why shares of the variance would mislead, if they would."""
        if self.missing:
            word = self.missing.most_common(1)[0][0]
            cause = REASONS.get(word, word) or "the method does not give it, or it was masked"
            return (
                f"{self.missing.total():,} of {self.count:,} {self.unit}s have no value, mostly because {cause}. "
                "Leaving them out would bias the indices, so narrow the ranges."
            )
        if self.most - self.least <= 1e-7 * max(abs(self.least), abs(self.most)):
            return f"it is {self.least:.6g} in every {self.unit}, so it has no variance to share out."
        return ""


def index_dataset(
    outcomes: list[Outcome], coords: dict[str, list[str]], attrs: dict[str, Any], *, pairs: bool
) -> xr.Dataset:
    """Label the outcomes of each cycle, and within that of each output, and warn of those that have a note."""
    places = [(cycle, output) for cycle in coords["cycle"] for output in coords["output"]]
    doubts = [_doubt(outcome.confidence, attrs["size"]) for outcome in outcomes]
    for (cycle, output), outcome, doubt in zip(places, outcomes, doubts, strict=True):
        if outcome.note:
            log.warning("No indices for %s in the %s cycle: %s", output, cycle, outcome.note)
        if doubt:
            log.warning("For %s in the %s cycle, %s", output, cycle, doubt)

    def variable(values: list[Any], **attrs: str) -> xr.Variable:
        array = np.array(values, object if isinstance(values[0], str) else float)
        array = array.reshape(len(coords["cycle"]), len(coords["output"]), *array.shape[1:])
        return xr.Variable((*coords, "other")[: array.ndim], array, attrs)

    def index(name: str) -> dict[str, xr.Variable]:
        widths = [getattr(outcome.confidence, name) for outcome in outcomes]
        return {
            name: variable([getattr(o.shares, name) for o in outcomes], long_name=_MEANINGS[name], units="1"),
            f"{name}_confidence": variable(widths, long_name="half-width of its 95% confidence interval", units="1"),
        }

    variables = index("first_order") | index("total")
    variables["note"] = variable([outcome.note for outcome in outcomes], long_name="why there are no indices")
    variables["interval_note"] = variable(doubts, long_name="why the indices say little")
    result = xr.Dataset(variables, coords, attrs | {"rows": " ".join(coords)})
    return result.assign(index("second_order")).assign_coords(other=coords["parameter"]) if pairs else result


def _doubt(confidence: Shares, size: int) -> str:
    widest = max(np.nanmax(widths, initial=0) for widths in confidence)
    if widest <= WIDEST_INTERVAL:
        return ""
    enough = 2 ** int(np.ceil(np.log2(size * (2 * widest / WIDEST_INTERVAL) ** 2)))
    advice = f"A size of about {enough} would bring it to ±{WIDEST_INTERVAL / 2:g}."
    return f"an interval of ±{widest:.2f} is too wide to mean anything. {advice}"


def largest_pairs(indices: xr.Dataset) -> list[tuple[str, str]]:
    """The pairs that have a second-order index for one cycle and output, largest first."""
    if "second_order" not in indices or "other" not in indices.dims:
        return []
    shares = indices["second_order"].to_series().dropna().sort_values(ascending=False, kind="stable")
    pairs: dict[frozenset[str], tuple[str, str]] = {}
    for pair in shares.index:
        pairs.setdefault(frozenset(pair), pair)
    return list(pairs.values())
