"""First-order and total Sobol indices, with 95% confidence intervals. Needs the sobol extra."""

import argparse
from typing import Any

import jelsjax
from jelsjax.cli import options
from jelsjax.cli.printing import print_json, table
from jelsjax.vocabulary.errors import InputError

EXAMPLE = "jelsjax sobol --range demand=800:1200 --range carbon_tax=0:20 --figure results/sobol.png"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_cells(parser)
    parser.add_argument(
        "--range", action="append", default=[], metavar="NAME=LOW:HIGH", help="a uniform range; may be repeated"
    )
    parser.add_argument(
        "--outputs", type=options.names, default="cost,emissions", metavar="A,B", help="default: cost,emissions"
    )
    parser.add_argument(
        "--size", type=int, default=1024, metavar="N", help="base samples, a power of 2 (default: 1024)"
    )
    parser.add_argument("--seed", type=int, default=0, help="for the samples and the intervals (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    from jelsjax.cli.outputs import produce

    settings = {name: getattr(arguments, name) for name in ("outputs", "size", "seed", "cycle")}
    settings["ranges"] = dict(map(_range, arguments.range))
    result = produce(arguments, lambda: jelsjax.sobol(arguments.study, **settings, **options.inputs(arguments)))
    if arguments.json:
        print_json(result)
        return 0
    for (cycle, output), group in result.to_dataframe().groupby(["cycle", "output"], sort=False):
        print(f"{output}, {cycle} cycle")
        rows = [
            [
                f"  {row.Index[-1]}",
                f"{row.first_order:.3f} ± {row.first_order_confidence:.3f}",
                f"{row.total:.3f} ± {row.total_confidence:.3f}",
            ]
            for row in group.sort_values("total", ascending=False).itertuples()
        ]
        note = group["note"].iloc[0]
        print(f"  No indices: {note}" if note else table([["", "first order", "total"], *rows]), end="\n\n")
    return 0


def _range(text: str) -> tuple[str, Any]:
    name, _, ends = text.partition("=")
    try:
        return name.strip(), dict(zip(("low", "high"), map(float, ends.split(":")), strict=True))
    except ValueError:
        raise InputError(f"--range takes NAME=LOW:HIGH, as in --range demand=800:1200, not {text!r}.") from None
