"""What a power cut leaves of a store, and file systems without locks."""

import errno
import fcntl
import json
import random
import shutil
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import xarray as xr

import jelsjax
from jelsjax.running import run
from jelsjax.running.work import Task
from tests.processes import ROOT
from tests.results.damage import HARMS, harm

STUDY = {
    "sample": {"method": "random", "size": 48, "ranges": {"demand": {"relative": 0.2}}},
    "grid": {"truck_cost": [400, 500]},
    "results": ["cost", "lot_size", "on_penalty_limit"],
}


@pytest.fixture(autouse=True)
def solved(monkeypatch):
    """Makes chunks small, and lists those that are solved."""
    monkeypatch.setattr(run, "BATCH", 64)
    regions, compute = [], Task.compute
    monkeypatch.setattr(Task, "compute", lambda task, device: regions.append(task.region) or compute(task, device))
    return regions


def load(path):
    return xr.load_dataset(path, engine="zarr")


def interrupted(output, after, monkeypatch):
    compute, calls = Task.compute, iter(range(after))
    with monkeypatch.context() as patch:
        patch.setattr(Task, "compute", lambda *given: compute(*given) if next(calls, None) is not None else 1 / 0)
        with pytest.raises(ZeroDivisionError):
            jelsjax.sweep(STUDY, output, threads=1)


@pytest.mark.parametrize("kind", HARMS)
def test_a_damaged_chunk_is_found_and_it_alone_is_solved_again(kind, solved):
    jelsjax.sweep(STUDY, "out.zarr", threads=1)
    expected, rng = load("out.zarr"), random.Random(0)
    for file in ("cost/1.0.0", "demand/2", "status/0.0.0", "status/.checksums/1.0.0"):
        before = (path := Path("out.zarr", file)).read_bytes()
        harm(path, kind, rng)
        solved.clear()
        changed = not path.exists() or path.read_bytes() != before
        jelsjax.sweep(STUDY, "out.zarr")
        assert len(solved) == changed, file
    xr.testing.assert_identical(load("out.zarr"), expected)


@pytest.mark.parametrize("file", ["truck_cost/0", "cost/.zarray", ".zattrs", ".zmetadata"])
def test_damaged_coordinates_and_metadata_are_written_again(file, solved):
    jelsjax.sweep(STUDY, "out.zarr")
    expected = load("out.zarr")
    Path("out.zarr", file).write_bytes(b"")
    solved.clear()
    jelsjax.sweep(STUDY, "out.zarr")
    assert not solved
    for consolidated in (True, False):
        xr.testing.assert_identical(xr.load_dataset("out.zarr", engine="zarr", consolidated=consolidated), expected)


def test_reading_a_damaged_store_names_the_file_and_the_way_on():
    jelsjax.sweep(STUDY, "out.zarr")
    Path("out.zarr/cost/1.0.0").unlink()
    with pytest.raises(jelsjax.InputError, match=r"1\.0\.0 is missing or damaged\. Run the command"):
        jelsjax.convert("out.zarr", "out.csv")
    assert not Path("out.csv").exists()


def test_damage_never_reaches_a_file_that_is_made_from_the_store(monkeypatch):
    jelsjax.sweep(STUDY, "unbroken.csv")
    interrupted("out.csv", 2, monkeypatch)
    harm(Path("out.csv.partial.zarr/cost/1.0.0"), "a sector of noise", random.Random(0))
    jelsjax.sweep(STUDY, "out.csv")
    assert Path("out.csv").read_bytes() == Path("unbroken.csv").read_bytes()


def test_unsolved_cells_are_not_computed_by_the_specification_alone(monkeypatch):
    """With no fill value a missing chunk is undefined, so every chunk of `status` must be there."""
    interrupted("out.zarr", 1, monkeypatch)
    codec = numcodecs.get_codec(json.loads(Path("out.zarr/status/.zarray").read_bytes())["compressor"])
    chunks = [set(codec.decode(Path(f"out.zarr/status/{number}.0.0").read_bytes())) for number in range(3)]
    assert chunks == [{1}, {0}, {0}]
    assert load("out.zarr")["status"].dtype == np.uint8


@pytest.mark.parametrize(("store", "kind"), [("unfinished_sweep", "a sector of noise"), ("sweep", "short")])
def test_a_store_of_the_first_release_is_mended_without_checksums(store, kind):
    folder = ROOT / "tests/formats/v1/7fd7211"
    shutil.unpack_archive(folder / f"{store}.zarr.zip", "out.zarr")
    harm(Path("out.zarr/cost_fuel/1.0.0"), kind, random.Random(0))
    with jelsjax.sweep(folder / "study.toml", "out.zarr") as mended, xr.open_dataset(folder / "sweep.nc") as whole:
        np.testing.assert_allclose(mended["cost_fuel"], whole["cost_fuel"], rtol=1e-6)
        assert mended.attrs["summary"] == whole.attrs["summary"]


def test_without_locks_a_marker_is_named_with_the_way_on(monkeypatch, caplog):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    marker = Path(".out.zarr.lock")
    marker.write_text("process 7 on node12")
    with pytest.raises(jelsjax.InputError, match=r"process 7 on node12.*no locks.*delete \S*\.out\.zarr\.lock and run"):
        jelsjax.sweep(STUDY, "out.zarr")
    marker.unlink()
    assert jelsjax.sweep(STUDY, "out.zarr").attrs["complete"] == 1
    assert (marker.name in caplog.text, marker.exists()) == (True, False)
