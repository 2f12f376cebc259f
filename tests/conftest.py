import json
from types import SimpleNamespace

import pytest

from jelsjax.cli.main import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a jelsjax command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return run
