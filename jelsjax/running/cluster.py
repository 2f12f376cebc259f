"""Run tasks on a Dask cluster: an existing one, or a local one that listens on loopback alone."""

import importlib
import logging
import os
import secrets
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from jelsjax.running.devices import Pool, worker_device
from jelsjax.vocabulary.errors import InputError, log, require
from jelsjax.vocabulary.version import VERSION

_CONNECT_SECONDS = 20


@contextmanager
def dask_pool(scheduler: Any, workers: int | None, kind: str | None, output: Path | None) -> Iterator[Pool]:
    """Connect or start, check every worker, and give a pool. A Client that was passed in stays open."""
    distributed = require("distributed", "dask", "Running on a cluster")
    with ExitStack() as stack:
        if workers is not None:
            with _deaf_children():
                scheduler = stack.enter_context(_local_cluster(distributed, workers))
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            try:
                client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
            stack.enter_context(client)
        if not client.nthreads():
            log.warning("The cluster has no workers yet. Waiting for one.")
            client.wait_for_workers(1)
        platform = _check_workers(client, kind, output)
        # A task whose worker dies is run again by the scheduler.
        executor = client.get_executor(pure=False)
        stack.callback(executor.shutdown, wait=False)
        slots = sum(client.nthreads().values())
        yield Pool(lambda function, task: executor.submit(_on_worker, function, task, kind, VERSION), slots, platform)


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes started here ignore Ctrl-C, which is this one's to handle."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _local_cluster(distributed: Any, workers: int) -> Any:
    if isinstance(workers, bool) or not isinstance(workers, int) or not 1 <= workers <= 1024:
        raise InputError(f"workers must be a whole number from 1 to 1,024, not {workers!r}.")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        env={"PJRT_NPROC": "1", "XLA_PYTHON_CLIENT_PREALLOCATE": "false"},
    )


def _on_worker(function: Callable[..., Any], task: Any, kind: str | None, version: str) -> Any:
    if version != VERSION:  # a worker that joined after the check
        raise InputError(f"a worker has jelsjax {VERSION}, and this run has {version}.")
    return function(task, worker_device(kind))


def _check_workers(client: Any, kind: str | None, output: Path | None) -> str:
    """Raise with every worker that cannot do the work. Returns the workers' kind of device."""

    # Defined here, it is sent whole, and so runs on a worker that has no jelsjax.
    def inspect(version: str, kind: str | None, probe: str | None) -> tuple[str, str]:
        try:
            if (installed := importlib.import_module("jelsjax").__version__) != version:
                return f"has jelsjax {installed}, and this run has {version}", ""
            from jelsjax.running.devices import local_devices

            platform = local_devices(kind)[0].platform
        except (ImportError, ValueError) as error:
            return f"cannot run jelsjax: {error}", ""
        if probe and not os.access(probe, os.W_OK):
            return f"cannot see or write to {probe.rpartition(os.sep)[0]}, where the store goes", ""
        return "", platform

    with ExitStack() as stack:
        probe = output and output.resolve().with_name(f".jelsjax-probe-{secrets.token_hex(8)}")
        if probe:
            probe.touch()
            stack.callback(probe.unlink)
        reports = client.run(inspect, VERSION, kind, probe and str(probe))
    if faults := [f"{address} {fault}" for address, (fault, _) in reports.items() if fault]:
        raise InputError("\n  ".join(["these workers cannot take part:", *faults]))
    return min(platform for _, platform in reports.values())
