"""A pytree of lane arrays as the rows of one float array. Passing many small arrays costs more than computing them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

_ALIGNMENT = 64


class Layout(NamedTuple):
    """A pytree's structure, with each leaf's type and its shape in one lane."""

    structure: Any
    shapes: tuple[tuple[int, ...], ...]
    booleans: tuple[bool, ...]

    @classmethod
    def of(cls, tree: Any) -> "Layout":
        leaves, structure = jax.tree.flatten(tree)
        shapes = tuple(np.shape(leaf)[1:] for leaf in leaves)
        return cls(structure, shapes, tuple(getattr(leaf, "dtype", None) == np.dtype(bool) for leaf in leaves))

    @property
    def rows(self) -> int:
        return sum(map(math.prod, self.shapes))

    def _places(self) -> Iterator[slice]:
        start = 0
        for shape in self.shapes:
            yield slice(start, start := start + math.prod(shape))

    def gather(self, leaves: Sequence[np.ndarray], lanes: int) -> np.ndarray:
        """Copy leaves into rows, padded with zeros, and aligned so that JAX need not copy them again."""
        spare = np.zeros(self.rows * lanes + _ALIGNMENT // 8)
        rows = spare[-spare.ctypes.data % _ALIGNMENT // 8 :][: self.rows * lanes].reshape(self.rows, lanes)
        for leaf, place in zip(leaves, self._places(), strict=True):
            rows[place, : len(leaf)] = leaf.reshape(len(leaf), place.stop - place.start).T
        return rows

    def read(self, rows: np.ndarray) -> Any:
        """The pytree that NumPy rows hold."""
        leaves = (
            rows[place].T.reshape(rows.shape[1], *shape)
            for place, shape in zip(self._places(), self.shapes, strict=True)
        )
        return self.structure.unflatten(
            [leaf != 0 if flag else leaf for leaf, flag in zip(leaves, self.booleans, strict=True)]
        )

    def unstack(self, rows: jax.Array) -> Any:
        """The pytree that traced rows hold."""
        leaves = []
        for place, shape, flag in zip(self._places(), self.shapes, self.booleans, strict=True):
            part = jax.lax.slice_in_dim(rows, place.start, place.stop)
            leaf = (part.T if shape else part).reshape(-1, *shape)
            leaves.append(leaf != 0 if flag else leaf)
        return self.structure.unflatten(leaves)

    @staticmethod
    def stack(tree: Any) -> jax.Array:
        """The rows of a traced pytree. A leaf that is one number stands for every lane."""
        leaves = [jnp.asarray(leaf, jnp.float64) for leaf in jax.tree.leaves(tree)]
        lanes = max(len(leaf) for leaf in leaves if leaf.ndim)
        rows = (leaf.reshape(lanes, -1).T if leaf.ndim > 1 else jnp.broadcast_to(leaf, (1, lanes)) for leaf in leaves)
        return jax.lax.concatenate(list(rows), 0)
