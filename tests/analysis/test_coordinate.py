"""The joint policy against a buyer who leads."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jelsjax
from jelsjax.results.datasets import words

#: Lot for lot, as in Banerjee (1986).
BANERJEE = {"demand": 1000, "production_rate": 3200, "shipments": 1, "production": "regular"}
BANERJEE |= {"order_cost": 100, "setup_cost_regular": 400, "holding_cost_buyer": 5, "holding_cost_regular": 4}


def banerjee(**changes):
    return jelsjax.coordinate("blank", **BANERJEE | changes).squeeze("cycle")


def test_banerjees_answer():
    expected = {
        **{"lot_size": [400, 200], "cost": [2500, 3125], "buyer_cost": [1250, 1000], "vendor_cost": [1250, 2125]},
        **{"saving": [625, 0], "buyer_gain": [-250, 0], "vendor_gain": [875, 0], "co2_saving": [0, 0]},
        **{"payment_min": [250, 0], "payment_max": [875, 0], "discount_min": [0.25, 0], "discount_max": [0.875, 0]},
    }
    both = banerjee().sel(arrangement=["joint", "buyer_led"])
    assert (both["cycle"], both["status"].values.tolist()) == ("subsequent", [1, 1])
    for name, values in expected.items():
        assert both[name].values == pytest.approx(values), name


@pytest.mark.parametrize(
    ("changes", "lot"),
    [
        ({"lot_min": 250}, 250),
        ({"lot_max": 150}, 150),
        ({"holding_cost_buyer": 0, "lot_max": 5000}, 5000),
        ({"order_cost": 0, "lot_min": 10}, 10),
        ({"order_cost": 0, "holding_cost_buyer": 0}, 800),
        ({"carbon_tax": 5, "electricity_emission_factor": 1.5, "storage_energy_buyer": 2}, 100),
    ],
)
def test_the_buyer_orders_its_own_best_lot_within_the_bounds(changes, lot):
    assert banerjee(**changes)["lot_size"].sel(arrangement="buyer_led") == pytest.approx(lot)


@pytest.mark.parametrize(
    ("changes", "reason", "sentence"),
    [
        ({"holding_cost_buyer": 0}, "lot_unbounded", "Give lot_max"),
        ({"order_cost": 0}, "lot_vanishes", "Give lot_min"),
        (
            {"empty_distance": 1, "fuel_empty": 1, "fuel_emission_factor": 1, "max_emissions": 4},
            "emissions_too_high",
            "with the buyer's own lot",
        ),
    ],
)
def test_without_a_buyer_led_policy_the_joint_one_stands_and_nothing_is_compared(changes, reason, sentence, cli):
    both = banerjee(**changes)
    assert words(both["reason"]).tolist() == ["none", reason]
    assert both["saving"].isnull().all()
    done = cli("coordinate", "blank", "--figure=a.png", *(f"--set={n}={v}" for n, v in (BANERJEE | changes).items()))
    assert (done.status, sentence in done.out) == (1, True)


@pytest.mark.parametrize("cycle", ["first", "consignment"])
def test_cycles_in_which_the_buyers_cost_depends_on_more_are_refused(cycle):
    for source in ({"cycle": [cycle, "classical"]}, {"study": {"cycles": [cycle]}}, {"table": {"cycle": [cycle]}}):
        with pytest.raises(jelsjax.InputError, match=f"in the {cycle} cycle the buyer's stock depends"):
            jelsjax.coordinate(**source)


def test_a_study_streams_to_its_output_and_agrees_with_single_solves(cli, caplog):
    study = {"grid": {"order_cost": [-1, 20, 400, 3000], "production": ["hybrid", "best"]}}
    cycles = ["subsequent", "classical"]
    for _ in range(2):
        stored = jelsjax.coordinate(study, "a.zarr", cycle=cycles).load()
    joint, led = (stored.sel(arrangement=name, drop=True) for name in ("joint", "buyer_led"))
    xr.testing.assert_allclose(joint["cost"], jelsjax.sweep(study, cycle=cycles)["cost"])
    assert set(words(stored["reason"].sel(order_cost=-1)).flat) == {"bad_order_cost"}
    lot = np.sqrt(2 * 20 * 1000 / (3 + 2 * 0.0005 * 1.44))
    answer = jelsjax.solve(order_cost=20, lot_size=lot, production="best", cycle=cycles)
    np.testing.assert_allclose(led["cost"].sel(order_cost=20, production="best"), answer["cost"])
    assert ((joint["saving"] > 0) & (joint["buyer_gain"] < 0)).sum() == 12

    jelsjax.convert("a.zarr", "a.csv")
    again = jelsjax.coordinate("a.csv").sel(arrangement="joint")
    np.testing.assert_allclose(again["saving"], joint["saving"].values.ravel())
    assert jelsjax.coordinate(jelsjax.sweep(cycle=["first", "classical"]))["cycle"].item() == "classical"
    assert "One cycle is left out: in the first cycle" in caplog.text


def test_the_command_says_who_gains(cli):
    given = [f"--set={name}={value}" for name, value in BANERJEE.items()]
    said = cli("coordinate", "blank", *given, "-o", "a.nc").out
    assert all(part in said for part in ("saves 625", "(20.00%)", "vendor gains 875", "buyer loses 250"))
    rows = cli("coordinate", "blank", *given, "--json").json()
    assert [(row["arrangement"], round(row["lot_size"])) for row in rows] == [("joint", 400), ("buyer_led", 200)]


def test_over_a_study_the_command_gives_the_range_of_each_comparison(cli):
    Path("a.toml").write_text('preset = "blank"\ngrid = { demand = [1000], setup_cost_regular = [400, 25, -1] }')
    given = [f"--set={name}={value}" for name, value in BANERJEE.items()]
    rows = [line.split() for line in cli("coordinate", "a.toml", *given, "--figure", "a.png").out.splitlines()]
    saving = next(row for row in rows if row[0] == "saving")
    assert [float(figure) for figure in saving[2:]] == pytest.approx([0, 312.5, 625], abs=1e-6)
