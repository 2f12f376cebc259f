"""Hand tasks to local threads or to a cluster, and collect them as they end."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from jelsjax.results.chunks import cells_in
from jelsjax.running.cluster import dask_pool
from jelsjax.running.devices import Pool, local_pool
from jelsjax.running.options import Run
from jelsjax.running.work import Task
from jelsjax.vocabulary.errors import InputError


def pool_of(run: Run, output: Path | None) -> AbstractContextManager[Pool]:
    if run.scheduler is None and run.workers is None:
        return local_pool(run.device)
    if run.scheduler is not None and run.workers is not None:
        raise InputError("give either workers, for a local cluster, or a scheduler, not both.")
    return dask_pool(run.scheduler, run.workers, run.device, output)


def as_completed(
    pool: Pool, function: Callable[..., Any], tasks: Iterable[Task], run: Run, cells: int, done: int
) -> Iterator[tuple[Task, Any]]:
    """Yield each task with its result, with at most two for each slot in flight."""
    tasks, flying = iter(tasks), dict[Future, Task]()
    hidden = None if run.progress is None else not run.progress
    with tqdm(total=cells, initial=done, unit=" cells", unit_scale=True, disable=hidden, mininterval=0.5) as bar:
        while True:
            for task in itertools.islice(tasks, 2 * pool.slots - len(flying)):
                flying[pool.submit(function, task)] = task
            if not flying:
                return
            for future in wait(flying, return_when=FIRST_COMPLETED).done:
                task = flying.pop(future)
                yield task, future.result()
                bar.update(cells_in(task.region))
