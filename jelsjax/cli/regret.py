"""Price one fixed policy in every cell of a study, and give its regret against each cell's optimum.

The policy is the one given or, by default, the base scenario's optimum in each cycle.
"""

import argparse

import jelsjax
from jelsjax.cli import options
from jelsjax.cli.printing import print_json, print_summary, table

EXAMPLE = "jelsjax regret sweeps/freight_rates.toml --figure results/regret.png"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_cells(parser)
    options.add_policy(parser, required=False)


def run(arguments: argparse.Namespace) -> int:
    from jelsjax.analysis.summary import summarise
    from jelsjax.cli.outputs import over_cells

    with over_cells(arguments, jelsjax.regret, **options.inputs_and_policy(arguments)) as result:
        if arguments.json:
            print_json(result)
            return 0
        print_summary(result, arguments.output)
        if ranges := [(name, *figures) for name, _, *figures in summarise(result).ranges if "regret" in name]:
            print(table([("where it is feasible", "least", "mean", "greatest"), *ranges]))
    return 0
