"""What is on screen as files: scenarios and studies that give the same numbers on the command line, and CSV."""

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import tomlkit
import xarray as xr

from jelsjax.results.agreement import CELL_KINDS, SPOT_CHECK, disagreement
from jelsjax.results.datasets import base_parameters, is_text
from jelsjax.results.export import export
from jelsjax.results.linked_values import cell_inputs, is_linked, links_still_followed
from jelsjax.scenarios.annotations import Annotations
from jelsjax.scenarios.base import Base
from jelsjax.scenarios.links import Links, parts_of
from jelsjax.vocabulary.errors import InputError
from jelsjax.vocabulary.parameters import is_input
from jelsjax.vocabulary.version import FORMAT_VERSION

#: A scenario or a study, laid out like its file. The page solves these, so it solves just what it saves.
Sections: TypeAlias = dict[str, Any]


class File(NamedTuple):
    name: str
    text: str


def scenario_of(base: Base) -> Sections:
    return _sections(base, base.annotations, base.links)


def _sections(values: Mapping[str, Any], annotations: Annotations, links: Links) -> Sections:
    """Every parameter is spelled out, but for those that are linked, or that a blank start still lacks."""
    own = {
        name: v for name, v in values.items() if name not in links.parts and (isinstance(v, str) or not math.isnan(v))
    }
    return links.written_in({"format_version": FORMAT_VERSION, **annotations.sections(), "parameters": own})


def with_grid(scenario: Sections, cycle: str, grid: Mapping[str, Any]) -> Sections:
    return {**scenario, "cycles": [cycle], **({"grid": grid} if grid else {})}


def study_of_cells(cells: xr.Dataset) -> Sections:
    """The study of a small part of a result: a grid if it is one, and otherwise a table with a row for each cell."""
    if cells.attrs["jelsjax_kind"] not in CELL_KINDS:
        raise InputError(f"the cells of a result of `{cells.attrs['jelsjax_kind']}` are not scenarios.")
    if reason := disagreement(cells, most_cells=SPOT_CHECK):
        raise InputError(reason)
    sizes, links = dict(cells["status"].sizes), links_still_followed(cells)
    varied = {str(n): c for n, c in cells.coords.items() if c.ndim and set(c.dims) <= sizes.keys()}
    is_grid = all(dim in varied and (dim == "cycle" or is_input(str(dim))) for dim in sizes) and not any(
        is_input(name) and name not in sizes and not is_linked(c) for name, c in varied.items()
    )

    def column(array: Any) -> list[Any]:
        return np.broadcast_to(array, tuple(sizes.values())).ravel().tolist()

    inputs, base = cell_inputs(cells, {}), base_parameters(cells)
    for name in inputs.keys() - {"production", *links.parts}:
        if np.isnan(inputs[name]).any():  # a file would leave it to the base, and so give other numbers
            raise InputError(f"a cell has no value for {name}, so it is no scenario.")
    first = {name: np.ravel(array)[:1].tolist()[0] for name, array in inputs.items()}
    kept = {name: base[name] for name in parts_of(*varied) if name in base}  # a varied input's first may be invalid
    study = _sections(first | kept, Annotations.of_result(cells), links)
    study |= {key: np.asarray(cells.attrs[key]).item() for key in ("title", "method", "gap") if key in cells.attrs}
    if is_grid or "cycle" not in varied:
        study["cycles"] = np.ravel(cells["cycle"]).tolist()
    if is_grid:
        grid = {dim: cells[dim].to_numpy().tolist() for dim in sizes if dim != "cycle"}
        return study | ({"grid": grid} if grid else {})
    labels = {name: c.variable.set_dims(sizes) for name, c in varied.items() if is_text(c) and not is_input(name)}
    columns = labels | {name: inputs[name] for name in parts_of(*filter(is_input, varied)) if name not in links.parts}
    return study | {"table": {name: column(array) for name, array in columns.items()}}


def scenario_file(scenario: Sections, cycle: str) -> File:
    return _toml("scenario.toml", f"jelsjax solve scenario.toml --cycle {cycle}", scenario)


def study_file(study: Sections) -> File:
    return _toml("study.toml", "jelsjax sweep study.toml", study)


def _toml(name: str, command: str, sections: Sections) -> File:
    return File(name, f"# Saved from the explorer. To solve it: {command}\n\n{tomlkit.dumps(sections)}")


def csv_file(name: str, cells: xr.Dataset) -> File:
    """As `convert` writes it, with columns for the base scenario if that is still the cells' own."""
    with tempfile.TemporaryDirectory() as folder:
        export(cells, path := Path(folder, name), with_base=not disagreement(cells, most_cells=SPOT_CHECK))
        return File(name, path.read_bytes().decode())
