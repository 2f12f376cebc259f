"""The sections of a study, each read into axes."""

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jelsjax.files.documents import check_keys
from jelsjax.files.headers import look_alike
from jelsjax.files.tables import read_table
from jelsjax.scenarios.inputs import Values
from jelsjax.studies.axes import Axis, Listed, axis_values
from jelsjax.studies.samples import read_sample
from jelsjax.vocabulary.errors import InputError, choose
from jelsjax.vocabulary.parameters import CYCLES, is_input, step_of
from jelsjax.vocabulary.results import RESULTS

#: Names that Datasets use for their own dimensions and coordinates.
RESERVED = ("cycle", "row", "sample", "case", "varied", "parameter", "output", "limit", "shipment", "event")


def read_axes(document: Mapping[str, Any], base: Values) -> list[Axis]:
    """Return the axes of a study, slowest first."""
    axes: list[Axis] = []
    if "table" in document:
        axes.append(table_axis(document["table"], base))
    if "sample" in document:
        axes.append(read_sample(document["sample"], base))
    if "one_at_a_time" in document:
        axes.append(_one_at_a_time(_section(document["one_at_a_time"], "one_at_a_time"), base))
    if "together" in document:
        groups = _section(document["together"], "together")
        axes += [_together(dim, _section(group, f"together.{dim}"), base) for dim, group in groups.items()]
    if "grid" in document:
        axes += [_grid(name, spec, base) for name, spec in _section(document["grid"], "grid").items()]
    return axes


def _section(section: Any, name: str) -> Mapping[str, Any]:
    if not isinstance(section, Mapping):
        raise InputError(f"[{name}] must be a table of names and their values, not {section!r}.")
    return section


def _grid(name: str, spec: Any, base: Values) -> Listed:
    if name == "cycle":
        raise InputError('cycles are not part of [grid]: put cycles = ["first", ...] at the top of the study.')
    coords = axis_values(name, spec, base)
    if name not in coords:  # each tax has its own base, so the dimension is their common factor
        part = max(coords, key=base.__getitem__)
        name, coords = f"{name}_factor", {f"{name}_factor": np.round(coords[part] / base[part], 14), **coords}
    distinct, counts = np.unique(coords[name], return_counts=True)
    if counts.max() > 1:
        raise InputError(f"[grid] {name} holds {distinct[counts.argmax()]} twice. Each value must select one cell.")
    return Listed(name, len(distinct), coords)


def _together(dim: str, group: Mapping[str, Any], base: Values) -> Listed:
    if not re.fullmatch(r"[^\W\d]\w*", dim) or is_input(dim) or dim in RESULTS or dim in RESERVED:
        raise InputError(f"[together.{dim}]: name the group with a word of its own, as in [together.fleet].")
    coords: dict[str, np.ndarray] = {}
    for name, spec in group.items():
        if name == "labels":
            coords[dim] = np.array([str(label) for label in np.ravel(np.array(spec, object))], object)
        else:
            coords |= axis_values(name, spec, base)
    sizes = {name: len(array) for name, array in coords.items()}
    if len(set(sizes.values())) != 1:
        raise InputError(f"[together.{dim}] needs lists of one length, and has {sizes or 'none'}.")
    return Listed(dim, max(sizes.values()), coords)


def _one_at_a_time(section: Mapping[str, Any], base: Values) -> Listed:
    changes = {name: axis_values(name, spec, base) for name, spec in section.items()}
    lengths = [len(next(iter(values.values()))) for values in changes.values()]
    varied = np.repeat(np.array(["base", *changes], object), [1, *lengths])
    coords = {"varied": varied}
    for name, values in changes.items():
        for part, array in values.items():
            unchanged = np.full(len(varied), _empty_cell(part, base), "U7" if part == "production" else float)
            coords.setdefault(part, unchanged)[varied == name] = array
    if "carbon_tax" in coords:  # a single tax must not undo the shorthand in the shorthand's own cases
        for name in coords:
            if name.startswith("carbon_tax_"):
                coords[name] = np.where(varied == "carbon_tax", coords["carbon_tax"], coords[name])
    return Listed("case", len(varied), coords)


def _empty_cell(name: str, base: Values) -> Any:
    """What stands for the base value: itself, NaN for a shorthand, and no charge for a step that it lacks."""
    if name not in base and step_of(name):
        return np.inf if "limit" in name else 0.0
    return base.get(name, np.nan)


def table_axis(spec: Any, base: Values, plan: bool = False) -> Listed:
    """Read [table]: a file's `path`, `sheet` and `decimal`, or columns given directly."""
    if hasattr(spec, "columns"):  # a DataFrame
        spec = {str(name): spec[name].tolist() for name in spec.columns}
    if not isinstance(spec, Mapping):
        spec = {"path": spec}
    if "path" not in spec:
        return _direct_table(spec, base, plan)
    check_keys(spec, ("path", "sheet", "decimal", "encoding"), "[table]")
    if not isinstance(spec["path"], str | Path):
        raise InputError(f"[table] path must be a file's name, not {spec['path']!r}.")
    table = read_table(
        spec["path"], sheet=spec.get("sheet"), decimal=spec.get("decimal"), encoding=spec.get("encoding"), plan=plan
    )
    coords = dict(table.inputs)
    for name, blank in table.blanks.items():
        if name != "cycle":
            coords[name][blank] = _empty_cell(name, base)
    for name, blank in table.blanks.items():
        if name.startswith("carbon_tax_") and "carbon_tax" in coords:
            shared = coords["carbon_tax"]
            coords[name] = np.where(blank & ~np.isnan(shared), shared, coords[name])
        if step_of(name) and name not in base:  # half a step is no step to guess at
            other = name.replace("limit", "charge") if "limit" in name else name.replace("charge", "limit")
            coords[name][blank & ~table.blanks.get(other, np.False_)] = np.nan
    return _with_labels(coords, table.labels)


def _direct_table(columns: Mapping[str, Any], base: Values, plan: bool) -> Listed:
    coords, labels = {}, {}
    for name, cells in columns.items():
        if name == "cycle" and not plan:
            coords[name] = np.array([choose("cycle", cycle, CYCLES) for cycle in np.ravel(cells).tolist()])
        elif is_input(name) or (
            name != "cycle" and np.asarray(cells).dtype.kind in "if" and name not in RESULTS and look_alike(name)
        ):
            coords |= axis_values(name, cells, base)
        else:
            labels[name] = np.array([str(cell) for cell in np.ravel(np.array(cells, object))], object)
    if not coords or len({len(array) for array in (coords | labels).values()}) != 1:
        raise InputError("[table] needs a path, or parameter columns of one length.")
    return _with_labels(coords, labels)


def _with_labels(coords: dict[str, np.ndarray], labels: Mapping[str, np.ndarray]) -> Listed:
    """Add labels under names that Zarr and NetCDF accept, and keep each header as the long name."""
    named: dict[str, np.ndarray] = {}
    headers = {}
    for header, cells in labels.items():
        name = re.sub(r"\W+", "_", unicodedata.normalize("NFC", header)).strip("_")[:60] or "label"
        while name.lower() in (*RESULTS, *RESERVED, *map(str.lower, named)) or is_input(name):
            name = f"label_{name}"
        named[name], headers[name] = cells, name if header in RESULTS else header
    return Listed("row", len(next(iter((named | coords).values()))), named | coords, headers)
