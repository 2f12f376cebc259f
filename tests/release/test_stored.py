"""What commit 7fd7211 stored opens whole, and the command that made it runs on it again."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jelsjax
from tests.processes import ROOT

FOLDER = ROOT / "tests/formats/v1/7fd7211"
COMMANDS = {line.split()[-1]: shlex.split(line) for line in (FOLDER / "commands.txt").read_text().splitlines()}
STORES = sorted(path.name.removesuffix(".zip") for path in FOLDER.iterdir() if path.suffix in (".zip", ".nc"))
FINISHED = [name for name in STORES if not name.startswith("unfinished")]

#: Figures of rounding, and the bound, which may be anywhere within the gap.
NOISE = ("_error", "_residual", "finite_difference", "lower_bound")


def restored(name):
    shutil.copy(FOLDER / "study.toml", ".")
    if name.endswith(".zarr"):
        shutil.unpack_archive(FOLDER / f"{name}.zip", name)
    else:
        shutil.copy(FOLDER / name, name)
    return name


def load(name):
    return xr.load_dataset(name, engine="zarr" if name.endswith(".zarr") else "h5netcdf")


def assert_holds(new, old):
    """Every variable of the old result is in the new one, under the same labels and with the same values."""
    new = new.sel({dim: old[dim].to_numpy().tolist() for dim in old.indexes if old[dim].dtype.kind != "f"})
    for name, variable in old.variables.items():
        if variable.dtype.kind != "f":
            assert new[name].to_numpy().tolist() == variable.to_numpy().tolist(), name
        elif not name.endswith(NOISE):
            zero = 1e-6 + 1e-13 * np.abs(np.nan_to_num(variable, posinf=0)).max()  # rounding, beside the largest value
            np.testing.assert_allclose(new[name], variable, rtol=1e-5, atol=zero, err_msg=name)


@pytest.mark.parametrize("name", FINISHED)
def test_every_kind_of_result_opens_whole(name):
    old = load(restored(name))
    copy = load(str(jelsjax.convert(name, "copy.nc")))
    assert set(copy.variables) == set(old.variables)
    assert_holds(copy, old)
    assert len(pd.read_csv(jelsjax.convert(name, "copy.csv")))
    assert "not drawn" not in jelsjax.report(name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", [name for name in FINISHED if name in COMMANDS])
def test_every_command_gives_what_it_gave(name, cli):
    old = load(restored(name))
    assert cli(*COMMANDS[name][:-1], "new.nc").status == 0
    assert_holds(load("new.nc"), old)


@pytest.mark.parametrize("name", [name for name in FINISHED if "study.toml" in COMMANDS.get(name, ())])
def test_the_same_command_finds_its_store_finished(name, cli):
    old = load(restored(name))
    done = cli(*COMMANDS[name])
    assert (done.status, "24 cells" in done.out) == (0, True), done.err
    xr.testing.assert_identical(load(name), old)


@pytest.mark.parametrize("kind", ["sweep", "sensitivity", "verify", "regret"])
def test_the_same_command_finishes_an_unfinished_store(kind, cli):
    name = restored(f"unfinished_{kind}.zarr")
    assert "not finished" in jelsjax.report(name).read_text(encoding="utf-8")
    done = cli(*COMMANDS[name])
    assert (done.status, "12 of 24 cells are done" in done.err) == (0, True), done.err
    assert load(name).attrs["complete"] == 1
    assert_holds(load(name), load(restored(f"{kind}.zarr")))


def test_the_same_command_finishes_an_unfinished_table(cli):
    restored("unfinished_table.csv.partial.zarr")
    done = cli(*COMMANDS["unfinished_table.csv"])
    assert (done.status, "12 of 24 cells are done" in done.err) == (0, True), done.err
    old = pd.read_csv(FOLDER / "sweep.csv").drop(columns="lower_bound")
    pd.testing.assert_frame_equal(pd.read_csv("unfinished_table.csv")[list(old)], old, rtol=1e-6, check_dtype=False)
    assert sorted(path.name for path in Path().iterdir()) == ["study.toml", "unfinished_table.csv"]


@pytest.mark.parametrize("name", ["sweep.zarr", "sweep.nc", "sweep.csv", "sweep.xlsx"])
def test_a_stored_sweep_can_be_run_again_and_analysed(name):
    expected = pd.read_csv(FOLDER / "sweep.csv")["cost"]
    for function in (jelsjax.sweep, jelsjax.sensitivity):
        np.testing.assert_allclose(function(restored(name))["cost"].to_numpy().ravel(), expected, rtol=1e-7)
        shutil.rmtree(name, ignore_errors=True)
