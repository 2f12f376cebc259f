"""The Zarr store: its layout, and writing it so that a run may die at any moment.

A chunk is done once its `status` is on disk, which is written last. The store is done once its `complete`
attribute is 1. Zarr's format 2 is used because it has consolidated metadata and strings in its specification.
"""

import json
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import xarray as xr
import zarr

from jelsjax.results.chunks import Chunks
from jelsjax.results.paths import appearing_whole
from jelsjax.vocabulary.errors import InputError

#: Arrays that are not cut to a study's chunks are copied this many values at a time.
COPY_CELLS = 2**17


def stored_attrs(dataset: xr.Dataset, name: Any) -> dict[str, Any]:
    """Return a variable's attributes, with the CF list of the coordinates that belong to it."""
    variable = dataset[name]
    extra = [str(c) for c in variable.coords if c not in dataset.dims] if name in dataset.data_vars else []
    return {**variable.attrs, **({"coordinates": " ".join(extra)} if extra else {})}


def create(path: Path, dataset: xr.Dataset, steps: Mapping[str, int], later: Collection[str] = ()) -> None:
    """Write a Dataset as a new store, but for the values of the variables in `later`."""
    with appearing_whole(path) as draft:
        group = zarr.open_group(draft, mode="w", zarr_format=2, attributes=_plain(dataset.attrs))
        for name, variable in dataset.variables.items():
            chunks = Chunks.of(variable.sizes, COPY_CELLS)
            if name in later:
                chunks = Chunks(
                    variable.sizes, {dim: steps.get(str(dim), size) for dim, size in variable.sizes.items()}
                )
            text = variable.dtype.kind in "OT"
            array = group.create_array(
                str(name),
                shape=variable.shape,
                chunks=tuple(chunks.steps.values()),
                dtype=str if text else variable.dtype,
                # xarray reads a fill value as missing, and a status of 0 must stay 0.
                fill_value=np.nan if variable.dtype.kind == "f" else None,
                compressors=numcodecs.Blosc("lz4", 5),
                attributes=_plain({"_ARRAY_DIMENSIONS": variable.dims, **stored_attrs(dataset, name)}),
                config={"write_empty_chunks": True},
            )
            if name not in later:
                for region in chunks.regions():
                    array[tuple(region.values())] = variable.isel(region).to_numpy()
        zarr.consolidate_metadata(draft, zarr_format=2)


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(dict(attrs), default=lambda value: value.tolist()))


def read_attrs(path: Path) -> dict[str, Any]:
    """Return a store's attributes, or nothing if it is no such store. It is complete once both their copies say so."""
    try:
        copy = json.loads((path / ".zmetadata").read_bytes())["metadata"][".zattrs"]
        attrs = dict(json.loads((path / ".zattrs").read_bytes()))
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    return attrs if copy.get("complete", 1) else attrs | {"complete": 0}


def chunks_of(path: Path) -> Chunks:
    """Return how an existing store's cells are cut."""
    status = zarr.open_array(path / "status", mode="r", zarr_format=2)
    dims: Any = status.attrs["_ARRAY_DIMENSIONS"]
    return Chunks(dict(zip(dims, status.shape, strict=True)), dict(zip(dims, status.chunks, strict=True)))


def words_of(path: Path, names: Collection[str]) -> dict[str, list[str]]:
    """Return the words of those of a store's variables that are coded."""
    attrs = {name: json.loads((path / name / ".zattrs").read_bytes()) for name in names}
    return {name: own["flag_meanings"].split() for name, own in attrs.items() if "flag_meanings" in own}


def describe(path: Path, attrs: Mapping[str, Mapping[str, Any]]) -> None:
    """Update the attributes of some variables."""
    for name, own in attrs.items():
        zarr.open_array(path / name, mode="r+", zarr_format=2).attrs.update(own)
    zarr.consolidate_metadata(path, zarr_format=2)


def finished_chunks(path: Path, chunks: Chunks) -> np.ndarray:
    """Return whether each chunk is done."""
    done = np.zeros(chunks.counts, bool)
    with os.scandir(path / "status") as entries:
        for entry in entries:
            if all(map(str.isdigit, place := entry.name.split("."))):
                done[tuple(map(int, place))] = True
    return done.ravel()


def write_chunk(path: Path, signature: str, region: Mapping[str, slice], arrays: Mapping[str, np.ndarray]) -> None:
    """Write one chunk of each variable. Writing a chunk again is harmless, since it holds the same numbers."""
    if read_attrs(path).get("signature") != signature:  # a worker may outlive the run that gave it its task
        raise InputError(f"{path} was removed or replaced while this run was writing to it.")
    group = zarr.open_group(path, mode="r+", zarr_format=2)
    for name in sorted(arrays, key=lambda name: name == "status"):
        array: Any = group[name]
        spans = tuple(region.get(dim, slice(None)) for dim in array.attrs["_ARRAY_DIMENSIONS"])
        array.with_config({"write_empty_chunks": True})[spans] = arrays[name]


def read_chunk(path: Path, name: str, region: Mapping[str, slice]) -> np.ndarray:
    return np.asarray(zarr.open_array(path / name, mode="r", zarr_format=2)[tuple(region.values())])


def finish(path: Path, **attrs: Any) -> None:
    """Mark the store complete, after clearing what killed writers left behind."""
    for leftover in path.rglob("*.partial"):
        leftover.unlink(missing_ok=True)
    zarr.open_group(path, mode="r+", zarr_format=2, use_consolidated=False).attrs.update(attrs, complete=1)
    zarr.consolidate_metadata(path, zarr_format=2)
