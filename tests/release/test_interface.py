"""Programs written against commit 7fd7211 keep working. `interface.json` lists what it offered, and never changes."""

import argparse
import functools
import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest

import jelsjax
from jelsjax.cli.main import COMMANDS

RELEASED = json.loads((Path(__file__).parent / "interface.json").read_text())


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_every_function_takes_its_arguments_in_their_places(name):
    assert name.rpartition(".")[2] in (jelsjax.model if "." in name else jelsjax).__all__
    now = inspect.signature(functools.reduce(getattr, name.split("."), jelsjax)).parameters
    released = RELEASED["functions"][name]
    positional = [argument for argument, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
    assert [p.name for p in now.values() if p.kind == p.POSITIONAL_OR_KEYWORD][: len(positional)] == positional
    for argument, kind, _ in released:
        assert argument in now or (kind == "VAR_KEYWORD" and kind in [p.kind.name for p in now.values()])
    needed = {p.name for p in now.values() if p.default is p.empty and p.kind != p.VAR_KEYWORD}
    assert needed <= {argument for argument, _, required in released if required}


def test_the_error_is_a_value_error():
    assert issubclass(jelsjax.InputError, ValueError)


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_every_command_takes_its_flags(command):
    assert command in COMMANDS
    parser = argparse.ArgumentParser()
    import_module(f"jelsjax.cli.{command}").configure(parser)
    now = [[action.option_strings, action.nargs, action.required] for action in parser._actions]
    released = RELEASED["commands"][command]
    assert [flag for flag in released if flag not in now] == []
    assert [flag for flag in now if flag[2] and flag not in released] == []


STUDY_KEYWORDS = {
    "format_version": 1,
    "title": "A title",
    "preset": "market",
    "parameters": {"emission_cap": 450},
    "cycles": ["first"],
    "method": "exact",
    "gap": 0.001,
    "results": ["cost"],
    "sample": {"size": 8, "ranges": {"ltl_cost": {"low": 1, "high": 3}}},
    "grid": {"order_cost": [300, 400]},
}
DESIGN_KEYWORDS = {
    "table": "rows.csv",
    "one_at_a_time": {"lead_time": [0]},
    "together": {"fleet": {"truck_cost": [400], "truck_capacity": [200]}},
}
RUN_KEYWORDS = {
    "overwrite": True,
    "dry_run": True,
    "workers": 3,
    "scheduler": None,
    "device": "cpu",
    "progress": False,
}


@pytest.mark.parametrize("name", ["sweep", "sensitivity", "verify", "regret"])
def test_a_function_of_a_study_takes_every_section_and_setting_as_a_keyword(name):
    assert {*STUDY_KEYWORDS, *DESIGN_KEYWORDS} == set(RELEASED["study_keys"])
    assert list(RUN_KEYWORDS) == RELEASED["run_keywords"]
    Path("rows.csv").write_text("demand\n900\n")
    keywords = STUDY_KEYWORDS | DESIGN_KEYWORDS | RUN_KEYWORDS | {"sheet": None, "decimal": "point", "fuel_price": 1}
    estimate = getattr(jelsjax, name)(**keywords)
    assert (estimate["cells"], estimate.attrs["cores"]) == (32, 3)
    assert getattr(jelsjax, name)(cycle="first", dry_run=True)["cells"] == 1


def test_sobol_takes_them_too():
    run = RUN_KEYWORDS | {"dry_run": False, "workers": None, "output": None}
    assert jelsjax.sobol(size=8, fuel_price=1, **STUDY_KEYWORDS, **run).sizes["parameter"] == 2


def test_every_input_keeps_its_name_and_default():
    base = json.loads(jelsjax.solve().attrs["parameters"])
    defaults = {name: default for name, default in RELEASED["inputs"].items() if default is not None}
    assert {name: base[name] for name in defaults} == defaults
    for shorthand in RELEASED["inputs"].keys() - defaults:
        assert jelsjax.sweep(grid={shorthand: [1]}, dry_run=True)["cells"] == 2


def test_every_result_keeps_its_name_its_place_and_its_codes():
    result = jelsjax.solve()
    assert list(result.data_vars)[: len(RELEASED["results"])] == RELEASED["results"]
    for name, words in RELEASED["words"].items():
        assert result[name].attrs["flag_meanings"].split()[: len(words)] == words
