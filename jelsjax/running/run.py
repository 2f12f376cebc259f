"""Run a computation over every cell of a study: in memory, or into a store that can be resumed."""

import errno
import functools
import json
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.kernels.kernel import GPU_WIDENING
from jelsjax.results import store
from jelsjax.results.chunks import Chunks
from jelsjax.results.datasets import dataset_attrs, is_stored_result, open_result
from jelsjax.results.export import FORMATS, check_format, export
from jelsjax.results.ownership import claim, differences, recorded, remember
from jelsjax.results.paths import check_output, locked, remove
from jelsjax.running import budget, earlier
from jelsjax.running.devices import Pool, cores, local_devices
from jelsjax.running.options import Run
from jelsjax.running.scheduling import as_completed, pool_of
from jelsjax.running.work import Computation, Task, tally, template
from jelsjax.solver.batch import BATCH
from jelsjax.studies.study import Study
from jelsjax.vocabulary.errors import InputError, log
from jelsjax.vocabulary.results import REASONS

_CHUNK_BYTES = 32 * 2**20


def run_study(study: Study, computation: Computation, run: Run) -> xr.Dataset:
    """Return the result: lazily from a Zarr or NetCDF output, and otherwise in memory."""
    size, output = budget.result_bytes(study, computation), Path(run.output).expanduser() if run.output else None
    if run.scheduler is None:
        local_devices(run.device)
    if run.dry_run:
        return _estimate(study, size, output, run.workers or cores())
    if _is_read_back(run):
        budget.check_memory(size, study.cells)
    result = _stored(study, computation, run) if output else _in_memory(study, computation, run)
    _report_troubles(result)
    return result


def _blank(study: Study, computation: Computation) -> tuple[xr.Dataset, list[str]]:
    blank, later = template(study, computation)
    return blank.assign_attrs(_attrs(study, computation)), later


def _as_begun(study: Study, computation: Computation, run: Run, *paths: Path) -> tuple[Study, Computation]:
    """The run as an earlier release began it, if the first of these paths that exists holds this study."""
    attrs = next((recorded(path) for path in paths if path.exists()), None) or {}
    then_study, then_computation, less = earlier.as_begun(study, computation, attrs)
    replaced = run.overwrite and attrs.get("complete", 1)
    if replaced or differences(attrs, _attrs(then_study, then_computation)["signature"]):
        return (study, computation) if run.overwrite else (then_study, then_computation)
    if less:
        log.warning("%s comes from an earlier release, so it %s. A new output would not.", run.output, less)
    return then_study, then_computation


def _attrs(study: Study, computation: Computation) -> dict[str, Any]:
    settings = {"command": computation.kind, "results": ", ".join(computation.variables), **computation.attrs}
    settings |= {dim: ", ".join(labels) for dim, labels in computation.coords.items()}
    return dataset_attrs(
        computation.kind,
        study.base,
        title=str(study.document.get("title", "")),
        method=study.method,
        gap=study.gap,
        study=json.dumps(study.document),
        signature=json.dumps(settings | study.signature()),
        complete=0,
        **computation.attrs,
    )


def _estimate(study: Study, size: int, output: Path | None, slots: int) -> xr.Dataset:
    output = output or Path("result.zarr")
    if output.suffix.lower() not in FORMATS:
        check_output(output, FORMATS)
    figures = {
        "cells": (study.cells, "1"),
        "disk_bytes": (budget.disk_bytes(size, output), "bytes"),
        "seconds": (study.cells / (budget.SOLVES_A_CORE_SECOND * slots), "s"),
    }
    variables = {name: ((), value, {"units": units}) for name, (value, units) in figures.items()}
    return xr.Dataset(
        variables, attrs=dataset_attrs("estimate", study.base, sizes=json.dumps(study.sizes), cores=slots)
    )


