"""Map and draw the cost of one scenario over shipments, trucks, production rate and green share."""

import argparse

import jelsjax
from jelsjax.cli import options
from jelsjax.cli.printing import table

EXAMPLE = "jelsjax surface --cycle first --shipments 1,2 --trucks 2,3 --figure results/surface.png"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--cycle", default="first", metavar="C", help="first (default), subsequent or classical")
    for name in ("shipments", "trucks"):
        parser.add_argument(
            f"--{name}", type=options.numbers, metavar="A,B", help="default: around the optimum's, and the paper's"
        )
    parser.add_argument("--num", type=int, default=101, metavar="N", help="values of rate and of share (default: 101)")
    parser.add_argument("--kind", default="contour", choices=("contour", "3d"), help="panels (default), or a 3-D view")
    options.add_output(parser)
    options.add_figure(parser, " (default: surface.png, if there is no --output)")


def run(arguments: argparse.Namespace) -> int:
    from jelsjax.cli.outputs import produce

    arguments.figure = arguments.figure or (None if arguments.output else "surface.png")
    settings = {name: getattr(arguments, name) for name in ("cycle", "shipments", "trucks", "num")}
    given = options.inputs(arguments, not_set=("shipments",))
    result = produce(arguments, lambda: jelsjax.surface(arguments.scenario, **settings, **given), kind=arguments.kind)
    least = result["cost"].min(["production_rate", "green_share"])
    header = ["least cost on the grid", *(f"{n} trucks" for n in result["trucks"].to_numpy())]
    print(table([header, *([f"{row['shipments'].item()} shipments", *row] for row in least)]))
    return 0
