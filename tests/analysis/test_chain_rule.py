"""Derivatives through links, against differences of solving again."""

import pytest

import jelsjax

OUTPUTS = ["cost", "emissions", "production_rate"]
BASE = {"demand": 1000, "carbon_tax": 20, "fuel_price": 0.75, "cycle": "first"}
LINKS = {
    "rate_max": "min(2.2 * demand, 5000)",
    "order_cost": "rate_max ** 0.5 * 8 + carbon_tax / fuel_price",
    "allowance_price": "1.1 * carbon_tax",
    "ltl_cost": "max(2, demand / 500) + order_cost / 1000",  # at a tie
}


def differences(before, after, step):
    return [(after[name].item() - before[name].item()) / step for name in OUTPUTS]


@pytest.fixture(scope="module")
def slopes():
    return jelsjax.sensitivity(linked=LINKS, **BASE).squeeze().sel(output=OUTPUTS)


@pytest.mark.parametrize("name", ["demand", "carbon_tax", "fuel_price"])
def test_a_derivative_includes_every_link(slopes, name):
    step, before = 1e-6 * BASE[name], jelsjax.solve(linked=LINKS, **BASE)
    expected = differences(before, jelsjax.solve(linked=LINKS, **BASE | {name: BASE[name] + step}), step)
    assert slopes["derivative"].sel(parameter=name).values == pytest.approx(expected, rel=1e-3, abs=1e-4)
    elasticity = slopes["elasticity"].sel(parameter=name, output="cost")
    assert elasticity == pytest.approx(expected[0] * BASE[name] / before["cost"].item(), rel=1e-3)


def test_a_linked_parameters_own_is_that_of_adding_to_its_formula(slopes):
    added = jelsjax.solve(linked=LINKS | {"rate_max": LINKS["rate_max"] + " + 0.001"}, **BASE)
    expected = differences(jelsjax.solve(linked=LINKS, **BASE), added, 0.001)
    assert slopes["derivative"].sel(parameter="rate_max").values == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_a_tie_is_near_a_switch():
    links = {"order_cost": "max(400, 0.4 * demand)"}
    found = jelsjax.sensitivity(grid={"demand": [990, 1000, 1010]}, linked=links, cycle="first", wrt=["demand"])
    assert found["near_switch"].values.ravel().tolist() == [False, True, False]