def _chunks(study: Study, computation: Computation, pool: Pool) -> Chunks:
    cells = min(BATCH, _CHUNK_BYTES // computation.bytes_a_cell) * (1 if pool.platform == "cpu" else GPU_WIDENING)
    # Every slot gets as many chunks as the others, down to chunks that just fill a core's lanes.
    rounds = math.ceil(study.cells / (cells * pool.slots))
    return Chunks.of(study.sizes, min(cells, max(math.ceil(study.cells / (rounds * pool.slots)), BATCH // 8)))


def _in_memory(study: Study, computation: Computation, run: Run) -> xr.Dataset:
    blank, later = _blank(study, computation)
    result = blank.copy()
    for name in later:
        result.variables[name].data = np.array(blank.variables[name].data)
    with pool_of(run, None) as pool:
        tasks = (Task.of(study, computation, region) for region in _chunks(study, computation, pool).regions())
        for task, arrays in as_completed(pool, Task.compute, tasks, run, study.cells, 0):
            for name in later:
                variable = result.variables[name]
                variable.data[tuple(task.region.get(str(dim), slice(None)) for dim in variable.dims)] = arrays[name]
    counts = tally(result["status"].to_numpy(), result["reason"].to_numpy(), computation.words("reason"))
    return result.assign_attrs(complete=1, summary=json.dumps(dict(sorted(counts.items()))))


def _stored(study: Study, computation: Computation, run: Run) -> xr.Dataset:
    assert run.output is not None
    output = check_output(run.output, FORMATS)
    check_format(output, study.cells)
    table = study.document.get("table")
    if isinstance(table, dict) and Path(table["path"]).resolve() == output.resolve():
        raise InputError(f"{output} is the study's own table. Choose another output.")
    # Other formats are made from a store beside them, which is what lets them be resumed too.
    path = output if output.suffix.lower() == ".zarr" else output.with_name(f"{output.name}.partial.zarr")
    with locked(output):
        study, computation = _as_begun(study, computation, run, path, output)
        blank, later = _blank(study, computation)
        signature = blank.attrs["signature"]
        resume = claim(path, signature, run.overwrite)
        # A finished store beside the output means that a run died while it was putting the output in place.
        finished = resume and store.read_attrs(path)["complete"]
        held = path != output and claim(output, signature, run.overwrite or finished)
        if held and not _is_read_back(run):
            log.info("%s already holds this study.", output)
            result = xr.Dataset(attrs={**blank.attrs, **(recorded(output) or {}), "complete": 1})
        else:
            with _kept_on_a_full_disk(output):
                if not finished:
                    _fill(study, computation, run, path, output, None if resume else blank, later)
                result = _moved(path, output, run) if path != output else xr.Dataset(attrs=store.read_attrs(path))
    return open_result(output) if run.wanted and is_stored_result(output) else result


def _is_read_back(run: Run) -> bool:
    """Whether the result is returned in memory, as it is when there is no store to open lazily."""
    return not run.output or (run.wanted and not is_stored_result(run.output))


def _moved(path: Path, output: Path, run: Run) -> xr.Dataset:
    """Turn a finished store into the output."""
    with open_result(path) as finished:
        export(finished, output)
        remember(output, finished.attrs)
        result = finished.compute() if _is_read_back(run) else xr.Dataset(attrs=finished.attrs)
    remove(path)
    return result


@contextmanager
def _kept_on_a_full_disk(output: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        advice = "What was solved is kept: make room, and run the same command to carry on"
        raise InputError(f"cannot write {output}: {error.strerror}. {advice}.") from None


def _fill(
    study: Study,
    computation: Computation,
    run: Run,
    path: Path,
    output: Path,
    blank: xr.Dataset | None,
    later: list[str],
) -> None:
    """Solve the chunks that a store lacks. With `blank`, the store is first made anew."""
    size = budget.result_bytes(study, computation)
    if blank is not None:
        budget.check_disk(budget.disk_bytes(size, output), output)
    with pool_of(run, path) as pool:
        if blank is not None:
            store.create(path, blank, _chunks(study, computation, pool).steps, later)
        else:
            coded = store.words_of(path, later)
            computation = earlier.in_codes(computation, coded)
            store.describe(path, {name: computation.variables[name].attrs for name in coded})
        chunks, signature = store.chunks_of(path), store.read_attrs(path)["signature"]
        done = store.finished_chunks(path, chunks)
        budget.check_disk(budget.disk_bytes(size, output, 1 - done.mean()), output)
        counts: Counter[str] = Counter()
        for region in map(chunks.region, np.flatnonzero(done).tolist()):
            status, reason = (store.read_chunk(path, name, region) for name in ("status", "reason"))
            counts += tally(status, reason, computation.words("reason"))
        if blank is None:
            log.info("Carrying on with %s: %s of %s cells are done.", path, f"{counts.total():,}", f"{study.cells:,}")
        tasks = (Task.of(study, computation, chunks.region(number)) for number in np.flatnonzero(~done).tolist())
        write = functools.partial(_compute_and_write, path.resolve(), signature, later)
        for _, counted in as_completed(pool, write, tasks, run, study.cells, counts.total()):
            counts += counted
    store.finish(path, summary=json.dumps(dict(sorted(counts.items()))))


def _compute_and_write(path: Path, signature: str, names: list[str], task: Task, device: Any) -> Counter[str]:
    arrays = task.compute(device)
    store.write_chunk(path, signature, task.region, {name: arrays[name] for name in names})
    return tally(arrays["status"], arrays["reason"], task.computation.words("reason"))


def _report_troubles(result: xr.Dataset) -> None:
    """Say how many cells are invalid or infeasible, and why."""
    for key, count in json.loads(result.attrs["summary"]).items():
        status, _, reason = key.partition(": ")
        if reason:
            cells = "1 cell is" if count == 1 else f"{count:,} cells are"
            log.warning("%s %s: %s.", cells, status.replace("_", " "), REASONS.get(reason, reason))
