"""A real Dask scheduler and workers, all on loopback."""

import contextlib
import subprocess
import sys

import distributed

from tests.processes import environment

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


@contextlib.contextmanager
def process(code):
    with subprocess.Popen([sys.executable, "-c", code], env=environment(), stderr=subprocess.DEVNULL) as started:
        try:
            yield started
        finally:
            started.kill()


def worker(address, prelude="pass"):
    """A worker process that first runs some code."""
    flags = [address, "--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
    flags.append("--dashboard-address=127.0.0.1:0")
    return process(f"{prelude}\nfrom distributed.cli.dask_worker import main; main({flags})")


def scheduler(file):
    """A scheduler process that writes its address to a file."""
    flags = [f"--scheduler-file={file}", "--host=127.0.0.1", "--port=0", "--no-dashboard"]
    flags.append("--dashboard-address=127.0.0.1:0")
    return process(f"from distributed.cli.dask_scheduler import main; main({flags})")


def empty_cluster(**options):
    """A cluster whose own workers, if it is given any, are threads of this process, which cost nothing to start."""
    return distributed.LocalCluster(
        n_workers=0, processes=False, protocol="tcp://", threads_per_worker=1, **LOOPBACK, **options
    )
