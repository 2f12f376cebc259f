"""Write a stored result as Zarr, NetCDF, CSV or xlsx, without loading it whole."""

import argparse

import jelsjax

EXAMPLE = "jelsjax convert results/first.zarr results/first.csv"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a .zarr store or .nc file")
    parser.add_argument("output", metavar="OUT", help="a .zarr, .nc, .csv or .xlsx path")
    parser.add_argument("--overwrite", action="store_true", help="replace an output that jelsjax wrote")


def run(arguments: argparse.Namespace) -> int:
    print(f"The result is in {jelsjax.convert(arguments.result, arguments.output, overwrite=arguments.overwrite)}")
    return 0
