"""Write a Dataset in any of the formats, a block at a time."""

import math
import os
from collections.abc import Callable

import xarray as xr

from jelsjax.results import store
from jelsjax.results.datasets import row_sizes
from jelsjax.results.netcdf import write_netcdf
from jelsjax.results.paths import appearing_whole, format_of
from jelsjax.results.places import Place
from jelsjax.results.selections import with_storable_names
from jelsjax.vocabulary.errors import InputError

MAX_SHEET_ROWS = 2**20 - 1


def check_format(place: Place, rows: int) -> None:
    """Raise now if the file could not be written later."""
    if format_of(place) == ".xlsx" and rows > MAX_SHEET_ROWS:
        raise InputError(
            f"a worksheet holds {MAX_SHEET_ROWS:,} rows, not {rows:,}. Write .parquet, .csv, .zarr or .nc."
        )


def export(dataset: xr.Dataset, place: Place, *, with_base: bool = True, threads: int | None = None) -> None:
    """Write a Dataset in the format that its place's suffix names. It appears whole or not at all.

    A table gets the base scenario's changes as columns, unless `with_base` is off.
    """
    check_format(place, math.prod(row_sizes(dataset).values()))
    if format_of(place) in (".zarr", ".nc"):
        dataset = with_storable_names(dataset)
    if format_of(place) == ".zarr":
        store.create(place, dataset, {})
        return
    with appearing_whole(place) as draft:
        if format_of(place) == ".nc":
            write_netcdf(dataset, draft)
        else:
            from jelsjax.results.flat import FlatResult

            table = FlatResult(dataset, with_base=with_base, threads=threads or os.cpu_count() or 1)
            _table_writer(format_of(place))(table, draft)


def _table_writer(suffix: str) -> Callable[..., None]:
    """Arrow's parts take a moment to import, which a run to Zarr is spared."""
    from jelsjax.results import csv_output, parquet, xlsx_output

    return {".csv": csv_output.write_csv, ".xlsx": xlsx_output.write_xlsx, ".parquet": parquet.write_parquet}[suffix]
