"""Seeded samples whose any stretch can be drawn alone, so that no design is ever held whole."""

import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jelsjax.files.documents import check_keys
from jelsjax.scenarios.inputs import Values
from jelsjax.studies.axes import Listed, axis_values, base_values, count, number, share_of_base
from jelsjax.vocabulary.errors import InputError, choose
from jelsjax.vocabulary.parameters import describe

MAX_SAMPLES = 2**30
_SOBOL_BITS = 30
_SHAPES = {"uniform": (), "log_uniform": (), "triangular": ("mode",), "normal": ("mean", "std")}


class Distribution(NamedTuple):
    """How one input is drawn. It sets each name in `factors` to that multiple of the draw."""

    factors: dict[str, float]
    kind: str
    numbers: dict[str, Any]

    def draw(self, unit: np.ndarray) -> dict[str, np.ndarray]:
        """Map points of the unit interval to values, by input name."""
        if self.kind == "choice":
            choices = np.array(self.numbers["values"])
            return dict.fromkeys(self.factors, choices[(unit * len(choices)).astype(int)])
        valid = describe(next(iter(self.factors))).valid
        low, high, whole = self.numbers["low"], self.numbers["high"], bool(valid and valid.whole)
        if whole:  # each whole number gets the stretch that rounds to it
            return dict.fromkeys(self.factors, np.round(self._between(unit, low - 0.5, high + 0.5).clip(low, high)))
        values = self._between(unit, low, high).clip(low, high)
        return {name: factor * values for name, factor in self.factors.items()}

    def _between(self, unit: np.ndarray, low: float, high: float) -> np.ndarray:
        if self.kind == "uniform":
            return low + unit * (high - low)
        if self.kind == "log_uniform":
            return low * (high / low) ** unit
        from scipy import stats

        if self.kind == "triangular":
            return stats.triang.ppf(unit, (self.numbers["mode"] - low) / (high - low), low, high - low)
        mean, std = self.numbers["mean"], self.numbers["std"]
        return stats.truncnorm.ppf(unit, (low - mean) / std, (high - mean) / std, mean, std)


def distribution(name: str, spec: Any, base: Values) -> Distribution:
    """Read one entry of [sample.ranges]."""
    if not isinstance(spec, Mapping) or describe(name).valid is None:
        values = axis_values(name, spec, base)
        if len(values) > 1 or (name != "production" and len(values[name]) == 2):
            raise InputError(f"{name}: give a range as {{ low = 1, high = 2 }}, or choices as {{ values = [1, 2] }}.")
        return Distribution({name: 1.0}, "choice", {"values": values[name].tolist()})
    if "values" in spec:
        listed = [
            number(v, f"{name}: values") for v in np.ravel(check_keys(spec, ("values",), name)["values"]).tolist()
        ]
        return Distribution({name: 1.0}, "choice", {"values": axis_values(name, listed, base)[name].tolist()})
    kind = choose("distribution", spec.get("distribution", "uniform"), _SHAPES)
    if "relative" in spec:
        check_keys(spec, ("relative",), name)
        reach = abs(float(share_of_base(name, spec["relative"])))
        factors = base_values(name, base)
        if len(factors) > 1:
            return Distribution(factors, kind, {"low": 1 - reach, "high": 1 + reach})
        spec = dict(zip(("low", "high"), sorted(factors[name] * (1 + s * reach) for s in (-1, 1)), strict=True))
    needed = ("low", "high", *_SHAPES[kind])
    if missing := [key for key in needed if key not in check_keys(spec, (*needed, "distribution"), name)]:
        raise InputError(f"{name}: a {kind} range needs {' and '.join(missing)}.")
    given = {key: number(spec[key], f"{name}: {key}") for key in needed}
    faults = {
        "low below high": given["low"] >= given["high"],
        "low above 0": kind == "log_uniform" and given["low"] <= 0,
        "mode from low to high": not given["low"] <= given.get("mode", given["low"]) <= given["high"],
        "std above 0": given.get("std", 1) <= 0,
    }
    for need, broken in faults.items():
        if broken:
            raise InputError(f"{name}: a {kind} range needs {need}.")
    return Distribution({name: 1.0}, kind, given)


