"""[linked] gives what the same values give when they are set by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jelsjax
from jelsjax import InputError
from jelsjax.results.datasets import words

LINKS = {"lot_max": "rate_max / 5", "rate_max": "3 * demand"}
DEMANDS = np.array([800.0, 1000.0, 1300.0])
BY_HAND = {"demand": DEMANDS, "rate_max": 3 * DEMANDS, "lot_max": 3 * DEMANDS / 5}


@pytest.fixture
def file():
    Path("linked.toml").write_text('[linked]\nlot_max = "rate_max / 5"\nrate_max = "3 * demand"\n')
    return "linked.toml"


def same(first, second, name="cost"):
    np.testing.assert_array_equal(first[name].to_numpy(), second[name].to_numpy())


@pytest.mark.parametrize("output", ["out.zarr", "out.nc", "out.parquet"])
def test_linked_values_are_stored_over_the_dimensions_that_they_follow(output):
    links = LINKS | {"ltl_cost": "truck_cost / demand", "order_cost": "2 * 150", "carbon_tax": "truck_cost / 100"}
    result = jelsjax.sweep(
        output=output, grid={"demand": DEMANDS, "truck_cost": [400, 700]}, linked=links, results=["cost"]
    )
    dims = {name: result[name].dims for name in links}
    assert dims == dict.fromkeys(LINKS, ("demand",)) | {
        "ltl_cost": ("demand", "truck_cost"),
        "order_cost": (),
        "carbon_tax": ("truck_cost",),
    }
    rows = BY_HAND | {"ltl_cost": 700 / DEMANDS}
    by_hand = jelsjax.sweep(rows, truck_cost=700, order_cost=300, carbon_tax=7)
    for name in ("cost", *rows):
        same(result.sel(truck_cost=700), by_hand, name)
    again = jelsjax.sweep(output)
    same(again, result)
    assert again["ltl_cost"].attrs["formula"] == "truck_cost / demand"


def test_a_linked_coordinate_is_whole_when_chunks_cut_it(monkeypatch):
    monkeypatch.setattr("jelsjax.running.run.BATCH", 8)
    sample = {"size": 2, "ranges": {"demand": {"low": 800, "high": 1200}}}
    study = {"sample": sample, "grid": {"truck_cost": [400, 500, 600], "order_cost": [1, 2, 3]}, "cycles": ["first"]}
    study["results"] = ["cost"]
    study["linked"] = {"rate_max": "3 * demand + order_cost", "ltl_cost": "order_cost"}
    stored, in_memory = jelsjax.sweep(study, "out.zarr"), jelsjax.sweep(study)
    xr.testing.assert_equal(stored["rate_max"].variable, (3 * stored["demand"] + stored["order_cost"]).variable)
    assert stored.attrs["checksum"] == in_memory.attrs["checksum"]


@pytest.mark.parametrize(
    "design",
    [
        {"table": {"demand": DEMANDS}},
        {"together": {"size": {"demand": DEMANDS}}},
        {"one_at_a_time": {"demand": [800, 1300]}},
        {"sample": {"size": 4, "ranges": {"demand": {"low": 800, "high": 1300}}}},
    ],
)
def test_links_follow_every_design(design):
    result = jelsjax.sweep(linked=LINKS, **design)
    demand = result["demand"].to_numpy()
    same(result, jelsjax.sweep({"demand": demand, "rate_max": 3 * demand, "lot_max": 3 * demand / 5}))


def test_a_link_gives_the_blank_preset_what_it_lacks():
    costs = {"order_cost": 100, "holding_cost_buyer": 2, "cycle": "subsequent"}
    result = jelsjax.sweep(preset="blank", grid={"demand": DEMANDS}, linked=LINKS, **costs)
    same(result, jelsjax.sweep(table=BY_HAND, preset="blank", **costs))
    assert jelsjax.solve("blank", demand=800, linked=LINKS, **costs)["cost"] == result["cost"][0].item()
    with pytest.raises(InputError, match=r"must be given demand\."):
        jelsjax.solve("blank", linked=LINKS, **costs)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("order_cost", "demand - 900"),
        ("carbon_tax", "(demand - 900) ** 0.5"),
        ("lot_size", "demand ** 2 / (demand - 800)"),
    ],
)
def test_a_bad_value_makes_its_cell_invalid_in_an_exported_table_too(name, formula):
    result = jelsjax.sweep(output="out.csv", grid={"demand": DEMANDS}, linked={name: formula}, cycle="first")
    assert words(result["status"]).ravel().tolist() == ["invalid", "optimal", "optimal"]
    same(jelsjax.sweep("out.csv"), result.squeeze())
    with pytest.raises(InputError, match=rf"\[linked\] {name} = .* must be"):
        jelsjax.solve(demand=800, linked={name: formula})


def test_one_scenario_follows_its_links_in_every_command(file):
    by_hand = {"rate_max": 3000, "lot_max": 600}
    policy = {"cycle": "first", "shipments": 2, "lot_size": 700, "production_rate": 2600, "green_share": 0.7}
    same(jelsjax.evaluate(file, **policy), jelsjax.evaluate(**by_hand, **policy), "status")
    same(jelsjax.solve(file), jelsjax.solve(**by_hand))
    same(jelsjax.frontier(file, limits=[300]), jelsjax.frontier(limits=[300], **by_hand))
    same(jelsjax.surface(file, num=3), jelsjax.surface(num=3, **by_hand))
    assert jelsjax.surface(num=3, linked={"rate_max": "3 * demand"})["rate_max"].attrs["formula"] == "3 * demand"
    same(jelsjax.plan({"demand": DEMANDS}, scenario=file), jelsjax.plan(BY_HAND))
    same(jelsjax.coordinate(file), jelsjax.coordinate(**by_hand))
    assert jelsjax.solve(file)["rate_max"] == jelsjax.scenario(file).rate_max == 3000


def test_links_follow_the_parameter_of_switches():
    links = {"rate_max": "5000 - 100 * carbon_tax"}  # the first cycle needs twice the demand
    found = jelsjax.switches(parameter="carbon_tax", start=29.99, stop=31.99, num=3, cycle="first", linked=links)
    assert found["value"][found["quantity"] == "feasible"].item() == pytest.approx(30, rel=1e-5)
    assert found["rate_max"].to_numpy().tolist() == pytest.approx([2001, 1901, 1801])


def test_analyses_of_a_study_follow_its_links():
    study = {"grid": {"demand": DEMANDS}, "linked": {"order_cost": "demand"}, "cycles": ["first"]}
    best = jelsjax.regret(study, best="mean")
    by_hand = {"demand": DEMANDS, "order_cost": DEMANDS}
    same(best, jelsjax.regret(by_hand, best="mean", cycle="first"), "objective")
    assert np.isfinite(best["objective"]).all()
    ranges = {"order_cost": {"low": 300, "high": 500}, "fuel_price": {"low": 0.7, "high": 0.71}}
    indices = jelsjax.sobol(
        ranges=ranges, size=64, cycle="first", linked={"cap_penalty": "1e7 * fuel_price"}, emission_cap=0
    )
    assert indices["total"].sel(output="cost", parameter="fuel_price").item() > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: jelsjax.sweep(f, grid={"rate_max": [3000]}), "rate_max varies along rate_max"),
        (lambda f: jelsjax.sweep(f, table={"production_rate": [3000]}), "rate_max varies along row"),
        (lambda f: jelsjax.plan({"lot_max": [900]}, scenario=f), "lot_max varies along row"),
        (lambda f: jelsjax.switches(f, parameter="rate_max", start=1, stop=2), "rate_max varies in the search"),
        (lambda _: jelsjax.frontier(linked={"emission_cap": "min(400, max_emissions)"}), "Sweep max_emissions"),
        (lambda _: jelsjax.solve(linked=LINKS, rate_max=3000), "both given a value and set by"),
        (lambda _: jelsjax.sweep(linked={"allowance_price": "carbon_tax"}), "carbon_tax has no one value"),
        (lambda _: jelsjax.solve(linked={"order_cost": "lot_size"}), "lot_size is a decision"),
        (lambda _: jelsjax.solve(linked={"order_cost": "penalty_charge_7"}), "has no penalty_charge_7"),
    ],
)
def test_contradictions_are_refused(file, call, message):
    with pytest.raises(InputError, match=message):
        call(file)


def test_a_value_that_is_set_takes_the_place_of_a_files_link(file, cli):
    ran = cli("solve", file, "--set", "rate_max=2500", "--json")
    assert "takes the place of [linked] rate_max" in ran.err
    assert ran.out == cli("solve", "--set", "rate_max=2500", "--set", "lot_max=500", "--json").out


def test_links_are_part_of_a_stores_identity():
    study = {"grid": {"demand": DEMANDS}, "output": "out.zarr"}
    jelsjax.sweep(linked={"rate_max": "4*demand"}, **study)
    jelsjax.sweep(linked={"rate_max": "(4 * demand)"}, **study)
    for other in ({}, {"rate_max": "3000 + demand"}):  # both are 4000 in the base
        with pytest.raises(InputError, match=r"rate_max: 4 \* demand there"):
            jelsjax.sweep(linked=other, **study)


def test_a_result_that_was_worked_on_keeps_the_links_that_it_still_follows(caplog):
    result = jelsjax.sweep(grid={"demand": DEMANDS}, linked=LINKS)
    for part in (result.isel(demand=[2, 0]), result.sel(demand=800), result.drop_vars("rate_max")):
        again = jelsjax.sweep(part)
        same(again, part)
        assert json.loads(again.attrs["linked"]) == LINKS
    other = jelsjax.sweep(grid={"demand": DEMANDS}, linked=LINKS | {"rate_max": "2.5 * demand"})
    joined = xr.concat([result, other], pd.Index(["3", "2.5"], name="times"), coords="different", compat="equals")
    again = jelsjax.sweep(joined)
    np.testing.assert_array_equal(again["cost"].to_numpy().ravel(), joined["cost"].to_numpy().ravel())
    assert "rate_max no longer follows" in caplog.text
