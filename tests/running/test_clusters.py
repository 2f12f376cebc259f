"""A real scheduler and worker processes, all on loopback."""

import contextlib
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import jax
import psutil
import pytest
import xarray as xr

import jelsjax
from jelsjax.running import run
from jelsjax.running.cluster import dask_pool
from tests.processes import chunks_done, environment, python, wait_for

STUDY = {"sample": {"method": "random", "size": 12_000, "ranges": {"demand": {"low": 500, "high": 2500}}}}


@pytest.fixture
def cluster():
    """Give a client, and a function that starts a worker after running some code in it."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=0, **local) as scheduler,
        distributed.Client(scheduler) as client,
        contextlib.ExitStack() as stack,
    ):

        def add_worker(prelude="pass"):
            flags = [
                scheduler.scheduler_address,
                "--no-nanny",
                "--no-dashboard",
                "--nthreads=1",
                "--host=127.0.0.1",
                "--dashboard-address=127.0.0.1:0",
            ]
            code = f"{prelude}\nfrom distributed.cli.dask_worker import main; main({flags})"
            before = len(client.nthreads())
            worker = stack.enter_context(
                subprocess.Popen([sys.executable, "-c", code], env=environment(), stderr=subprocess.DEVNULL)
            )
            stack.callback(worker.kill)
            client.wait_for_workers(before + 1, timeout=200)
            return worker

        yield client, add_worker


def test_results_equal_the_local_ones_even_when_a_worker_is_killed(cluster, monkeypatch):
    (client, add_worker), expected = cluster, jelsjax.sweep(STUDY)
    monkeypatch.setattr(run, "BATCH", 1024)
    workers, most_in_flight = [add_worker(), add_worker()], 0
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(jelsjax.sweep, STUDY, "out.zarr", scheduler=client.scheduler.address)
        wait_for(lambda: chunks_done("out.zarr") >= 2 or running.done())
        workers[0].kill()
        assert not running.done(), running.result()
        while not running.done():
            most_in_flight = max(
                most_in_flight,
                client.run_on_scheduler(
                    lambda dask_scheduler: sum(t.state != "memory" for t in dask_scheduler.tasks.values())
                ),
            )
        xr.testing.assert_equal(running.result().load().drop_vars("cycle"), expected.drop_vars("cycle"))
    assert 0 < most_in_flight <= 8
    xr.testing.assert_identical(jelsjax.sweep(STUDY, scheduler=client), expected)


def test_workers_that_cannot_take_part_are_reported_before_work_starts(cluster):
    client, add_worker = cluster
    add_worker("import jelsjax; jelsjax.__version__ = '0.0.1'")
    add_worker(
        "import os; seen = os.access; os.access = lambda path, mode: 'probe' not in str(path) and seen(path, mode)"
    )
    with pytest.raises(jelsjax.InputError) as error:
        jelsjax.sweep(STUDY, "out.zarr", scheduler=client)
    assert "has jelsjax 0.0.1" in str(error.value)
    assert "cannot see or write to" in str(error.value)
    assert not list(Path().iterdir())


def test_a_local_cluster_listens_on_loopback_alone():
    with dask_pool(None, 1, "cpu", None) as pool:
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [c for process in family for c in process.net_connections() if c.status == psutil.CONN_LISTEN]
        assert pool.slots == 1
    assert len(sockets) >= 3
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}


def test_every_local_device_is_used_and_gives_the_same_results():
    code = """
import jelsjax
from jelsjax.running.work import Task
used, compute = set(), Task.compute
Task.compute = lambda task, device: used.add(device.id) or compute(task, device)
print(jelsjax.sweep(grid={"demand": range(1, 9001)}, device="cpu")["cost"].sum().item(), sorted(used))
"""
    printed = python(code, XLA_FLAGS="--xla_force_host_platform_device_count=2")
    assert printed.strip() == f"{jelsjax.sweep(grid={'demand': range(1, 9001)})['cost'].sum().item()} [0, 1]"


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has one")
def test_asking_for_an_absent_gpu_is_a_clear_error():
    with pytest.raises(jelsjax.InputError, match="finds no GPU"):
        jelsjax.sweep(STUDY, "out.zarr", device="gpu")
