"""A result written up as one HTML page that needs nothing beside it."""

from pathlib import Path

import xarray as xr

from jelsjax.files.text import PathLike
from jelsjax.reports.page import page_of
from jelsjax.results.opening import opened
from jelsjax.results.paths import appearing_whole, check_output
from jelsjax.results.places import for_users, place_of
from jelsjax.vocabulary.errors import InputError
from jelsjax.vocabulary.keywords import documented

_MARK = '<meta name="generator" content="jelsjax'


@documented
def report(result: xr.Dataset | PathLike, output: PathLike | None = None) -> Path | str:
    """Write any result up as one HTML page that leads with its findings, for each cycle apart.

    For a study they are what matters most, where the best policy changes, and what a cut in emissions costs. For that
    last one, up to 200 scenarios of each cycle are solved again.

    Parameters
    ----------
    output
        The page. By default it lies beside a stored result, or is report.html. An earlier report there is replaced.

    Returns
    -------
    pathlib.Path or str
        The page's path or URL.

    Examples
    --------
    >>> jelsjax.report(jelsjax.solve(), "best.html").name
    'best.html'
    """
    with opened(result) as dataset:
        beside = "report.html" if isinstance(result, xr.Dataset) else place_of(result).with_suffix(".html")
        path = check_output(output or beside, (".html", ".htm"))
        if path.exists() and _MARK.encode() not in path.read_bytes()[:1000]:
            raise InputError(f"{path} exists and is not a jelsjax report, so it is left alone. Choose another output.")
        page = page_of(dataset)
    with appearing_whole(path) as draft:
        draft.write_text(page, encoding="utf-8")
    return for_users(path)
