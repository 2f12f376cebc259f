"""Trace the exact least cost under each hard limit on emissions."""

import argparse

import jelsjax
from jelsjax.cli import options
from jelsjax.cli.printing import print_json, table, unit_rows
from jelsjax.vocabulary.formatting import number
from jelsjax.vocabulary.parameters import DECISIONS

EXAMPLE = "jelsjax frontier --set wear_cost_green=0.003 --num 41 --figure results/frontier.png"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_cycle(parser)
    parser.add_argument("--num", type=int, default=101, metavar="N", help="the number of limits (default: 101)")
    parser.add_argument("--limits", type=options.numbers, metavar="A,B", help="these limits instead")
    options.add_products(parser)


def run(arguments: argparse.Namespace) -> int:
    from jelsjax.cli.outputs import produce

    settings = {"cycle": options.cycles(arguments), "num": arguments.num, "limits": arguments.limits}
    result = produce(arguments, lambda: jelsjax.frontier(arguments.scenario, **settings, **options.inputs(arguments)))
    if arguments.json:
        print_json(result)
        return 0
    names = ("max_emissions", "emissions", "cost", "abatement_cost", *DECISIONS)
    for cycle in result["cycle"].to_numpy():
        cells = result.sel(cycle=cycle).dropna("max_emissions", subset=["cost"])
        print(f"The {cycle} cycle: no policy emits less than {number(cells['least_emissions'].item())}")
        rows = zip(*(cells[name].to_numpy() for name in names), strict=True)
        print(table([names, *unit_rows(result, names), *rows], left=()), end="\n\n")
    return 0
