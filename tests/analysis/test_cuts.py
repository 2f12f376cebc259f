"""Cuts through the cost, against `evaluate`, `solve` and `verify`."""

import itertools
import json

import numpy as np
import pytest

import jelsjax
from jelsjax.cli.main import main

DECISIONS = ("lot_size", "shipments", "production_rate", "green_share")
PLANT = {"rate_max_green": 2400, "rate_max_regular": 1500, "allowance_buy_price": 3, "backorder_cost": 4}


def policy_at(cell):
    return {name: cell[name].item() for name in DECISIONS}


def middle_feasible(cut):
    places = np.argwhere(cut["cost"].notnull().to_numpy())
    return cut.isel(dict(zip(cut["cost"].dims, places[len(places) // 2], strict=True)))


@pytest.mark.parametrize("over", [*itertools.combinations(DECISIONS, 2), *DECISIONS], ids=str)
def test_a_cut_passes_through_the_optimum_and_its_rest_is_held_or_best(over):
    held, best = (jelsjax.surface(PLANT, over=over, rest=rest, num=9) for rest in ("held", "best"))
    optimum = json.loads(held.attrs["optimum"])
    assert held["cost"].dims == tuple(np.atleast_1d(over))
    assert optimum["cost"] * (1 - 1e-6) <= best["cost"].min() <= optimum["cost"] * 1.01
    assert not (best["cost"].fillna(np.inf) > held["cost"] * (1 + 1e-6)).any()
    np.testing.assert_allclose(best["smooth_cost"] + best["cost_freight"] + best["carbon_cost"], best["cost"])

    cell = middle_feasible(held)
    assert all(cell[name] == optimum[name] for name in DECISIONS if name not in held.dims)
    assert cell["cost"].item() == pytest.approx(
        jelsjax.evaluate(PLANT, cycle="first", **policy_at(cell))["cost"].item()
    )
    cell = middle_feasible(best)
    solved = jelsjax.solve(PLANT, cycle="first", **{name: cell[name].item() for name in best.dims})
    assert cell["cost"].item() == pytest.approx(solved["cost"].item(), rel=1e-6)


def test_a_cut_along_the_lot_has_every_corner_of_the_sawtooth():
    cut = jelsjax.surface(over="q", cycle="subsequent")
    lots = cut["lot_size"].to_numpy()
    assert {250, 300, 550, 600, 850, 900} <= set(lots)
    full, rest = np.divmod(lots, 300)
    np.testing.assert_allclose(cut["cost_freight"], 1000 / lots * (500 * full + np.minimum(500, 2 * rest)))
    policy = (2, 900, cut["production_rate"][0].item(), 1)
    smooth = jelsjax.model.smooth_cost(jelsjax.scenario(), policy, "subsequent")
    assert cut["smooth_cost"].sel(lot_size=900).item() == pytest.approx(float(smooth))


def test_the_convex_region_is_that_of_verify():
    cut = jelsjax.surface(over="zeta", rest="paper", convex=True, num=21)
    for convex in (True, False):
        cell = cut.isel(green_share=np.flatnonzero(cut["convex"] == convex)[0])
        checks = jelsjax.verify(cycle="first", **policy_at(cell))
        assert checks["convex"].item() == convex
        assert checks["scaled_eigenvalue"].min().item() == pytest.approx(cell["least_eigenvalue"].item())


def test_with_the_best_mode_a_cut_drops_an_idle_line_at_its_ends():
    best, hybrid = (jelsjax.surface(over="zeta", rest="best", num=5, production=p)["cost"] for p in ("best", "hybrid"))
    assert best[-1].item() == pytest.approx(7624.26, abs=0.01)
    assert best[0] < hybrid[0]
    np.testing.assert_allclose(best[1:-1], hybrid[1:-1])


def test_shipments_are_a_cuts_values_or_are_fixed():
    assert jelsjax.surface(over="lambda", shipments=[1, 4])["shipments"].to_numpy().tolist() == [1, 4]
    assert jelsjax.surface(over="p", shipments=3, rest="best", num=5)["shipments"].max() == 3


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"over": "q,p,zeta"}, "one decision or two"),
        ({"over": "q,lot_size"}, "two different"),
        ({"over": "lot_sise"}, "Did you mean 'lot_size'"),
        ({"over": "zeta", "production": "green"}, "green_share can only be 1"),
        ({"over": "q", "trucks": 2}, "follow from the lot"),
        ({"over": "q", "shipments": [1, 2]}, "only if it is over them"),
        ({"over": "lambda", "shipments": [1, 200]}, "max_shipments"),
        ({"over": "q", "rest": "paper", **PLANT}, "gives no policy"),
        ({"over": "q", "rest": "bets"}, "Did you mean 'best'"),
        ({"rest": "best"}, "is for a cut"),
    ],
)
def test_a_cut_that_cannot_be_made_says_why(keywords, cause):
    with pytest.raises(jelsjax.InputError, match=cause):
        jelsjax.surface(**keywords)


def test_the_command_stores_a_cut_that_draws_again(capsys):
    assert main(["surface", "--over", "q,lambda", "--rest", "best", "--convex", "--num", "9", "-o", "cut.nc"]) == 0
    assert "8,998.30" in capsys.readouterr().out
    assert jelsjax.plot("cut.nc").axes[0].get_ylabel() == "shipments λ"
