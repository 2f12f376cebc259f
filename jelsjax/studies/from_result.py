"""The study behind a result, so that its cells can be solved again."""

from typing import Any

import numpy as np
import xarray as xr

from jelsjax.files.documents import DESIGN_KEYS
from jelsjax.results.datasets import base_parameters
from jelsjax.scenarios.inputs import Values, check_value, merge
from jelsjax.studies.axes import Axis, Listed
from jelsjax.studies.study import Study, assemble, spread
from jelsjax.vocabulary.errors import InputError
from jelsjax.vocabulary.parameters import is_input


def study_of(result: xr.Dataset, settings: dict[str, Any], parameters: Values) -> Study:
    """The study behind a result, or behind a selection from one."""
    if "study" not in result.attrs:
        raise InputError("this Dataset is not the result of a sweep.")
    if refused := settings.keys() & {*DESIGN_KEYS, "cycles", "preset"}:
        raise InputError(
            f"a result brings its own cells, so {', '.join(sorted(refused))} cannot be set. Select from it."
        )
    fixed = {str(name): c.values[None] for name, c in result.coords.items() if c.ndim == 0}
    axes: list[Axis] = []
    for dim in result["status"].dims:
        along = {str(name): c for name, c in result.coords.items() if c.dims == (dim,)}
        headers = {name: c.attrs.get("long_name", name) for name, c in along.items() if not is_input(name)}
        coords = {name: c.to_numpy().astype(float if c.dtype.kind in "fiu" else object) for name, c in along.items()}
        axes.append(Listed(str(dim), result.sizes[dim], coords, headers))
    base, cycle = spread(base_parameters(result), (Listed("", 1, fixed),))
    base = merge(
        {name: np.asarray(value).item() for name, value in base.items()},
        {n: check_value(n, v) for n, v in parameters.items()},
    )
    document = {key: result.attrs[key] for key in ("title", "method", "gap") if key in result.attrs}
    return assemble({**document, **({"cycles": cycle.tolist()} if cycle.ndim else {}), **settings}, base, axes)
