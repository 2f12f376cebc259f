"""Write a Dataset as NetCDF, CSV, xlsx or Zarr, a chunk at a time."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.files.columns import FORMULA_START
from jelsjax.results import store
from jelsjax.results.chunks import Chunks, cells_in
from jelsjax.results.datasets import base_parameters, row_sizes, words
from jelsjax.results.paths import appearing_whole
from jelsjax.vocabulary.errors import InputError, require
from jelsjax.vocabulary.parameters import ALIASES, DECISIONS, DEFAULTS, is_input
from jelsjax.vocabulary.results import RESULTS

FORMATS = (".zarr", ".nc", ".csv", ".xlsx")
MAX_SHEET_ROWS = 2**20 - 1
_TABLE_ROWS = 2**15


def check_format(path: Path, rows: int) -> None:
    """Raise now if the file could not be written later."""
    if path.suffix.lower() == ".xlsx":
        require("openpyxl", "excel", "Writing a workbook")
        if rows > MAX_SHEET_ROWS:
            raise InputError(f"a worksheet holds {MAX_SHEET_ROWS:,} rows, not {rows:,}. Write .zarr, .nc or .csv.")


def export(dataset: xr.Dataset, path: Path) -> None:
    """Write a Dataset in the format that its path's suffix names. The file appears whole or not at all."""
    suffix = path.suffix.lower()
    if suffix == ".zarr":
        store.create(path, dataset, {})
        return
    check_format(path, math.prod(row_sizes(dataset).values()))
    with appearing_whole(path) as draft:
        _WRITERS[suffix](dataset, draft)


class _PatientFile(io.FileIO):
    """A file that keeps a failure to write until it is asked. HDF5 crashes the process if it meets one itself."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    with _PatientFile(path, "w+") as raw:
        try:
            _fill_netcdf(dataset, raw)
        finally:
            if raw.failure:
                raise raw.failure


def _fill_netcdf(dataset: xr.Dataset, raw: _PatientFile) -> None:
    import h5netcdf
    import h5py

    with h5netcdf.File(raw, "w") as file:
        file.dimensions = dict(dataset.sizes)
        file.attrs.update(dataset.attrs)
        for name, variable in dataset.variables.items():
            attrs, dtype = store.stored_attrs(dataset, name), variable.dtype
            if "flag_values" in attrs:
                attrs["flag_values"] = np.array(attrs["flag_values"], dtype)
            if dtype.kind == "b":  # NetCDF has no booleans; this is how xarray stores them
                attrs["dtype"], dtype = "bool", np.dtype("int8")
            text = dtype.kind in "OTU"
            stored = file.create_variable(name, variable.dims, h5py.string_dtype() if text else dtype)
            stored.attrs.update(attrs)
            for region in Chunks.of(variable.sizes, store.COPY_CELLS).regions():
                stored[tuple(region.values())] = variable.isel(region).to_numpy().astype(object if text else dtype)
                if raw.failure:
                    return


def _columns(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """Labels, then inputs, then results. With the base's changes among them, the table can be run again."""
    dims = row_sizes(dataset).keys()
    coords = {str(name): c.variable for name, c in dataset.coords.items() if set(c.dims) <= dims}
    order = {dim: position for position, dim in enumerate(dims)}
    columns = {}
    for name in sorted(coords, key=lambda name: [order[dim] for dim in coords[name].dims]):
        label = not is_input(name) and name not in RESULTS and coords[name].dtype.kind in "OTU"
        columns[coords[name].attrs.get("long_name", name) if label else name] = coords[name]
        if name in DECISIONS and "status" in dataset:
            columns |= {bound: coords[name] for bound in ALIASES[name] if bound not in coords}
    varied = {part for name in coords for part in (name, *ALIASES.get(name, ()))}
    if "study" in dataset.attrs:
        changed = {name: v for name, v in base_parameters(dataset).items() if v != DEFAULTS.get(name)}
        columns |= {name: xr.Variable((), value) for name, value in changed.items() if name not in varied}
    position = {name: place for place, name in enumerate(RESULTS)}
    for name in sorted(map(str, dataset.data_vars), key=lambda name: position.get(name, len(position))):
        variable = dataset.variables[name]
        further = [dim for dim in variable.dims if dim not in dims]
        if further and not dims <= set(variable.dims):
            continue  # a curve or a list of its own, which a row has no place for
        for place in np.ndindex(*(dataset.sizes[dim] for dim in further)):
            where = dict(zip(further, place, strict=True))
            tags = ", ".join(str(dataset[dim].to_numpy()[i]) for dim, i in where.items())
            columns[f"{name}[{tags}]" if tags else name] = variable.isel(where)
    return columns


def _rows(dataset: xr.Dataset, as_text: Callable[[str], Any]) -> Iterator[Any]:
    """Yield the header, then each row. An empty cell is None."""
    columns = _columns(dataset)
    yield [as_text(header) for header in columns]
    for region in Chunks.of(row_sizes(dataset), min(_TABLE_ROWS, 2**21 // len(columns))).regions():
        shape = {dim: span.stop - span.start for dim, span in region.items()}
        cells = []
        for name, column in columns.items():
            part = column.isel(region, missing_dims="ignore").load()
            values = part.copy(data=_cells(name, part, as_text)).set_dims(shape).to_numpy()
            cells.append(values.reshape(cells_in(region)).tolist())
        yield from zip(*cells, strict=True)


def _cells(name: str, part: xr.Variable, as_text: Callable[[str], Any]) -> np.ndarray:
    values = part.to_numpy()
    if "flag_meanings" in part.attrs:
        return np.asarray(words(part), object)
    cells = values.astype(object)
    if values.dtype.kind == "f":
        whole = (np.abs(values) < 1e15) & (np.round(values) == values)
        cells[whole] = values[whole].astype(np.int64)
        # An empty input cell would be read back as the base value.
        cells[np.isnan(values)] = "nan" if is_input(name) and name not in ALIASES else None
    elif values.dtype.kind in "OTU":
        cells.flat[:] = [as_text(text) for text in cells.flat]
    return cells


def _write_csv(dataset: xr.Dataset, path: Path) -> None:
    def as_text(text: str) -> str:
        return "'" + text if FORMULA_START.match(text) and not re.fullmatch(r"[-+]?[0-9.]+", text) else text

    # Excel reads accents right only after a byte-order mark, which some other readers trip over.
    labels = [c for c in dataset.coords.values() if c.dtype.kind in "OT"]
    plain = all(c.attrs.get("long_name", "").isascii() and all(map(str.isascii, c.to_numpy().flat)) for c in labels)
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows(_rows(dataset, as_text))


def _write_xlsx(dataset: xr.Dataset, path: Path) -> None:
    openpyxl = require("openpyxl", "excel", "Writing a workbook")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def exact(value: Any) -> Any:
        """Keep text from becoming a formula, and floats from being cut to 16 digits."""
        if not isinstance(value, str | float):
            return value
        cell = openpyxl.cell.WriteOnlyCell(sheet, re.sub(r"[\0-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", str(value)))
        cell.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
        return cell

    for row in _rows(dataset, str):
        sheet.append([exact(value) for value in row])
    book.save(path)


_WRITERS = {".nc": _write_netcdf, ".csv": _write_csv, ".xlsx": _write_xlsx}
