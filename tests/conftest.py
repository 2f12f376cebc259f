import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from jelsjax.cli.main import main

# Tests, and the processes that they start, share compiled kernels, and leave the user's cache alone.
os.environ["JELSJAX_CACHE"] = str(Path(__file__).parent.parent / ".test_cache")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys):
    """Run a jelsjax command in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return run
