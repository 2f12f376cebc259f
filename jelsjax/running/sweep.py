"""Solve every cell of a study."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from jelsjax.files.text import PathLike
from jelsjax.running.run import Run, run_study
from jelsjax.running.work import Computation, result_variables
from jelsjax.scenarios.cells import solve_cells
from jelsjax.studies.study import Study, StudySource, load_study


def sweep(
    study: StudySource = None,
    output: PathLike | None = None,
    *,
    grid: Mapping[str, Any] | None = None,
    cycles: str | Sequence[str] | None = None,
    method: str | None = None,
    gap: float | None = None,
    results: Sequence[str] | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    device: str | None = None,
    progress: bool | None = None,
    **more: Any,
) -> xr.Dataset:
    """Find the best policy in every cell of a study.

    `study` is a TOML file, a table (CSV, TSV, xlsx or a DataFrame), a mapping laid out like the TOML file, or
    an earlier result to run again. Any key of a study (`grid`, `sample`, `parameters`, ...) and any parameter
    can be given as a keyword, as can `sheet` and `decimal` for a table.

    A .zarr or .nc `output` is returned lazily. With a .csv or .xlsx output, or none, the result is in memory.
    Calling again carries on an unfinished output. `dry_run` returns `cells`, `disk_bytes` and `seconds` instead.

    `workers` starts a local Dask cluster, and `scheduler` is the address, or a Client, of an existing one.
    `device` is "cpu" or "gpu". `progress` forces the bar on or off; by default a terminal gets one.
    """
    loaded = load_study(study, grid=grid, cycles=cycles, method=method, gap=gap, results=results, **more)
    return solve_study(loaded, Run(output, overwrite, dry_run, workers, scheduler, device, progress))


def solve_study(study: Study, run: Run) -> xr.Dataset:
    solve = functools.partial(solve_cells, method=study.method, gap=study.gap)
    return run_study(study, Computation("sweep", solve, result_variables(*study.results)), run)
