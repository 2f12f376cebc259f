"""From arrays to Datasets: the attributes that every result carries, and the way back to words."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.files.documents import check_version
from jelsjax.files.text import PathLike
from jelsjax.scenarios.inputs import Values
from jelsjax.vocabulary.errors import InputError
from jelsjax.vocabulary.parameters import DEFAULTS, describe, is_input
from jelsjax.vocabulary.results import RESULTS, WORDS
from jelsjax.vocabulary.version import FORMAT_VERSION, VERSION


def variable_attrs(name: str) -> dict[str, Any]:
    """Return `long_name` and `units` of a result or input name, with the CF flags of a coded result."""
    if name in WORDS:
        return {"long_name": RESULTS[name].meaning, "units": RESULTS[name].units, **flag_attrs(WORDS[name])}
    if name in RESULTS or is_input(name):
        declared = RESULTS[name] if name in RESULTS else describe(name)
        return {"long_name": declared.meaning, "units": declared.units or "1"}
    return {"long_name": name}


def flag_attrs(meanings: Sequence[str]) -> dict[str, Any]:
    """The CF attributes of a variable that holds the positions of these words."""
    return {"flag_values": list(range(len(meanings))), "flag_meanings": " ".join(meanings)}


def recoding(old: Sequence[str], new: Sequence[str]) -> np.ndarray:
    """For each code among the `old` words, its word's code among the `new`."""
    return np.array([new.index(word) for word in old], "uint8")


def dataset_attrs(kind: str, parameters: Values, **more: str | float) -> dict[str, Any]:
    """Return a Dataset's attributes. `kind` is the function that made it; NetCDF can hold every value."""
    return {
        "jelsjax_kind": kind,
        "jelsjax_version": VERSION,
        "format_version": FORMAT_VERSION,
        "parameters": json.dumps(dict(parameters)),
        **more,
    }


def base_parameters(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the values that `dataset_attrs` recorded. A parameter that is newer than they are has its default."""
    return DEFAULTS | json.loads(dataset.attrs["parameters"])


def to_dataset(
    results: Mapping[str, np.ndarray], dims: Sequence[str], coords: Mapping[str, Any], attrs: Mapping[str, Any]
) -> xr.Dataset:
    """Label result arrays of one shape. A decision that is a coordinate stands in for its result."""
    variables = {
        name: (tuple(dims), array, variable_attrs(name)) for name, array in results.items() if name not in coords
    }
    dataset = xr.Dataset(variables, coords, dict(attrs))
    for name, coordinate in dataset.coords.items():
        coordinate.attrs = variable_attrs(str(name)) | coordinate.attrs
    return dataset


def words(variable: xr.DataArray | xr.Variable) -> np.ndarray:
    """Return a CF flag variable, such as `status`, as words."""
    return np.asarray(variable.attrs["flag_meanings"].split())[variable.to_numpy()]


def is_stored_result(source: PathLike) -> bool:
    return Path(source).suffix.lower() in (".zarr", ".nc")


def open_result(source: PathLike | xr.Dataset) -> xr.Dataset:
    """Open a Zarr store or NetCDF file that jelsjax wrote, lazily. A Dataset is checked and passed through."""
    if isinstance(source, xr.Dataset):
        dataset, what = _usable(source), "this Dataset"
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"a result is a whole Dataset, or the path of a stored one, not a {type(source).__name__}.")
    else:
        path = Path(source)
        if not path.exists():
            raise InputError(f"{path} does not exist.")
        if not is_stored_result(path):
            raise InputError(f"{path} is not a stored result. Give a .zarr store or a .nc file.")
        try:
            how = {"engine": "zarr", "consolidated": True} if path.is_dir() else {"engine": "h5netcdf"}
            dataset, what = xr.open_dataset(path, cache=False, **how), str(path)
        except Exception as error:  # each back end has its own errors for a file that is not its kind
            raise InputError(f"{path} is not a result that jelsjax can open: {error}") from None
    try:
        if "jelsjax_kind" not in dataset.attrs:
            raise InputError(f"{what} was not made by jelsjax, or has lost its attributes.")
        check_version(np.asarray(dataset.attrs.get("format_version")).item(), what)
    except InputError:
        if not isinstance(source, xr.Dataset):
            dataset.close()
        raise
    return dataset


def _usable(dataset: xr.Dataset) -> xr.Dataset:
    """Check a user's selection from a result. Cells that `where` has masked count as not computed."""
    if "study" in dataset.attrs and not {"status", "reason"} <= set(dataset.data_vars):
        raise InputError("this Dataset lacks status or reason. Keep them when selecting, or use the stored result.")
    if "status" in dataset and not dataset["status"].size:
        raise InputError("this selection has no cells.")
    masked = [
        name for name, result in RESULTS.items() if name in dataset.data_vars and dataset[name].dtype != result.dtype
    ]
    return dataset.assign({name: dataset[name].fillna(0).astype(RESULTS[name].dtype) for name in masked})


@contextmanager
def opened(source: PathLike | xr.Dataset) -> Iterator[xr.Dataset]:
    """As `open_result`, closing afterwards what it opened."""
    dataset = open_result(source)
    try:
        yield dataset
    finally:
        if not isinstance(source, xr.Dataset):
            dataset.close()


def row_sizes(dataset: xr.Dataset) -> dict[Any, int]:
    """The dimensions that a table of a result has a row for."""
    if "status" in dataset:
        return dict(dataset["status"].sizes)
    return {dim: size for dim, size in dataset.sizes.items() if dim in dataset.attrs.get("rows", dim)}


def is_complete(dataset: xr.Dataset) -> bool:
    return bool(dataset.attrs.get("complete", 1))
