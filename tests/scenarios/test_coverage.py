"""The notices about curves that are used outside their rates. The plants are invented."""

from pathlib import Path

import pytest

import jelsjax

LARGE = {"demand": 52_000, "rate_max": 200_000}
GREEN = {"production": "green", "cycle": "subsequent"}
OWN = {"emission_a_green": 1e-11, "emission_b_green": 1e-6, "wear_cost_green": 0.0008}
NOTICE = "outside the rates"


def test_solve_names_the_inherited_parameters(cli, caplog):
    said = cli("solve", "--set", "demand=52000", "--set", "rate_max=200000", "--json").err
    assert all(f"{stem}_{line}" in said for stem in ("emission_a", "wear_cost") for line in ("green", "regular"))
    caplog.clear()
    jelsjax.solve(**LARGE, **GREEN, emission_a_green=1e-11, wear_cost_green=0)
    assert "Set emission_b_green and emission_c_green yourself" in caplog.text
    assert "regular" not in caplog.text


def test_a_copy_of_example_1_still_inherits_its_curves(caplog):
    Path("plant.toml").write_text(jelsjax.init())
    jelsjax.solve("plant.toml", **LARGE)
    assert NOTICE in caplog.text


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        *((preset, {}) for preset in ("example1", "jaber", "market")),
        (None, {"production_rate": 4000, **GREEN}),
        (None, {"rate_max": 1e6}),
        (None, LARGE | GREEN | OWN),
        (OWN, LARGE | GREEN),
    ],
)
def test_there_is_no_false_alarm(scenario, changes, caplog):
    best = jelsjax.solve(scenario, **changes)
    page = jelsjax.report(jelsjax.sweep(best)).read_text(encoding="utf-8")
    assert NOTICE not in caplog.text + page


@pytest.mark.parametrize(
    "options", [["-o", "a.zarr"], ["-o", "a.csv"], ["-o", "a.nc", "--results", "cost"]], ids=lambda o: o[1]
)
def test_a_sweep_counts_its_cells(options, cli):
    Path("a.toml").write_text(
        'cycles = ["subsequent"]\nparameters = { production = "green", rate_max = 1e5 }\n'
        "grid = { demand = [1000, 5000, 52000, 1e6], wear_cost_green = [0.0008, 0] }"
    )
    said = cli("sweep", "a.toml", *options).err
    assert "In 4 of 8 cells the green line runs at 5,400 to 56,160, outside the rates that its emission" in said
    assert "In 2 of 8 cells the green line runs at 5,400 to 56,160, outside the rates that its wear" in said


def test_a_fitted_curve_holds_between_the_rates_measured(caplog):
    measured = {"production_rate": [2000, 3000, 5000, 6000], "emission_factor": [3, 2, 2, 3.1]}
    jelsjax.calibrate(measured, "plant.toml", line="green")
    rates = {"grid": {"production_rate": [1500, 2000, 6000, 7000]}, "wear_cost_green": 0, **GREEN}
    jelsjax.sweep(jelsjax.sweep("plant.toml", **rates))
    notice = "In 2 of 4 cells the green line runs at 1,500 to 7,000, outside the rates that its emission curve was fit"
    assert caplog.text.count(notice) == caplog.text.count(NOTICE) == 2
    caplog.clear()
    jelsjax.sweep("plant.toml", **rates, emission_a_green=0, emission_b_green=0)
    assert NOTICE not in caplog.text
