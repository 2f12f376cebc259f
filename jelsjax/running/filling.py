"""Fill a store with a study's chunks, after finding out which of them it already holds."""

import contextlib
import json
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from jelsjax.results.arrays import DamageError
from jelsjax.results.chunks import cells_in
from jelsjax.results.contents import checksum_of, summary_text
from jelsjax.results.places import Place
from jelsjax.results.store import CHECKSUMS, Store, create
from jelsjax.running import budget, earlier
from jelsjax.running.devices import Pool
from jelsjax.running.job import Job
from jelsjax.running.receipts import ChunkFiles, Receipt
from jelsjax.running.reuse import pool_for
from jelsjax.running.scheduling import as_completed
from jelsjax.running.work import Task
from jelsjax.scenarios.annotations import Annotations
from jelsjax.vocabulary.errors import log

#: A system writes a file to its disk within this many seconds, so a power cut can harm none that is older.
_UNFLUSHED_SECONDS = 120

_CHECKED_AT_ONCE = 256


@dataclass
class _Progress:
    """Which chunks are done, and what they add up to."""

    done: np.ndarray
    #: Chunks that look done, but have no checksum and are new enough to have been harmed.
    doubtful: list[int] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    share: int = 0

    def add(self, receipt: Receipt) -> None:
        self.counts += receipt.counts
        self.share += receipt.share


def fill_new(job: Job, place: Place, output: Place) -> Store:
    """Make a store, and solve every chunk into it."""
    budget.check_disk(budget.disk_bytes(job.result_bytes, output), output)
    with pool_for(job, place) as pool:
        store = create(place, job.blank, job.chunks(pool).steps, job.later)
        progress = _Progress(np.zeros(store.chunks.total, bool))
        _solve(job, store, pool, progress)
    return _finished(job, store, progress)


def carry_on(job: Job, store: Store, output: Place) -> Store:
    """Solve the chunks that a store lacks, and those that are damaged."""
    was_complete = store.attrs["complete"]
    store.make_folders(CHECKSUMS)
    _mend_coordinates(job, store)
    _relabel(job, store)
    progress = _survey(job, store)
    missing = np.flatnonzero(~progress.done).tolist()
    if was_complete and not missing and not progress.doubtful:
        store.write_metadata()
        log.info("%s already holds this study.", store.place)
        return store
    budget.check_disk(budget.disk_bytes(job.result_bytes, output, 1 - progress.done.mean()), output)
    left = sum(cells_in(store.chunks.region(number)) for number in missing)
    if was_complete:
        log.warning("%s is damaged or was changed, so %s of its cells are solved again.", store.place, f"{left:,}")
    log.info(
        "Carrying on with %s: %s of %s cells are done.", output, f"{job.study.cells - left:,}", f"{job.study.cells:,}"
    )

    coded = {name: store.attrs_of(name).get("flag_meanings", "").split() for name in job.later}
    job = job.computing(earlier.in_codes(job.computation, {name: words for name, words in coded.items() if words}))
    for name in filter(coded.get, coded):
        store.attrs_of(name).update(job.computation.variables[name].attrs)
    if store.attrs.get("solver") != job.blank.attrs["solver"]:
        store.attrs.pop("solver", None)  # its cells will be those of no one solver
    store.attrs["complete"] = 0
    store.write_metadata()
    store.mark_not_computed(missing)
    if missing or progress.doubtful:
        with pool_for(job, store.place) as pool:
            _solve(job, store, pool, progress)
    return _finished(job, store, progress)


def _solve(job: Job, store: Store, pool: Pool, progress: _Progress) -> None:
    files = ChunkFiles.of(store, job.later)

    def tasks(numbers: list[int]) -> Iterator[Task]:
        return (job.task(store.chunks.region(number)) for number in numbers)

    for work, numbers in ((files.confirm, progress.doubtful), (files.solve, np.flatnonzero(~progress.done).tolist())):
        if numbers:
            for _, receipt in as_completed(
                pool, work, tasks(numbers), job.run, job.study.cells, progress.counts.total()
            ):
                progress.add(receipt)


def _finished(job: Job, store: Store, progress: _Progress) -> Store:
    fixed = job.blank.drop_vars(job.later).assign_attrs(store.attrs)
    store.finish(summary=summary_text(progress.counts), checksum=checksum_of(fixed, progress.share))
    return store


def _mend_coordinates(job: Job, store: Store) -> None:
    for name in set(map(str, job.blank.variables)) - set(job.later):
        array, variable = store.arrays[name], job.blank.variables[name]
        with contextlib.suppress(DamageError):
            if all(same_values(array.read(region), variable[region].to_numpy()) for region in array.chunks.regions()):
                continue
        log.warning("The coordinate %s of %s is damaged or was changed, so it is written again.", name, store.place)
        store.write_values(job.blank, name)


def _relabel(job: Job, store: Store) -> None:
    """Annotations change no number, so a store takes those of the latest run."""
    then, now = json.loads(store.attrs["study"]), Annotations.of(job.study.document)
    if Annotations.of(then) != now:
        store.attrs["study"] = json.dumps(then | asdict(now))
        for name, variable in job.blank.variables.items():
            if "units" in variable.attrs:
                store.attrs_of(str(name))["units"] = variable.attrs["units"]


def same_values(first: np.ndarray, second: np.ndarray) -> bool:
    if first.dtype.kind == second.dtype.kind == "f":
        return np.array_equal(first, second, equal_nan=True)
    return first.tolist() == second.tolist()


def _survey(job: Job, store: Store) -> _Progress:
    """Read every chunk back. A store of the first release has no checksums, so its chunks get theirs now."""
    files, chunks, status = ChunkFiles.of(store, job.later), store.chunks, store.arrays["status"]
    signed = _names(store.place / CHECKSUMS)
    written = set() if store.is_checked else _names(status.folder) - signed
    recent = _recent(status.folder, written)

    def examine(number: int) -> Receipt | bool:
        region = chunks.region(number)
        if (key := status.key(region)) in signed:
            return files.checked(region) or False
        if key not in written or (values := files.read(region)) is None or not files.has_known_codes(values):
            return False
        return key in recent or files.sign(region, values)

    progress = _Progress(np.zeros(chunks.total, bool))
    with ThreadPoolExecutor(min(job.run.cores, 8)) as threads:
        for start in range(0, chunks.total, _CHECKED_AT_ONCE):
            numbers = range(start, min(start + _CHECKED_AT_ONCE, chunks.total))
            for number, found in zip(numbers, threads.map(examine, numbers), strict=True):
                progress.done[number] = bool(found)
                if isinstance(found, Receipt):
                    progress.add(found)
                elif found:
                    progress.doubtful.append(number)
    return progress


def _names(folder: Place) -> set[str]:
    try:
        return {file.name for file in folder.iterdir()}
    except FileNotFoundError:
        return set()


def _recent(folder: Place, names: set[str]) -> set[str]:
    """The chunks that were written last. Object storage keeps whatever it has accepted."""
    if not isinstance(folder, Path):
        return set()
    times = {name: (folder / name).stat().st_mtime for name in names if name[0].isdigit()}
    newest = max(times.values(), default=0)
    return {name for name, time in times.items() if time > newest - _UNFLUSHED_SECONDS}