@dataclass(frozen=True)
class Sample:
    """The `sample` axis of a study."""

    method: str
    size: int
    seed: int
    ranges: dict[str, Distribution]
    dim: str = "sample"

    def part(self, span: slice) -> Listed:
        start, stop, _ = span.indices(self.size)
        unit = _METHODS[self.method](self, start, stop) if stop > start else np.zeros((0, len(self.ranges)))
        return Listed(self.dim, stop - start, self.values_at(unit))

    def values_at(self, unit: np.ndarray) -> dict[str, np.ndarray]:
        """Map points of the unit cube, one a row, to values by input name."""
        draws = (d.draw(column) for d, column in zip(self.ranges.values(), unit.T, strict=True))
        return {name: values for drawn in draws for name, values in drawn.items()}

    def signature(self) -> str:
        ranges = {name: [d.kind, d.numbers] for name, d in self.ranges.items()}
        return f"{self.size:,} by {self.method}, seed {self.seed}, {json.dumps(ranges)}"


def read_sample(spec: Any, base: Values) -> Sample:
    """Read the [sample] section of a study."""
    check_keys(spec, ("method", "size", "seed", "ranges"), "[sample]")
    if "size" not in spec or not spec.get("ranges") or not isinstance(spec["ranges"], Mapping):
        raise InputError("[sample] needs a size, and at least one parameter under [sample.ranges].")
    return Sample(
        choose("sampling method", spec.get("method", "sobol"), _METHODS),
        count(spec["size"], "[sample] size", MAX_SAMPLES),
        count(spec.get("seed", 0), "[sample] seed", 2**53, least=0),
        {name: distribution(name, entry, base) for name, entry in spec["ranges"].items()},
    )


def _random(sample: Sample, start: int, stop: int) -> np.ndarray:
    width = len(sample.ranges)
    return np.random.Generator(np.random.PCG64(sample.seed).advance(start * width)).random((stop - start, width))


def _sobol(sample: Sample, start: int, stop: int) -> np.ndarray:
    """SciPy's scrambled Sobol points. Each is the one before, xor the direction of the bit that flips."""
    origin, directions = _sobol_directions(len(sample.ranges), sample.seed, (sample.size - 1).bit_length())
    gray = start ^ (start >> 1)
    first = np.bitwise_xor.reduce([origin, *(d for bit, d in enumerate(directions) if gray >> bit & 1)])
    index = np.arange(start + 1, stop)
    flipped = np.bitwise_count((index & -index) - 1)
    return np.bitwise_xor.accumulate(np.vstack([first, directions[flipped]])) / 2**_SOBOL_BITS


@functools.cache
def _sobol_directions(width: int, seed: int, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Read the directions off the sequence once; skipping ahead for every chunk would take quadratic time."""
    from scipy.stats import qmc

    engine = qmc.Sobol(width, bits=_SOBOL_BITS, rng=seed)

    def following() -> np.ndarray:
        return (engine.random(1)[0] * 2**_SOBOL_BITS).astype(np.uint32)

    origin = before = following()
    directions = np.zeros((bits, width), np.uint32)
    for bit in range(bits):
        if engine.num_generated < 2**bit:
            engine.fast_forward(2**bit - 1 - engine.num_generated)
            before = following()
        point = following()
        directions[bit], before = before ^ point, point
    return origin, directions


def _latin_hypercube(sample: Sample, start: int, stop: int) -> np.ndarray:
    """One point in each stratum of each input. SciPy's would hold every permutation whole."""
    keys = np.random.default_rng([sample.seed, 1]).integers(2**63, size=(len(sample.ranges), 6), dtype=np.uint64)
    index = np.arange(start, stop, dtype=np.uint64)
    strata = np.column_stack([_permute(index, sample.size, row) for row in keys])
    return np.minimum((strata + _random(sample, start, stop)) / sample.size, np.nextafter(1, 0))


def _permute(index: np.ndarray, size: int, keys: np.ndarray) -> np.ndarray:
    """A keyed shuffle of range(size): a Feistel network, applied again to whatever falls outside."""
    half = max(((size - 1).bit_length() + 1) // 2, 2)
    left, right = index >> half, index & (2**half - 1)
    for key in keys:
        mixed = (right + key) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> 31)) * np.uint64(0xBF58476D1CE4E5B9)
        left, right = right, left ^ (mixed >> (64 - half))
    shuffled = (left << half) | right
    if (outside := shuffled >= size).any():
        shuffled[outside] = _permute(shuffled[outside], size, keys)
    return shuffled


_METHODS = {"sobol": _sobol, "latin_hypercube": _latin_hypercube, "random": _random}
