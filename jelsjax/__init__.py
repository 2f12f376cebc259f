"""Exact, vectorised sweeps of Alamri's (2023) green vendor–buyer lot-sizing model.

Each command is one function here. The model's own JAX functions are in `jelsjax.model`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from jelsjax.running.failure import ClusterError as ClusterError
from jelsjax.vocabulary.errors import InputError as InputError
from jelsjax.vocabulary.version import VERSION

if TYPE_CHECKING:
    from jelsjax import model as model
    from jelsjax.analysis.calibrate import calibrate as calibrate
    from jelsjax.analysis.coordinate import coordinate as coordinate
    from jelsjax.analysis.explain import explain as explain
    from jelsjax.analysis.frontier import frontier as frontier
    from jelsjax.analysis.plan import plan as plan
    from jelsjax.analysis.regret import regret as regret
    from jelsjax.analysis.sensitivity import sensitivity as sensitivity
    from jelsjax.analysis.sobol import sobol as sobol
    from jelsjax.analysis.surface import surface as surface
    from jelsjax.analysis.switches import switches as switches
    from jelsjax.explorer.explore import explore as explore
    from jelsjax.files.presets import init as init
    from jelsjax.paper.verify import verify as verify
    from jelsjax.plots.plot import plot as plot
    from jelsjax.reports.report import report as report
    from jelsjax.reports.reproduce import reproduce as reproduce
    from jelsjax.results.convert import convert as convert
    from jelsjax.running.solve import evaluate as evaluate
    from jelsjax.running.solve import solve as solve
    from jelsjax.running.sweep import sweep as sweep
    from jelsjax.scenarios.single import scenario as scenario

__version__ = VERSION

# Functions load on first use, so that `jelsjax --help` waits for neither JAX nor xarray.
_HOMES = {
    "init": "files.presets",
    "calibrate": "analysis.calibrate",
    "scenario": "scenarios.single",
    "solve": "running.solve",
    "evaluate": "running.solve",
    "sweep": "running.sweep",
    "convert": "results.convert",
    "plan": "analysis.plan",
    "reproduce": "reports.reproduce",
    "verify": "paper.verify",
    "sensitivity": "analysis.sensitivity",
    "sobol": "analysis.sobol",
    "explain": "analysis.explain",
    "switches": "analysis.switches",
    "frontier": "analysis.frontier",
    "regret": "analysis.regret",
    "coordinate": "analysis.coordinate",
    "surface": "analysis.surface",
    "plot": "plots.plot",
    "report": "reports.report",
    "explore": "explorer.explore",
}

__all__ = ["ClusterError", "InputError", "model"]
__all__ += _HOMES


def __getattr__(name: str) -> object:
    if name == "model":
        return import_module("jelsjax.model")
    if name in _HOMES:
        return getattr(import_module(f"jelsjax.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'jelsjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
