"""Real processes, for what cannot be tested inside this one."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent


def environment(**more):
    return {**os.environ, "PYTHONPATH": str(ROOT), **more}


def python(code, **variables):
    """Run code in a new interpreter, and return what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment(**variables), capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def start(*arguments, prelude="pass", **options):
    """Start a jelsjax command that Ctrl-C can reach, after running some code in its process."""
    code = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler); {prelude}"
    return subprocess.Popen(
        [sys.executable, "-c", f"{code}; from jelsjax.cli.main import main; exit(main())", *arguments],
        env=environment(),
        **options,
    )


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def chunks_done(store):
    return len(list(Path(store, "status/.checksums").glob("[0-9]*")))
