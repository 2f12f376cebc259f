"""Rank correlations between the inputs of a sample, by a Gaussian copula.

Each point is mapped alone, so any stretch of a sample can still be drawn without the rest, and every input keeps its
distribution. Two continuous inputs whose normal scores have Pearson's coefficient r have Spearman's (6/π)·asin(r/2).
Ties weaken that, so r is found from the covariance of the two inputs' own ranks.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jelsjax.studies.axes import number
from jelsjax.studies.distributions import Distribution
from jelsjax.studies.unit_points import inside
from jelsjax.vocabulary.errors import InputError, choose
from jelsjax.vocabulary.parameters import describe

_ROUNDING = 1e-9

#: An input with more distinct values than this counts as continuous. They are counted among this many quantiles.
_MOST_LEVELS, _QUANTILES = 128, 55_440


class Copula(NamedTuple):
    #: Two names and their Spearman's coefficient, in the order of the ranges.
    pairs: list[tuple[str, str, float]]
    names: list[str]
    #: The lower triangle that mixes independent normal scores into correlated ones.
    mixing: np.ndarray

    def correlate(self, unit: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Map independent uniform columns to correlated uniform ones, by name."""
        from scipy.special import ndtr, ndtri

        scores = [ndtri(inside(unit[name])) for name in self.names]
        # A matrix product could round a point differently in a stretch of another length.
        mixed = (sum(weight * score for weight, score in zip(row, scores, strict=True)) for row in self.mixing)
        return {name: inside(ndtr(score)) for name, score in zip(self.names, mixed, strict=True)}


def read_correlations(spec: Any, ranges: Mapping[str, Distribution]) -> Copula | None:
    """Read `correlations` of [sample]. Pairs that it leaves out have none."""
    pairs = _pairs(spec, list(ranges))
    names = [name for name in ranges if any(name in pair[:2] for pair in pairs)]
    if not names:
        return None
    spearman, pearson = np.eye(len(names)), np.eye(len(names))
    for first, second, coefficient in pairs:
        both = [names.index(first), names.index(second)]
        spearman[both, both[::-1]] = coefficient
        pearson[both, both[::-1]] = _of_scores({name: ranges[name] for name in (first, second)}, coefficient)
    for matrix, fault in ((spearman, "are impossible together"), (pearson, "are too nearly impossible to be drawn")):
        if culprits := [names[place] for place in _contradiction(matrix)]:
            raise InputError(
                f"the correlations among {', '.join(culprits[:-1])} and {culprits[-1]} {fault}. "
                "Weaken them, and note that a pair that is not listed has a correlation of 0."
            )
    return Copula(pairs, names, _cholesky(pearson))


def _pairs(spec: Any, sampled: list[str]) -> list[tuple[str, str, float]]:
    given: dict[tuple[int, ...], float] = {}
    for entry in spec if isinstance(spec, list | tuple) else [spec]:
        if not isinstance(entry, list | tuple) or len(entry) != 3:
            raise InputError(f'correlations are a list such as [["demand", "fuel_price", -0.6]], not {spec!r}.')
        places = tuple(sorted(sampled.index(choose("sampled input", name, sampled)) for name in entry[:2]))
        which = f"the correlation of {entry[0]} and {entry[1]}"
        coefficient = number(entry[2], which)
        faults = {
            "needs two different inputs": entry[0] == entry[1],
            "is given twice": places in given,
            f"must be from -1 to 1, not {entry[2]}": abs(coefficient) > 1,
            "needs numbers to rank, not words": any(describe(name).valid is None for name in entry[:2]),
        }
        for fault, found in faults.items():
            if found:
                raise InputError(f"{which} {fault}.")
        given[places] = coefficient
    return [(sampled[i], sampled[j], coefficient) for (i, j), coefficient in sorted(given.items()) if coefficient]


class _Ranks(NamedTuple):
    """An input's rank, from 0 to 1, as steps of some `heights` where its normal score passes the `thresholds`.

    A continuous rank Φ(z) is the chance that z is above another normal score: one step at 0, of a diluted score.
    """

    thresholds: np.ndarray
    heights: np.ndarray
    dilution: float
    variance: float

    @classmethod
    def of(cls, distribution: Distribution) -> "_Ranks":
        from scipy.special import ndtri

        values, *_ = distribution.draw((np.arange(_QUANTILES) + 0.5) / _QUANTILES).values()
        shares = np.unique(values, return_counts=True)[1] / _QUANTILES
        if len(shares) > _MOST_LEVELS:
            return cls(np.zeros(1), np.ones(1), np.sqrt(0.5), 1 / 12)
        return cls(ndtri(shares.cumsum()[:-1]), (shares[:-1] + shares[1:]) / 2, 1.0, (1 - np.sum(shares**3)) / 12)


def _spearman(x: _Ranks, y: _Ranks, pearson: float) -> float:
    """The covariance of two steps is the integral of their joint normal density over the coefficient, sin θ."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    end = np.arcsin(pearson * x.dilution * y.dilution)
    a, b, angle = np.ix_(x.thresholds, y.thresholds, end * (nodes + 1) / 2)
    density = np.exp(-(a**2 + b**2 - 2 * a * b * np.sin(angle)) / (2 * np.cos(angle) ** 2)) / (2 * np.pi)
    return x.heights @ (density @ weights * end / 2) @ y.heights / np.sqrt(x.variance * y.variance)


def _of_scores(pair: Mapping[str, Distribution], spearman: float) -> float:
    """The Pearson's coefficient of two inputs' normal scores that gives the inputs this Spearman's."""
    from scipy.optimize import brentq

    x, y = map(_Ranks.of, pair.values())
    end = float(np.sign(spearman))
    reach = _spearman(x, y, end) if x.variance and y.variance else 0.0
    if abs(spearman) > abs(reach) + 1e-4:
        raise InputError(
            f"the correlation of {' and '.join(pair)} cannot be {spearman:g}: with so few distinct values, "
            f"it can reach only {reach:.3f}."
        )
    if abs(spearman) >= abs(reach) - _ROUNDING:
        return end
    return brentq(lambda pearson: _spearman(x, y, pearson) - spearman, 0, end)


def _contradiction(matrix: np.ndarray) -> list[int]:
    """The places of inputs whose coefficients contradict each other, with none to spare. Empty if all agree."""

    def contradict(places: list[int]) -> bool:
        return np.linalg.eigvalsh(matrix[np.ix_(places, places)])[0] < -_ROUNDING

    places = list(range(len(matrix)))
    if not contradict(places):
        return []
    for place in reversed(range(len(matrix))):
        if contradict(others := [other for other in places if other != place]):
            places = others
    return places


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """Cholesky's factor. Unlike NumPy's, it allows a singular matrix, such as a coefficient of 1 gives."""
    factor = np.zeros_like(matrix)
    for j in range(len(matrix)):
        left = matrix[j:, j] - factor[j:] @ factor[j]
        if left[0] > _ROUNDING:
            factor[j:, j] = left / np.sqrt(left[0])
    return factor
