"""Tables and JSON on standard output."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from jelsjax.vocabulary.results import RESULTS

if TYPE_CHECKING:
    import xarray as xr


def number(value: float, digits: int = 6) -> str:
    """Return a number for reading: whole as it is, else to about `digits` figures and at least cents."""
    if math.isnan(value):
        return "-"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    if value == round(value):
        return f"{value:,.0f}"
    return f"{value:,.{max(2, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def table(rows: Iterable[Sequence[Any]], left: Sequence[int] = (0,)) -> str:
    """Return rows as aligned text. The columns in `left` align left; a row of one cell is a heading."""
    cells = [[cell if isinstance(cell, str) else number(float(cell)) for cell in row] for row in rows]
    body = [row for row in cells if len(row) > 1]
    count = max(map(len, body), default=0)
    widths = [max(len(row[i]) for row in body if i < len(row)) for i in range(count)]

    def line(row: list[str]) -> str:
        padded = (cell.ljust(widths[i]) if i in left else cell.rjust(widths[i]) for i, cell in enumerate(row))
        return "  ".join(padded if len(row) > 1 else row).rstrip()

    return "\n".join(map(line, cells))


def records(dataset: "xr.Dataset") -> list[dict[str, Any]]:
    """Return one plain object for each cell of a Dataset, with words for codes and None for NaN."""
    from jelsjax.engine.datasets import words

    columns = {}
    for name in map(str, [*dataset.coords, *dataset.data_vars]):
        variable = dataset[name]
        spread = variable.variable.set_dims(dict(dataset.sizes))
        values = words(spread) if "flag_meanings" in variable.attrs else spread.to_numpy()
        columns[name] = [_plain(name, value) for value in values.ravel().tolist()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _plain(name: str, value: Any) -> Any:
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    return int(value) if name in RESULTS and RESULTS[name].whole and value.is_integer() else value


def print_json(dataset: "xr.Dataset") -> None:
    print(json.dumps(records(dataset), indent=2))


def print_summary(result: "xr.Dataset", output: object) -> None:
    """Say how the cells of a finished run ended, and where they are."""
    counts: Counter[str] = Counter()
    for key, count in json.loads(result.attrs["summary"]).items():
        counts[key.partition(":")[0]] += count
    ways = ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in counts.most_common())
    print(f"{counts.total():,} cells: {ways}." + (f" The result is in {output}" if output else ""))
