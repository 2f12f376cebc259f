"""Price a policy of your own. One that breaks a constraint is priced too, and marked infeasible."""

import argparse

import jelsjax
from jelsjax.cli import options
from jelsjax.cli.printing import print_json

EXAMPLE = "jelsjax evaluate --cycle first --shipments 2 --lot-size 755.76 --production-rate 2635.15 --green-share 0.686"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_cycle(parser, required=True)
    options.add_policy(parser, required=True)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from jelsjax.cli.policies import flag_notes, policy_rows, print_table

    result = jelsjax.evaluate(arguments.scenario, cycle=arguments.cycle, **options.inputs_and_policy(arguments))
    if arguments.json:
        print_json(result)
    else:
        print_table(policy_rows(result), flag_notes(result))
    return 0
