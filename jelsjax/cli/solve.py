"""Find the best policy of one scenario, and show what it costs, what it emits and what holds it in place."""

import argparse
from typing import TYPE_CHECKING, Any

import jelsjax
from jelsjax.cli import options
from jelsjax.cli.printing import print_json

if TYPE_CHECKING:
    import xarray as xr

EXAMPLE = "jelsjax solve --set demand=1200 --cycle subsequent"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_cycle(parser)
    options.add_method(parser)
    options.add_gap(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = {"cycle": options.cycles(arguments), "method": arguments.method, "gap": arguments.gap}
    result = jelsjax.solve(arguments.scenario, **settings, **options.inputs(arguments))
    if arguments.json:
        print_json(result)
    else:
        _print(result)
    return int(result["cost"].isnull().any())


def _print(result: "xr.Dataset") -> None:
    from jelsjax.analysis.holding import what_holds
    from jelsjax.cli.policies import flag_notes, policy_rows, print_table, rounding_notes

    rows, notes = policy_rows(result), flag_notes(result) + rounding_notes(result)
    if result["cost"].isnull().all():
        print_table(rows[:2], [])
        return
    if result.attrs["method"] == "exact":
        rows += [[""], ["No policy costs less than", *result["lower_bound"].to_numpy()], *_paper_rows(result)]
        holds = [f"  {cycle}: {'; '.join(limits)}" for cycle, limits in what_holds(result).items()]
        pointer = "The paper's procedure is a heuristic. `jelsjax reproduce` explains how its tables differ."
        notes = ["What holds the optimum in place", *holds, *([""] if notes else []), *notes, "", pointer]
    print_table(rows, notes)


def _paper_rows(result: "xr.Dataset") -> list[list[Any]]:
    from jelsjax.engine.cells import solve_cells
    from jelsjax.engine.datasets import base_parameters
    from jelsjax.vocabulary.parameters import DECISIONS

    paper = solve_cells(base_parameters(result), result["cycle"].to_numpy(), method="paper")
    rows = [[f"  {name}", *paper[name]] for name in (*DECISIONS, "cost")]
    if paper["reason"].any():
        rows.append(["  feasible", *("no" if reason else "yes" for reason in paper["reason"])])
    return [[""], ["The procedure of Alamri (2023) would choose"], *rows]
