"""A result written up as one HTML page that needs nothing beside it."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.analysis.summary import Summary, summarise
from jelsjax.files.text import PathLike
from jelsjax.plots.choice import Request
from jelsjax.plots.plot import draw
from jelsjax.plots.style import png
from jelsjax.plots.views import cell_dims, is_numeric
from jelsjax.results.agreement import SPOT_CHECK, disagreement
from jelsjax.results.contents import is_whole
from jelsjax.results.datasets import base_parameters, is_complete, is_text
from jelsjax.results.opening import opened
from jelsjax.results.paths import appearing_whole, check_output
from jelsjax.results.places import for_users, place_of
from jelsjax.vocabulary.errors import InputError, log
from jelsjax.vocabulary.formatting import number
from jelsjax.vocabulary.keywords import documented
from jelsjax.vocabulary.parameters import ALIASES, DEFAULTS, is_input
from jelsjax.vocabulary.results import FLAGS, REASONS

_MARK = '<meta name="generator" content="jelsjax'


@documented
def report(result: xr.Dataset | PathLike, output: PathLike | None = None) -> Path | str:
    """Write what was run, how it ended, the main findings and fitting figures as one HTML page.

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
        page = _page(dataset)
    with appearing_whole(path) as draft:
        draft.write_text(page, encoding="utf-8")
    return for_users(path)


