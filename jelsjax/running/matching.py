"""Find a study's cells among those of an earlier one, by the bits of their inputs."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jelsjax.scenarios.inputs import Values
from jelsjax.scenarios.links import parts_of
from jelsjax.studies.axes import Axis
from jelsjax.studies.samples import Sample
from jelsjax.studies.study import Study, spread
from jelsjax.vocabulary.parameters import is_input

#: No index is made of a longer axis. Its values are sought only in the same places.
_MOST_INDEXED = 2**23


class Matcher:
    """The earlier cells are a product of axes, so a cell is sought along each axis alone."""

    def __init__(self, earlier: Study, later: Study) -> None:
        self._earlier = earlier
        # A sample that grows keeps its first points where they were.
        drawn = {axis.dim for axis in later.axes if isinstance(axis, Sample)}
        self._axes = [_Lookup(earlier, a, a.dim in drawn or a.size > _MOST_INDEXED) for a in earlier.axes]
        varied = {name for axis in self._axes for name in axis.names} | earlier.links.parts.keys()
        self._fixed = {name: value for name, value in earlier.base.items() if name not in varied}
        self._names = {*varied, *self._fixed}

    def places(self, inputs: Values, region: Mapping[str, slice]) -> np.ndarray:
        """For each cell of a region, its number among the earlier cells, or -1. `inputs` include `cycle`."""
        shape = [span.stop - span.start for span in region.values()]
        if inputs.keys() != self._names:
            return np.full(shape, -1)
        own = dict(zip(region, np.ix_(*(np.arange(span.start, span.stop) for span in region.values())), strict=True))
        number, held = np.zeros((), int), np.ones(shape, bool)
        for name, value in self._expected(inputs).items():
            if not (same := _same(inputs[name], value)).all():
                held &= same
        for axis in self._axes:
            place, found = axis.find(inputs, own)
            number, held = number * axis.size + place, held & found
        return np.where(held, number, -1)

    def differences(self, inputs: Values) -> list[str]:
        """The inputs that the earlier cells have otherwise than all of these, whatever their axes hold."""
        if inputs.keys() != self._names:
            return sorted(inputs.keys() ^ self._names)
        return [name for name, value in self._expected(inputs).items() if not _same(inputs[name], value).any()]

    def _expected(self, inputs: Values) -> dict[str, Any]:
        """What the earlier study has beside its axes, in a cell whose axes are at these inputs."""
        followed = self._earlier.links.apply({**inputs, **self._fixed})
        return self._fixed | {name: followed[name] for name in self._earlier.links.parts}


class _Lookup:
    """One earlier axis."""

    def __init__(self, study: Study, axis: Axis, in_place: bool) -> None:
        self._base, self._axis, self._in_place, self.size = study.base, axis, in_place, axis.size
        self.names = parts_of(*(name for name in axis.part(slice(0)).coords if is_input(name) or name == "cycle"))

    def find(self, inputs: Values, own: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The one place where each cell could be, and whether it is there. `own` are the cells' own places."""
        if self._in_place:
            place = np.minimum(own.get(self._axis.dim, np.zeros((), int)), self.size - 1)
            start = int(place.min())
            columns = self._columns(slice(start, int(place.max()) + 1))
        else:
            columns, keys, order = self._index
            sought = _key([inputs[name] for name in self.names])
            start, place = 0, order[np.minimum(keys.searchsorted(sought), self.size - 1)]
        found = (_same(inputs[name], column[place - start]) for name, column in columns.items())
        return place, functools.reduce(np.logical_and, found, np.array(True))

    def _columns(self, span: slice) -> dict[str, np.ndarray]:
        values, cycles = spread(self._base, (self._axis.part(span),))
        return {name: cycles if name == "cycle" else values[name] for name in self.names}

    @functools.cached_property
    def _index(self) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        columns = self._columns(slice(None))
        keys = np.broadcast_to(_key(list(columns.values())), self.size)
        order = keys.argsort()
        return columns, keys[order], order


def _key(columns: list[Any]) -> np.ndarray:
    """A hash of each cell's values. It only proposes a place, where the values themselves are then compared."""
    key = np.zeros((), np.uint64)
    for column in map(_comparable, columns):
        mixed = key ^ pd.util.hash_array(column.ravel()).reshape(column.shape)
        key = pd.util.hash_array(np.ravel(mixed)).reshape(np.shape(mixed))
    return key


def _comparable(values: Any) -> np.ndarray:
    """Words, or the bits of numbers, with one pattern for NaN."""
    values = np.asarray(values)
    if values.dtype.kind in "OTU":
        return values.astype(object)
    return np.where(np.isnan(values), np.nan, values.astype(float)).view(np.uint64)


def _same(first: Any, second: Any) -> np.ndarray:
    return np.asarray(_comparable(first) == _comparable(second))
