"""A study: a base scenario, the axes that vary it, and how to solve it."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from jelsjax.files.documents import DESIGN_KEYS, STUDY_KEYS, base_layers, is_toml
from jelsjax.files.text import read_toml
from jelsjax.results.datasets import base_parameters, is_stored_result, opened
from jelsjax.scenarios.cells import check_settings
from jelsjax.scenarios.inputs import Values, check_value, check_values, merge
from jelsjax.scenarios.single import check_cycles
from jelsjax.studies.axes import Axis, Listed
from jelsjax.studies.designs import read_axes
from jelsjax.vocabulary.errors import InputError, choose, log
from jelsjax.vocabulary.parameters import ALIASES, DEFAULT_CYCLES, DEFAULT_GAP, is_input
from jelsjax.vocabulary.results import RESULTS
from jelsjax.vocabulary.version import FORMAT_VERSION

MAX_AXES, MAX_CELLS = 24, 10**11

#: A study file, a table, a mapping laid out like a study file, or an earlier result.
StudySource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | xr.Dataset | None


@dataclass(frozen=True)
class Study:
    base: dict[str, Any]
    axes: tuple[Axis, ...]
    method: str
    gap: float
    results: tuple[str, ...]
    #: The study as it was given, with its base spelled out.
    document: dict[str, Any]

    @property
    def sizes(self) -> dict[str, int]:
        return {axis.dim: axis.size for axis in self.axes}

    @property
    def cells(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def cycles(self) -> tuple[str, ...]:
        named = (axis.coords["cycle"] for axis in self.axes if isinstance(axis, Listed) and "cycle" in axis.coords)
        return tuple(dict.fromkeys(next(named).tolist()))

    def with_cells(self, axis: Listed, results: tuple[str, ...]) -> "Study":
        """The same base and cycles along another axis."""
        cycles = Listed("cycle", len(self.cycles), {"cycle": np.array(self.cycles)})
        return replace(self, axes=(axis, cycles), results=results)

    def signature(self) -> dict[str, Any]:
        """Everything that decides the stored numbers, by a name that a user would know it by."""
        return {
            **{"method": self.method, "gap": self.gap, "dimensions": " × ".join(self.sizes)},
            **self.base,
            **{f"the {axis.dim} axis": axis.signature() for axis in self.axes},
        }


def spread(base: Values, axes: tuple[Listed, ...]) -> tuple[dict[str, Any], np.ndarray]:
    """Return the inputs and cycles of every cell, as arrays that broadcast to the axes' shape."""
    values, cycles = dict(base), np.array("")
    for position, axis in enumerate(axes):
        for name in sorted(axis.coords, key=lambda name: name not in ALIASES):
            array = axis.coords[name].reshape([-1 if i == position else 1 for i in range(len(axes))])
            if name == "cycle":
                cycles = array
            elif name in ALIASES and axis.dim != name:  # NaN leaves the base's own values in place
                values |= {part: np.where(np.isnan(array), values[part], array) for part in ALIASES[name]}
            elif is_input(name):
                values |= dict.fromkeys(ALIASES.get(name, (name,)), array)
    return values, cycles


def load_study(source: StudySource, sheet: str | None = None, decimal: str | None = None, **changes: Any) -> Study:
    """Read and check a study. `changes` are sections and settings that replace its own, and parameters."""
    if "cycle" in changes:
        changes["cycles"] = changes.pop("cycle")
    settings = {key: value for key, value in changes.items() if key in STUDY_KEYS and value is not None}
    parameters = {**base_layers({"parameters": settings.pop("parameters", {})}, "the study")[-1]}
    parameters |= {key: value for key, value in changes.items() if key not in STUDY_KEYS}
    study = _read(source, settings, parameters, {"sheet": sheet, "decimal": decimal})
    point_out_varied(parameters, study.axes)
    return study


def point_out_varied(changes: Values, axes: tuple[Axis, ...]) -> None:
    """Say which of a user's changes an axis overrides."""
    for axis in axes:
        varied = {part for name in axis.part(slice(0)).coords for part in ALIASES.get(name, (name,))}
        for name in changes:
            if varied.intersection(ALIASES.get(name, (name,))):
                log.warning("%s varies along %s, so the value given for it is only its base.", name, axis.dim)


def _read(source: StudySource, settings: dict[str, Any], parameters: Values, reading: dict[str, Any]) -> Study:
    if isinstance(source, xr.Dataset) or (isinstance(source, str | os.PathLike) and is_stored_result(source)):
        with opened(source) as result:
            return _from_result(result, settings, parameters)
    document, where = _document(source)
    document = {**document, **settings}
    if "table" in document:
        document["table"] = _located(document["table"], Path() if "table" in settings else Path(where).parent, reading)
    elif given := [key for key, value in reading.items() if value is not None]:
        raise InputError(f"{' and '.join(given)} can only apply to a table, and the study has none.")
    layers = [*base_layers(document, where), parameters]
    # Bounds may cross in the base and be set right by an axis, so each cell is judged on its own.
    base = merge(*({name: check_value(name, value) for name, value in layer.items()} for layer in layers))
    preset = f"the {document['preset']} preset" if "preset" in document else "Example 1"
    log.info("Parameters that are not given are those of %s.", preset)
    return _assemble(document, base, read_axes(document, base))


