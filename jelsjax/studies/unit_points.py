"""Seeded points of the unit cube. Each method draws any stretch of its `size` points alone."""

import functools
from collections.abc import Callable

import numpy as np

_SOBOL_BITS = 30


def inside(unit: np.ndarray) -> np.ndarray:
    """Keep points off 0 and 1, where a distribution without ends has no value."""
    return unit.clip(2.0**-53, 1 - 2.0**-53)


def _random(width: int, seed: int, size: int, start: int, stop: int) -> np.ndarray:
    return np.random.Generator(np.random.PCG64(seed).advance(start * width)).random((stop - start, width))


def sobol_points(width: int, seed: int, size: int, start: int, stop: int, seeded_by: str = "rng") -> np.ndarray:
    """SciPy's scrambled Sobol points. Each is the one before, xor the direction of the bit that flips.

    SciPy scrambles them one way for its keyword `rng`, and another for `seed`.
    """
    origin, directions = _sobol_directions(width, seed, (size - 1).bit_length(), seeded_by)
    gray = start ^ (start >> 1)
    first = np.bitwise_xor.reduce([origin, *(d for bit, d in enumerate(directions) if gray >> bit & 1)])
    index = np.arange(start + 1, stop)
    flipped = np.bitwise_count((index & -index) - 1)
    return np.bitwise_xor.accumulate(np.vstack([first, directions[flipped]])) / 2**_SOBOL_BITS


@functools.cache
def _sobol_directions(width: int, seed: int, bits: int, seeded_by: str) -> tuple[np.ndarray, np.ndarray]:
    """Read the directions off the sequence once; skipping ahead for every chunk would take quadratic time."""
    from scipy.stats import qmc

    engine = qmc.Sobol(width, bits=_SOBOL_BITS, **{seeded_by: seed})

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


def _latin_hypercube(width: int, seed: int, size: int, start: int, stop: int) -> np.ndarray:
    """One point in each stratum of each input. SciPy's would hold every permutation whole."""
    keys = np.random.default_rng([seed, 1]).integers(2**63, size=(width, 6), dtype=np.uint64)
    index = np.arange(start, stop, dtype=np.uint64)
    strata = np.column_stack([_permute(index, size, row) for row in keys])
    return np.minimum((strata + _random(width, seed, size, start, stop)) / size, np.nextafter(1, 0))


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


SAMPLING_METHODS: dict[str, Callable[[int, int, int, int, int], np.ndarray]] = {
    "sobol": sobol_points,
    "latin_hypercube": _latin_hypercube,
    "random": _random,
}
