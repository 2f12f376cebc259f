"""The local devices, and threads that keep them all busy."""

import os
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax

from jelsjax.kernels.kernel import default_device
from jelsjax.vocabulary.errors import InputError, choose

DEVICES = ("cpu", "gpu")


class Pool(NamedTuple):
    """Somewhere to run tasks. `submit(function, task)` calls `function(task, device)` there."""

    submit: Callable[[Callable[..., Any], Any], Future]
    slots: int
    platform: str


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def local_devices(kind: str | None) -> list[jax.Device]:
    """Return every local device of a kind. With no kind, JAX's choice: GPUs if it has any."""
    if kind is None:
        kind = default_device().platform
    try:
        return jax.local_devices(backend=choose("device", kind, DEVICES))
    except RuntimeError:
        raise InputError(
            f"JAX finds no {kind.upper()} on this machine. Use --device cpu, or install JAX with CUDA "
            '(pip install "jax[cuda13]") on a machine that has a GPU.'
        ) from None


@contextmanager
def local_pool(kind: str | None) -> Iterator[Pool]:
    """A thread for each core, or two for each GPU so that one prepares a chunk while the other solves."""
    devices = local_devices(kind)
    platform = devices[0].platform
    slots = max(cores(), len(devices)) if platform == "cpu" else 2 * len(devices)
    free: queue.SimpleQueue[jax.Device] = queue.SimpleQueue()
    for slot in range(slots):
        free.put(devices[slot % len(devices)])

    def on_a_device(function: Callable[..., Any], task: Any) -> Any:
        device = free.get()
        try:
            return function(task, device)
        finally:
            free.put(device)

    threads = ThreadPoolExecutor(slots, thread_name_prefix="jelsjax")
    try:
        yield Pool(lambda function, task: threads.submit(on_a_device, function, task), slots, platform)
    finally:
        threads.shutdown(cancel_futures=True)


def worker_device(kind: str | None) -> jax.Device:
    """The device for this thread of a cluster's worker, which shares the worker's devices among its threads."""
    devices = local_devices(kind)
    return devices[_THREADS.setdefault(threading.get_ident(), len(_THREADS)) % len(devices)]


_THREADS: dict[int, int] = {}
