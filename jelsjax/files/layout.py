"""Where a table's names are: along a header row, perhaps under a title, or down a column beside their values."""

from collections import Counter
from pathlib import Path
from typing import Any

from jelsjax.files.columns import WORD_CHOICES
from jelsjax.files.headers import recognise
from jelsjax.files.numbers import read_number
from jelsjax.files.sheets import MAX_COLUMNS
from jelsjax.vocabulary.errors import InputError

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
    """The header is the row with most parameter names and, among those, most words."""

    def merit(position: int) -> tuple[int, int]:
        cells = head[position][1][: 2 * MAX_COLUMNS]
        return len(_names(cells)), sum(is_filled(cell) and not _is_value(cell) for cell in cells[:50])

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
    return listed
