"""Price one fixed policy in every cell of a study, and give its regret against each cell's optimum.

The policy is the one given, or the one that --best finds, or by default the base scenario's optimum in each cycle.
"""

import argparse
import json
from typing import TYPE_CHECKING, Any

import jelsjax
from jelsjax.cli import options
from jelsjax.cli.printing import print_json, print_summary, table
from jelsjax.vocabulary.parameters import DECISIONS

if TYPE_CHECKING:
    from jelsjax.scenarios.annotations import Annotations

EXAMPLE = "jelsjax regret sweeps/freight_rates.toml --figure results/regret.png"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_cells(parser)
    options.add_policy(parser, required=False)
    parser.add_argument(
        "--best",
        metavar="mean|worst",
        help="find the one policy, feasible in every cell, with the least mean cost or the least worst regret",
    )


def run(arguments: argparse.Namespace) -> int:
    from jelsjax.analysis.summary import summarise
    from jelsjax.cli.outputs import over_cells
    from jelsjax.scenarios.annotations import Annotations

    with over_cells(arguments, jelsjax.regret, best=arguments.best, **options.inputs_and_policy(arguments)) as result:
        found = json.loads(result.attrs.get("found", "{}"))
        annotations = Annotations.of_result(result)
        if arguments.json:
            print_json(result)
        elif found:
            print(_best_policies(found, arguments.best, annotations), end="\n\n")
            print_summary(result, arguments.output)
        else:
            print_summary(result, arguments.output)
            regret = {"regret": annotations.heading("regret", "money/time"), "relative_regret": "relative_regret"}
            if ranges := [(regret[name], *figures) for name, _, *figures in summarise(result).ranges if name in regret]:
                print(table([("where it is feasible", "least", "mean", "greatest"), *ranges]))
    return int(any(own["note"] for own in found.values()))


def _best_policies(found: dict[str, dict[str, Any]], best: str, annotations: "Annotations") -> str:
    objective, columns = "mean cost" if best == "mean" else "worst regret", found.values()
    decisions = annotations.headings(*DECISIONS).values()
    rows = [
        [f"The one policy with the least {objective}"],
        ["cycle", *found],
        ["cells", *(own["cells"] for own in columns)],
        *([name, *(own["policy"][place] for own in columns)] for place, name in enumerate(decisions)),
        [annotations.heading(objective, "money/time"), *(own["objective"] for own in columns)],
        ["lower bound", *(own["lower_bound"] for own in columns)],
        ["status", *(own["status"].replace("_", " ") for own in columns)],
    ]
    for name, own in found.items():
        unproven = "the policy is the best that was found, and the bound does not prove it optimal."
        if note := own["note"] or unproven * (own["status"] == "feasible"):
            rows.append([f"In the {name} cycle, {note}"])
    return table(rows)
