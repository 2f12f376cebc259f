"""Write a result in another format."""

from pathlib import Path

import xarray as xr

from jelsjax.files.text import PathLike
from jelsjax.results.datasets import is_complete, opened
from jelsjax.results.export import FORMATS, export
from jelsjax.results.ownership import claim, remember
from jelsjax.results.paths import check_output, locked
from jelsjax.vocabulary.errors import InputError
from jelsjax.vocabulary.keywords import documented


@documented
def convert(result: PathLike | xr.Dataset, output: PathLike, *, overwrite: bool = False) -> Path:
    """Write a result in another format, without loading it whole.

    Parameters
    ----------
    output
        A .zarr, .nc, .csv or .xlsx path.
    overwrite
        Replace an output that jelsjax wrote.

    Returns
    -------
    pathlib.Path
        The path written.

    Examples
    --------
    >>> jelsjax.convert(jelsjax.solve(), "best.csv").name
    'best.csv'
    """
    path = check_output(output, FORMATS)
    with opened(result) as dataset, locked(path):
        if not is_complete(dataset):
            raise InputError("the result is not finished. Run its sweep again, which carries on where it stopped.")
        claim(path, None, overwrite)
        export(dataset, path)
        remember(path, dataset.attrs)
    return path