def _located(table: Any, folder: Path, reading: dict[str, Any]) -> Any:
    """Give a table's file its path from here, and the options to read it with."""
    spec = {"path": table} if isinstance(table, str | os.PathLike) else table
    if not isinstance(spec, dict) or not isinstance(spec.get("path"), str | os.PathLike):
        return spec
    options = {key: value for key, value in reading.items() if value is not None}
    return {**spec, "path": str(folder / Path(spec["path"]).expanduser()), **options}


def load_cells(source: Any, cycle: Any, changes: dict[str, Any]) -> Study:
    """Read a study, or a scenario as a study of its cycles alone."""
    if isinstance(source, dict) and not source.keys() & set(STUDY_KEYS):
        source = {"parameters": source}
    elif isinstance(source, str) and not Path(source).suffix and not Path(source).is_file():
        source = {"preset": source}
    return load_study(source, **changes, **({"cycles": cycle} if cycle is not None else {}))


def _document(source: Any) -> tuple[Mapping[str, Any], str]:
    """Return a study's sections, and its file or a name for it."""
    if source is None or isinstance(source, Mapping):
        return source or {}, "the study"
    if hasattr(source, "columns"):
        return {"table": source}, "the study"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a study is a file, a mapping or a result, not {source!r}.")
    return (read_toml(source), str(source)) if is_toml(source) else ({"table": source}, "the study")


def _from_result(result: xr.Dataset, settings: dict[str, Any], parameters: Values) -> Study:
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
    return _assemble({**document, **({"cycles": cycle.tolist()} if cycle.ndim else {}), **settings}, base, axes)


def _assemble(document: Mapping[str, Any], base: dict[str, Any], axes: list[Axis]) -> Study:
    cycles = np.atleast_1d(check_cycles(document.get("cycles", DEFAULT_CYCLES)))
    with_cycle = [axis for axis in axes if isinstance(axis, Listed) and "cycle" in axis.coords]
    if not with_cycle:
        axes = [*axes, Listed("cycle", len(cycles), {"cycle": cycles})]
    elif (blank := with_cycle[0].coords["cycle"] == "").any():
        axes[axes.index(with_cycle[0])] = _for_each_cycle(with_cycle[0], blank, cycles)
    elif "cycles" in document:
        log.warning("The table has a cycle column, which takes the place of the study's cycles.")
    _check_axes(base, axes)
    method, gap = document.get("method", "exact"), document.get("gap", DEFAULT_GAP)
    check_settings(method, gap)
    wanted = [choose("result", name, RESULTS) for name in _listed(document.get("results", list(RESULTS)))]
    results = tuple(name for name in RESULTS if name in (*wanted, "status", "reason"))
    record = {**document, "format_version": FORMAT_VERSION, "parameters": base}
    if (isinstance(table := record.get("table"), Mapping) and "path" not in table) or hasattr(table, "columns"):
        del record["table"]  # its rows are in the coordinates
    return Study(base, tuple(axes), method, gap, results, json.loads(json.dumps(record, default=_plain)))


def _listed(names: Any) -> list[Any]:
    return list(names) if isinstance(names, list | tuple | np.ndarray) else [names]


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, range) else str(value)


def _for_each_cycle(rows: Listed, blank: np.ndarray, cycles: np.ndarray) -> Listed:
    """A row with no cycle stands for each of the study's cycles."""
    repeats = np.where(blank, len(cycles), 1)
    coords = {name: np.repeat(array, repeats) for name, array in rows.coords.items()}
    coords["cycle"][np.repeat(blank, repeats)] = np.tile(cycles, blank.sum())
    return replace(rows, size=int(repeats.sum()), coords=coords)


def _check_axes(base: dict[str, Any], axes: list[Axis]) -> None:
    if len(axes) > MAX_AXES:
        raise InputError(f"the study has {len(axes)} dimensions, above the limit of {MAX_AXES}. Use [sample].")
    if (cells := math.prod(axis.size for axis in axes)) > MAX_CELLS:
        raise InputError(
            f"the study has {cells:,} cells, above the limit of {MAX_CELLS:,}. Use fewer values, or [sample]."
        )
    owners: dict[str, str] = {}
    for axis in axes:
        names = [axis.dim, *axis.part(slice(0)).coords]
        for name in dict.fromkeys(part for given in names for part in (given, *ALIASES.get(given, ()))):
            if name in owners:
                raise InputError(f"{name} is given twice, along both {owners[name]} and {axis.dim}.")
            owners[name] = axis.dim
    varied = [name for name in owners if is_input(name)]
    merge(base, dict.fromkeys(varied, 0))
    bounds = {"production", *(part for name, parts in ALIASES.items() if name != "carbon_tax" for part in parts)}
    if not bounds.intersection(varied):
        check_values(base)
