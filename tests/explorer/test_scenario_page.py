"""The page of a scenario shows what `solve` and `sweep` give, and saves files that give it again."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from bokeh.events import RangesUpdate, Tap
from bokeh.models import RadioButtonGroup, Slider

import jelsjax
from jelsjax.explorer import landscape_card, map_card
from jelsjax.explorer.downloads import scenario_of
from jelsjax.explorer.newest import Newest
from jelsjax.explorer.scenario_page import ScenarioPage
from jelsjax.explorer.spans import map_values, map_window, slider_steps
from jelsjax.scenarios.single import read_values
from jelsjax.vocabulary.formatting import number
from jelsjax.vocabulary.parameters import DEFAULTS, describe
from tests.explorer.pages import Tab


@pytest.fixture(autouse=True)
def _small_maps_at_once(monkeypatch):
    for card in (landscape_card, map_card):
        monkeypatch.setattr(card, "PAUSE", 1e-9)
        monkeypatch.setattr(card, "_POINTS", 9)


def opened(source=None, **changes):
    return Tab(ScenarioPage, scenario=scenario_of(read_values(source, **changes)), title="test")


def cost(source=None, cycle="first", **changes):
    return number(jelsjax.solve(source, cycle=cycle, **changes)["cost"].item())


def test_the_numbers_follow_the_controls_and_the_downloads_give_them_again(cli):
    tab = opened("market", units={"money": '<b>"€"'})
    tab.find(Slider, title="demand").value = 1230.0000000001
    tab.find(RadioButtonGroup).active = 3
    tab.type("rate_max_green", "1000")
    assert "There is no policy of Alamri (2023)" in tab.text
    tab.choose("production", "best")
    assert tab.cost == cost("market", "consignment", demand=1230, production="best", rate_max_green=1000)
    assert '[<b>"€"/time]' in tab.text
    (solved,) = cli("solve", tab.download("Download scenario"), "--cycle", "consignment", "--json").json()
    assert number(solved["cost"]) == tab.cost
    assert number(pd.read_csv(tab.download("Download CSV"))["cost"].item()) == tab.cost
    assert pd.read_csv(tab.download("Landscape as CSV"))["cost"].min() == pytest.approx(
        np.nanmin(tab.grid("landscape"))
    )
    tab.click("Back to the start")
    assert tab.cost == cost("market", "consignment")


def test_a_zoomed_map_is_solved_at_finer_steps_and_a_click_goes_there(cli):
    tab = opened()
    tab.choose("up", "order_cost")
    plot = tab.document.select_one({"name": "map"})
    tab.send(plot, RangesUpdate(plot, x0=900, x1=980, y0=-100, y1=80))
    assert cli("sweep", tab.download("Map as a study"), "-o", "again.csv").status == 0
    again = pd.read_csv("again.csv")
    assert sorted(set(again["demand"])) == list(range(900, 981, 10))
    assert sorted(set(again["order_cost"])) == list(range(0, 81, 10))
    np.testing.assert_allclose(again["cost"], tab.grid("map").T.ravel(), rtol=1e-12)
    np.testing.assert_allclose(again["cost"], pd.read_csv(tab.download("Map as CSV"))["cost"], rtol=1e-12)
    tab.send(plot, Tap(plot, x=921, y=48))
    assert tab.cost == cost(demand=920, order_cost=50)


def test_a_bad_value_shows_its_reason_and_the_page_goes_on():
    tab = opened()
    for text, reason in [("-5", "demand must be above 0"), ("<i>", "not '<i>'"), ("2500", "rate_max above 5000")]:
        tab.type("demand", text)
        assert (tab.cost, reason in tab.text) == ("-", True)
    tab.type("demand", "1000")
    tab.type("rate_min", "9000")
    assert (tab.cost, "rate_min must not exceed rate_max" in tab.text) == ("-", True)
    tab.type("rate_max", "inf")
    assert "rate_max must be" in tab.field("rate_max").title
    assert not tab.click("Download scenario").tags
    tab.type("rate_max", "20000")
    assert tab.cost == cost(rate_min=9000, rate_max=20000)
    assert tab.find(Slider, title="rate_max").value == 20000


def test_a_blank_start_is_filled_in_on_the_page():
    tab = opened("blank", order_cost=100, holding_cost_buyer=2)
    assert "must be given demand" in tab.text
    tab.field("demand").value = "400"
    tab.type("rate_max", "1000")
    assert tab.cost == cost("blank", order_cost=100, holding_cost_buyer=2, demand=400, rate_max=1000) != "-"
    assert cost(tab.download("Download scenario")) == tab.cost


def test_links_are_followed_on_the_page_and_in_its_files():
    tab = opened({"linked": {"rate_max": "2.2 * demand"}})
    tab.type("demand", "2500")
    assert (tab.field("rate_max").value, tab.field("rate_max").disabled) == ("5500", True)
    assert tab.cost == cost(demand=2500, rate_max=5500)
    assert cost(tab.download("Download scenario"), demand=3000) == cost(demand=3000, rate_max=6600)
    assert np.isfinite(tab.grid("map")).all()


@pytest.mark.parametrize("value", [0, 3e-7, 1234.5, np.inf])
def test_every_slider_and_map_has_a_valid_span(value):
    for name in DEFAULTS:
        if (valid := describe(name).valid) and valid.holds(value):
            start, end, step = slider_steps(name, DEFAULTS | {name: value})
            across = np.array(map_values(name, map_window(name, DEFAULTS | {name: value}), 9))
            assert start < start + step < end < np.inf, name
            assert start <= value <= end or value == np.inf, name
            assert len(across) > 1, name
            assert valid.holds(np.r_[across, start, end]).all(), name


@pytest.mark.parametrize(("pause", "expected"), [(0, ["old", "new"]), (1e-9, ["new"])])
def test_an_older_answer_never_replaces_a_newer_one(pause, expected):
    for order, wanted in ((iter, expected), (reversed, ["new"])):
        deliveries, shown = [], []
        at_once = SimpleNamespace(submit=lambda work, *arguments: work(*arguments))
        answers = Newest(SimpleNamespace(add_next_tick_callback=deliveries.append), at_once, shown.append, pause)
        answers.ask(lambda: "old", shown.append)
        answers.ask(lambda: "new", shown.append)
        for deliver in order(deliveries):
            deliver()
        assert shown == wanted
