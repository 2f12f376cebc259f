import numpy as np
import pytest

import jelsjax
from jelsjax.results.datasets import words

NO_HOLDING = {f"holding_cost_{who}": 0 for who in ("buyer", "green", "regular")} | {"electricity_emission_factor": 0}
NO_ORDERING = dict.fromkeys(("order_cost", "setup_cost_green", "setup_cost_regular", "empty_distance", "ltl_cost"), 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demnad": 1}, "Did you mean 'demand'"),
        ({"S_b": 1}, "Did you mean 'order_cost'"),
        ({"demand": -5}, "demand must be above 0"),
        ({"order_cost": np.nan}, "order_cost must be from 0"),
        ({"order_cost": np.inf}, "order_cost must be from 0"),
        ({"order_cost": "cheap"}, "order_cost must be one number"),
        ({"order_cost": [1, 2]}, "order_cost must be one number"),
        ({"order_cost": True}, "order_cost must be one number"),
        ({"green_share_max": 1.5}, "green_share_max must be from 0 to 1"),
        ({"max_shipments": 2.5}, "whole number"),
        ({"rate_min": 5000}, "rate_min must not exceed rate_max: rate_min is 5000"),
        ({"production": "gren"}, "Did you mean 'green'"),
        ({"production": "green", "green_share_max": 0.5}, "green_share_max = 1"),
        ({"penalty_limit_5": 900}, "penalty_charge_5 is missing"),
        ({"penalty_limit_101": 900}, "at most 100"),
        ({"cycle": "frist"}, "Did you mean 'first'"),
        ({"method": "best"}, "exact, paper"),
        ({"gap": 0}, "gap must be"),
        (NO_HOLDING, "no finite best lot: holding"),
        (NO_ORDERING | {"cycle": "subsequent"}, "no finite best lot: ordering"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(jelsjax.InputError, match=message):
        jelsjax.solve(**changes)


def test_an_infeasible_cycle_says_which_condition_fails(caplog):
    result = jelsjax.solve(demand=2500)
    assert words(result["status"]).tolist() == ["infeasible", "optimal"]
    assert "demand 2500 in the first cycle needs rate_max above 5000" in caplog.text


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"demand": 2000, "cycle": "first"}, "infeasible"),
        ({"demand": 2000, "cycle": "first", "lead_time": 0}, "optimal"),
        ({"production_rate": 1080, "cycle": "subsequent"}, "optimal"),
        ({"production_rate": 1079.9, "cycle": "subsequent"}, "infeasible"),
        ({"lot_size": 160, "cycle": "first"}, "optimal"),
        ({"lot_size": 159.9, "cycle": "first"}, "infeasible"),
        ({"max_emissions": 150, "cycle": "first"}, "infeasible"),
        (NO_HOLDING | {"lot_max": 5000, "cycle": "first"}, "optimal"),
        ({"rate_max": 1e12, "rate_min": 0, "emission_cap": 1e9, "cycle": "first"}, "optimal"),
    ],
)
def test_the_edges_of_feasibility(changes, status):
    assert words(jelsjax.solve(**changes)["status"]) == status


def test_shorthands():
    scenario = jelsjax.scenario(carbon_tax_green=1, carbon_tax=9, penalty_scale=2, production="green")
    assert (scenario.carbon_tax_green, scenario.carbon_tax_buyer, scenario.cap_penalty) == (1, 9, 1000)
    assert scenario.penalty_charges.tolist() == [2000, 3000, 4000, 5000]
    assert (scenario.green_share_min, scenario.setup_cost_regular, scenario.machine_cost_regular) == (1, 0, 0)
    np.testing.assert_allclose(jelsjax.solve(production="green")["cost"], [7624.26, 8677.72], atol=0.005)


def test_a_negative_emission_factor_is_solved_and_flagged():
    result = jelsjax.solve(emission_b_green=0.0014, cycle="subsequent")
    assert result["negative_emission_factor"]
    assert result["emissions"] < 0


def test_bad_cells_of_a_sweep_get_a_status_and_the_rest_are_solved(caplog):
    result = jelsjax.sweep(grid={"demand": [-1, np.nan, 1000, 2500]}, cycles="first").squeeze("cycle")
    assert words(result["status"]).tolist() == ["invalid", "invalid", "optimal", "infeasible"]
    assert words(result["reason"]).tolist() == ["bad_demand", "bad_demand", "none", "rate_too_low_first"]
    assert "2 cells are invalid: demand must be above 0" in caplog.text
    assert jelsjax.sweep(grid={"demand": [-1]})["cost"].isnull().all()
