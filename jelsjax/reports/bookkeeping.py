"""The end of a report: the ranges of the results, what was run, and how its cells ended."""

from typing import Any

import numpy as np
import xarray as xr

from jelsjax.analysis.overview.survey import by_cycle
from jelsjax.analysis.summary import Summary, summarise
from jelsjax.files.presets import REQUIRED, read_preset
from jelsjax.reports.markup import table, tag
from jelsjax.reports.phrasing import CYCLE_NAMES, capital, noun, percent
from jelsjax.results.datasets import base_parameters, is_text
from jelsjax.scenarios.annotations import Annotations
from jelsjax.vocabulary.formatting import number
from jelsjax.vocabulary.parameters import ALIASES, DEFAULTS, is_input
from jelsjax.vocabulary.results import FLAGS, REASONS

_MOST_ROWS = 1000


def ranges(result: xr.Dataset) -> str:
    """Each cycle's least, mean and greatest results, and the flags that its cells raise."""
    parts = []
    for cycle, cells in by_cycle(result).items():
        found = summarise(cells)
        rows = [(capital(cells[name].attrs.get("long_name", name)), *figures) for name, *figures in found.ranges]
        header = [capital(CYCLE_NAMES.get(cycle, "all cycles")), "Units", "Least", "Mean", "Greatest"]
        if found.counts.total() == 1:
            header, rows = [*header[:2], "Value"], [row[:3] for row in rows]
        flags = [
            f"In {percent(n / found.solved)} of the solved cells, {FLAGS[f]}."
            for f, n in found.flags.items()
            if n and found.solved
        ]
        parts.append(table(header, rows) + tag("p", " ".join(flags)))
    return tag("h2", "The results in numbers") + "".join(parts) if any(parts) else ""


def listing(result: xr.Dataset) -> str:
    """A result that has no cells is a table already."""
    rows = set(result.attrs.get("rows", "").split())
    if not rows or not rows <= set(result.dims):
        return ""
    kept = result.drop_dims(set(result.dims) - rows)
    frame = kept[[name for name, v in kept.data_vars.items() if v.ndim]].to_dataframe().reset_index()
    cells = ([v if isinstance(v, str) else float(v) for v in row] for row in frame.head(_MOST_ROWS).to_numpy())
    cut = f"These are the first {_MOST_ROWS:,} of {len(frame):,} rows." * (len(frame) > _MOST_ROWS)
    return tag("h2", "The results in numbers") + table(list(frame), cells) + tag("p", cut) if len(frame) else ""


def _word(value: Any) -> str:
    return number(float(value)) if isinstance(value, float | int | np.number) else str(value)


def _header(coordinate: xr.DataArray, annotations: Annotations) -> str:
    if is_input(name := str(coordinate.name)):
        return annotations.headings(name)[name]
    return str(coordinate.attrs.get("long_name", name)) if is_text(coordinate) else name


def _values(along: xr.DataArray) -> str:
    if "formula" in along.attrs:
        return f"= {along.attrs['formula']}"
    head = along[:10_000].to_numpy().ravel() if along.ndim else along.to_numpy()[None]
    head = head[head == head]  # NaN stands for the base value
    distinct = list(dict.fromkeys(head.tolist()))
    if len(distinct) <= 6 or head.dtype.kind != "f":
        return ", ".join(map(_word, distinct[:6])) + ", …" * (len(distinct) > 6)
    return "about " * (along.size > len(head)) + f"{number(head.min())} to {number(head.max())}"


def what_was_run(result: xr.Dataset, with_base: bool) -> str:
    annotations = Annotations.of_result(result)
    dims = result["status"].dims if "status" in result else result.dims
    design = [
        (
            _header(c, annotations),
            noun(str(name)) * is_input(str(name)),
            ", ".join(map(str, c.dims)) or "held",
            c.size,
            _values(c),
        )
        for name, c in result.coords.items()
        if set(c.dims) <= set(dims)
    ]
    varied = {part for name in result.coords for part in (name, *ALIASES.get(str(name), ()))}
    is_blank = annotations.preset == "blank"
    start = DEFAULTS | (read_preset("blank") | dict.fromkeys(REQUIRED, "none") if is_blank else {})
    changed = [
        (annotations.headings(name)[name], noun(name), _word(value), _word(start.get(name, "none")))
        for name, value in base_parameters(result).items()
        if value != start.get(name) and name not in varied
    ]
    is_papers = result.attrs.get("method") == "paper"
    method = "the procedure of Alamri (2023), a heuristic" if is_papers else "the exact method"
    origin = "the blank preset, which assumes nothing" if is_blank else "Example 1 of Alamri (2023)"
    base = tag("p", f"The base scenario is {origin}{', with these changes' * bool(changed)}.")
    base += table(("Parameter", "Meaning", "Value", "Blank" if is_blank else "Example 1"), changed)
    return (
        tag("h2", "What was run")
        + f"<p>{tag('code', 'jelsjax ' + result.attrs['jelsjax_kind'])}, by {method}.</p>"
        + table(("Varied", "Meaning", "Along", "Values", "Range"), design)
        + base * with_base
    )


def how_it_ended(result: xr.Dataset, found: Summary) -> str:
    rows, total = [], found.counts.total()
    for key, cells in found.counts.most_common():
        status, _, reason = key.partition(": ")
        rows.append((status.replace("_", " "), cells, percent(cells / total), REASONS.get(reason, reason)))
    proof = ""
    if np.isfinite(found.widest_gap):
        asked = f" The gap asked for was {result.attrs['gap']:g}." if "gap" in result.attrs else ""
        proof = f"The widest proven gap between a cost and its lower bound is {found.widest_gap:.1e}.{asked}"
    return (
        tag("h2", f"How the {total:,} cells ended") + table(("Status", "Cells", "Share", "Why"), rows) + tag("p", proof)
    )