def _page(result: xr.Dataset) -> str:
    kind = result.attrs["jelsjax_kind"]
    fault = "" if is_whole(result) else disagreement(result, most_cells=SPOT_CHECK)
    warnings = [f"The base scenario is not shown, because {fault}"] * bool(fault)
    warnings += ["This run is not finished. Every figure covers the computed cells alone."] * (not is_complete(result))
    if fault:
        log.warning("%s", warnings[0])
    sections = [*(f'<p class="warning">{escape(text)}</p>' for text in warnings), _what_was_run(result, not fault)]
    if "status" in result:
        found = summarise(result)
        sections += [_how_it_ended(result, found), _findings(found)]
    else:
        sections.append(_listing(result))
    if figures := "".join(_figures(result)):
        sections.append(f"<h2>Figures</h2>{figures}")
    template = Template((resources.files("jelsjax.reports") / "page.html").read_text(encoding="utf-8"))
    title = escape(str(result.attrs.get("title") or f"jelsjax {kind}"))
    return template.substitute(
        title=title, version=escape(str(result.attrs["jelsjax_version"])), body="\n".join(sections)
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def cell(value: Any) -> str:
        return f"<td>{escape(value)}</td>" if isinstance(value, str) else f'<td class="n">{number(float(value))}</td>'

    rows = list(rows)
    if not rows:
        return ""
    kinds = ("" if isinstance(value, str) else ' class="n"' for value in rows[0])
    head = "".join(f"<th{kind}>{escape(name)}</th>" for kind, name in zip(kinds, header, strict=True))
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def _word(value: Any) -> str:
    return number(float(value)) if isinstance(value, float | int | np.number) else str(value)


def _header(coordinate: xr.DataArray) -> str:
    name = str(coordinate.name)
    return str(coordinate.attrs.get("long_name", name)) if is_text(coordinate) and not is_input(name) else name


def _what_was_run(result: xr.Dataset, with_base: bool) -> str:
    def values(along: xr.DataArray) -> str:
        head = along[:10_000].to_numpy().ravel() if along.ndim else along.to_numpy()[None]
        head = head[head == head]  # NaN stands for the base value
        distinct = list(dict.fromkeys(head.tolist()))
        if len(distinct) <= 6 or head.dtype.kind != "f":
            return ", ".join(map(_word, distinct[:6])) + ", …" * (len(distinct) > 6)
        return "about " * (along.size > len(head)) + f"{number(head.min())} to {number(head.max())}"

    dims = result["status"].dims if "status" in result else result.dims
    design = [
        (_header(c), ", ".join(map(str, c.dims)) or "held", c.size, values(c))
        for c in result.coords.values()
        if set(c.dims) <= set(dims)
    ]
    varied = {part for name in result.coords for part in (name, *ALIASES.get(str(name), ()))}
    changed = [
        (n, _word(v), _word(DEFAULTS.get(n, "none")))
        for n, v in base_parameters(result).items()
        if v != DEFAULTS.get(n) and n not in varied
    ]
    method = (
        "the procedure of Alamri (2023), a heuristic" if result.attrs.get("method") == "paper" else "the exact method"
    )
    base = f"The base scenario is Example 1 of Alamri (2023){', with these changes' * bool(changed)}."
    return (
        f"<h2>What was run</h2><p><code>jelsjax {escape(result.attrs['jelsjax_kind'])}</code>, by {method}.</p>"
        + _table(("Varied", "Along", "Values", "Range"), design)
        + (f"<p>{base}</p>" + _table(("Parameter", "Value", "Example 1"), changed)) * with_base
    )


def _how_it_ended(result: xr.Dataset, found: Summary) -> str:
    rows = []
    for key, cells in found.counts.most_common():
        status, _, reason = key.partition(": ")
        rows.append(
            (status.replace("_", " "), cells, f"{cells / found.counts.total():.1%}", REASONS.get(reason, reason))
        )
    proof = ""
    if np.isfinite(found.widest_gap):
        asked = f" The gap asked for was {result.attrs['gap']:g}." if "gap" in result.attrs else ""
        proof = f"<p>The widest proven gap between a cost and its lower bound is {found.widest_gap:.1e}.{asked}</p>"
    return (
        f"<h2>How the {found.counts.total():,} cells ended</h2>"
        + _table(("Status", "Cells", "Share", "Why"), rows)
        + proof
    )


def _findings(found: Summary) -> str:
    if not found.solved:
        return "<h2>Findings</h2><p>No cell has a policy.</p>"

    def shares(counts: Any) -> str:
        return ", ".join(f"{_word(value)} in {cells / counts.total():.1%}" for value, cells in counts.most_common(5))

    def where(cell: dict[str, Any]) -> str:
        return ", ".join(f"{name} = {_word(value)}" for name, value in list(cell.items())[:12])

    points = [
        f"The {end} {found.headline} is {number(value)}, at {where(cell)}."
        for end, (value, cell) in found.extremes.items()
    ]
    points += [
        f"The most common {name.replace('_', ' ')}: {shares(counts)}."
        for name, counts in found.regimes.items()
        if counts
    ]
    points += [
        f"In {cells / found.solved:.1%} of the solved cells, {FLAGS[flag]}."
        for flag, cells in found.flags.items()
        if cells
    ]
    effects = [(name, _word(low[0]), low[1], _word(high[0]), high[1]) for name, (low, high) in found.effects.items()]
    return (
        f"<h2>Findings</h2><ul>{''.join(f'<li>{escape(point)}</li>' for point in points)}</ul>"
        + _table(("Result", "Units", "Least", "Mean", "Greatest"), found.ranges)
        + f"<p>The mean {escape(found.headline)} at each value of an input, over the solved cells, widest first:</p>"
        * bool(effects)
        + _table(("Input", "Lowest at", "Mean", "Highest at", "Mean"), effects)
    )


def _listing(result: xr.Dataset) -> str:
    """A result that has no cells is a table already."""
    rows = set(result.attrs.get("rows", "").split())
    if not rows:
        raise InputError(f"this result of `{result.attrs['jelsjax_kind']}` has nothing to report.")
    frame = result.drop_dims(set(result.dims) - rows).to_dataframe().reset_index()
    return "<h2>Findings</h2>" + _table(
        list(frame), ([v if isinstance(v, str) else float(v) for v in row] for row in frame.to_numpy())
    )


def _requests(result: xr.Dataset) -> Iterator[tuple[str, Request]]:
    kind = result.attrs["jelsjax_kind"]
    if kind != "reproduce":
        yield "Overview", Request()
    if kind != "sweep":
        return
    dims = cell_dims(result)
    long = [
        dim
        for dim in dims
        if is_numeric(result, dim) and result.sizes[dim] >= 6 and dim not in ("row", "case", "sample")
    ]
    if "emissions" in result and "cost" in result:
        yield "Emissions", Request(variable="emissions")
    if len(long) >= 2:
        if "shipments" in result:
            yield "Where the best policy changes in kind", Request(kind="regime")
        if "penalty_band" in result:
            yield "Penalties charged", Request(variable="penalty_band")
        if "production" in dims and "cost" in result:
            yield "The cheapest production mode", Request(variable="production")
    elif "green_share" in result.data_vars:
        yield "Green share", Request(variable="green_share")
    if "cost_setup" in result and "sample" not in dims and max(result["status"].shape, default=0) <= 400:
        yield (
            "Where the money goes",
            Request(kind="parts", x="varied" if "case" in dims and "varied" in result.coords else None),
        )


def _figures(result: xr.Dataset) -> Iterator[str]:
    for caption, request in _requests(result):
        try:
            image = base64.b64encode(png(draw(result, request), dpi=100)).decode()
        except InputError as error:
            yield f"<p>{caption}: not drawn, because {escape(str(error))}</p>"
        else:
            picture = f'<img alt="{caption}" src="data:image/png;base64,{image}">'
            yield f"<figure><figcaption>{caption}</figcaption>{picture}</figure>"
