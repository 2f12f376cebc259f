"""Where a table's names are: along a header row, perhaps under a title, or down a column beside their values."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from jelsjax.files.columns import WORD_CHOICES
from jelsjax.files.headers import look_alike, recognise
from jelsjax.files.numbers import read_number
from jelsjax.files.sheets import MAX_COLUMNS
from jelsjax.vocabulary.errors import InputError, log
from jelsjax.vocabulary.results import RESULTS, WORDS

#: A row's number in the file, and its cells.
Row = tuple[int, list[Any]]


def is_filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def is_number(cell: Any) -> bool:
    return not isinstance(cell, str) or any(way is not None for way in read_number(cell, share=True))


def is_word(cell: Any) -> bool:
    return any(str(cell).strip().casefold() in choices for choices in WORD_CHOICES.values())


def _is_value(cell: Any) -> bool:
    return is_word(cell) or is_number(cell)


def _at(cells: list[Any], place: int) -> Any:
    return cells[place] if 0 <= place < len(cells) else ""


def _names(cells: list[Any]) -> list[int]:
    return [place for place, cell in enumerate(cells[: 2 * MAX_COLUMNS]) if recognise(cell)]


def header_position(head: list[Row]) -> int:
    """The header is the row with most parameter names. One with no numbers in it comes before any other."""

    def merit(position: int) -> tuple[bool, int, int]:
        names, cells = len(_names(head[position][1])), head[position][1][:50]
        words = sum(is_filled(cell) and not _is_value(cell) for cell in cells)
        return names > 0 and not any(map(is_number, cells)), names, words

    return max(range(min(len(head), 100)), key=merit)


def names_and_values(path: Path, head: list[Row]) -> list[Row]:
    """Return a (name, value) row for each entry of a list, and nothing for a table with a header."""
    rows = [cells for _, cells in head]
    named = Counter(place for cells in rows for place in _names(cells))
    # A name with values under it heads a column.
    if not named or any(_is_value(_at(cells, place)) for place in named for cells in rows[:50]):
        return []
    place = named.most_common(1)[0][0]
    beside = max((place + 1, place + 2, place - 1), key=lambda other: sum(_is_value(_at(c, other)) for c in rows))
    given = [i for i, cells in enumerate(rows) if recognise(_at(cells, place)) and _is_value(_at(cells, beside))]
    if not given:
        return []
    listed = []
    for i, (number, cells) in enumerate(head):
        name, value = _at(cells, place), _at(cells, beside)
        # Above the first entry, words are a title or a header. Below it, a name alone is a section's heading.
        if not (_is_value(value) or (i > given[0] and is_filled(value)) or (i and recognise(name))):
            continue
        if any(is_number(cell) for cell in cells[max(place, beside) + 1 :]):
            raise InputError(
                f"{path}, row {number}: {name} has more than one value. A list of names and values holds one "
                "scenario, and a number with a comma needs quotes. For several scenarios, give each a row."
            )
        listed.append((number, [name, value]))
    others = (cell for cells in rows[given[0] :] for i, cell in enumerate(cells) if i not in (place, beside))
    if any(map(is_filled, others)):
        log.warning("%s is read as one scenario's names and values. Its other columns are left out.", path.name)
    return listed


def holds_results(header: list[Any], rows: list[list[Any]]) -> bool:
    """Whether a table is one that jelsjax wrote: it has our results, and our words under `status`."""
    if "status" not in header or not {"reason", "cost"} & set(header):
        return False
    return bool(rows) and all(_at(cells, header.index("status")) in WORDS["status"] for cells in rows)


def result_columns(header: list[str], rows: list[list[Any]]) -> set[int]:
    """The places of an earlier run's results. An analysis adds columns of its own after them, as may a user."""
    if not holds_results(header, rows):
        return set()
    places = {place for place, name in enumerate(header) if name in RESULTS}
    for place, name in list(enumerate(header))[min(places) :]:
        computed = all(cell in ("", "True", "False") or is_number(cell) for cell in (_at(row, place) for row in rows))
        if computed and re.fullmatch(r"[a-z_]+(\[.*\])?", name) and not recognise(name) and not look_alike(name):
            places.add(place)
    return places
