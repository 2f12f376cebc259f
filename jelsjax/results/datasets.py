"""From arrays to Datasets: the attributes that every result carries, and the way back to words."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.results.chunks import Chunks
from jelsjax.scenarios.inputs import Values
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


def is_text(array: Any) -> bool:
    """Zarr, NetCDF and pandas each have their own type for text."""
    return array.dtype.kind in "OTU"


def stored_attrs(dataset: xr.Dataset, name: Any) -> dict[str, Any]:
    """Return a variable's attributes, with the CF list of the coordinates that belong to it."""
    variable = dataset.variables[name]
    own = (c for c in dataset.coords if c not in dataset.dims and set(dataset.variables[c].dims) <= set(variable.dims))
    extra = list(map(str, own)) if name in dataset.data_vars else []
    return {**variable.attrs, **({"coordinates": " ".join(extra)} if extra else {})}


def plain_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as JSON can hold them."""
    return json.loads(json.dumps(dict(attrs), default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v)))


def row_sizes(dataset: xr.Dataset) -> dict[Any, int]:
    """The dimensions that a table of a result has a row for."""
    if "status" in dataset:
        return dict(dataset["status"].sizes)
    return {dim: size for dim, size in dataset.sizes.items() if dim in dataset.attrs.get("rows", dim)}


def is_complete(dataset: xr.Dataset) -> bool:
    """Whether a result's run has ended, or else a selection from it has none of the cells that are still to come."""
    return bool(dataset.attrs.get("complete", 1)) or all(
        dataset.variables["status"][region].to_numpy().all()
        for region in Chunks.of(dataset["status"].sizes, 2**20).regions()
    )
