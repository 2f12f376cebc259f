"""Count the cells of a run or a result that use a curve outside the rates that it was given for."""

import functools
import math
from collections.abc import Container, Hashable
from contextlib import nullcontext
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.results.chunks import Chunks
from jelsjax.results.datasets import base_parameters
from jelsjax.results.opening import opened
from jelsjax.results.places import Place
from jelsjax.running.work import Computation, Task, result_variables
from jelsjax.scenarios.annotations import Annotations
from jelsjax.scenarios.cells import Results, solve_cells
from jelsjax.scenarios.coverage import Coverage
from jelsjax.scenarios.inputs import Values
from jelsjax.studies.loading import load_study
from jelsjax.studies.study import Study
from jelsjax.studies.supplied import varied_inputs
from jelsjax.vocabulary.errors import log
from jelsjax.vocabulary.rate_curves import RATE_CURVES
from jelsjax.vocabulary.results import Status

_POLICY = ("production_rate", "green_share")
_CURVE_PARAMETERS = [name for curve in RATE_CURVES.values() for name in curve.parameters]

#: The cells read at once. Where there are no policies to read, at most so many are solved again, in so many stretches.
_BLOCK, _MOST_SOLVED, _STRETCHES = 2**19, 4096, 16


def point_out_uncovered_cells(study: Study, solved: xr.Dataset | Place | None = None) -> None:
    """Give the notices for a study, from its result if that can be read."""
    coverage = Coverage(Annotations.of(study.document))
    if not coverage.holds_up_to(_top_rate(study.base, {*varied_inputs(study.axes), *study.links.parts})):
        with nullcontext(xr.Dataset()) if solved is None else opened(solved) as result:
            for notice in _counted(coverage, result, study):
                log.warning("%s", notice)


def uncovered_notices(result: xr.Dataset) -> list[str]:
    """The notices for a result that has cells."""
    coverage = Coverage(Annotations.of_result(result))
    if coverage.holds_up_to(_top_rate(base_parameters(result), result.coords)):
        return []
    return _counted(coverage, result, None)


def _top_rate(base: Values, varied: Container[Hashable]) -> float:
    return math.inf if "rate_max" in varied or "production_rate" in varied else base["rate_max"]


def _counted(coverage: Coverage, result: xr.Dataset, study: Study | None) -> list[str]:
    if all(name in result.variables for name in _POLICY):
        _read(coverage, result)
        return coverage.notices()
    study = study or load_study(result)
    _solve_some(coverage, study)
    return coverage.notices("cells" if coverage.cells == study.cells else "cells tried")


def _read(coverage: Coverage, result: xr.Dataset) -> None:
    base, names = base_parameters(result), [*_POLICY, *(name for name in _CURVE_PARAMETERS if name in result.coords)]
    for region in Chunks.of(result["status"].sizes, _BLOCK).regions():
        status = result.variables["status"].isel(region).compute()
        parts = {name: result.variables[name].isel(region, missing_dims="ignore").compute() for name in names}
        block = {name: part.set_dims(status.sizes).to_numpy() for name, part in parts.items()}
        has_policy = np.isin(status, (Status.optimal, Status.feasible))
        coverage.add(base | block, np.where(has_policy, block["production_rate"], np.nan), block["green_share"])


def _solve_some(coverage: Coverage, study: Study) -> None:
    counting = Computation("sweep", functools.partial(_solve_and_add, coverage, study), result_variables())
    chunks = Chunks.of(study.sizes, _MOST_SOLVED if study.cells <= _MOST_SOLVED else _MOST_SOLVED // _STRETCHES)
    for number in np.unique(np.linspace(0, chunks.total - 1, _STRETCHES).round().astype(int)):
        Task.of(study, counting, chunks.region(number)).compute(None)


def _solve_and_add(coverage: Coverage, study: Study, values: Values, cycles: Any, device: Any) -> Results:
    results = solve_cells(values, cycles, method=study.method, gap=study.gap, device=device)
    coverage.add(values, *(results[name] for name in _POLICY))
    return results
