"""A user's own words for the units that parameters and results are declared in. Nothing is converted."""

import re
from collections.abc import Mapping

#: Each key of [units], and the words in a declared unit that it replaces.
UNIT_KEYS = {
    "time": ("time",),
    "money": ("money",),
    "items": ("items", "item"),
    "co2": ("CO2",),
    "energy": ("energy",),
    "weight": ("weight",),
    "distance": ("distance",),
    "fuel": ("fuel",),
}
_KEY_OF = {word: key for key, words in UNIT_KEYS.items() for word in words}


def in_words(declared: str, units: Mapping[str, str]) -> str:
    """Return a declared unit, such as "money/time", in the words of [units], such as "EUR/year"."""

    def replaced(match: re.Match[str]) -> str:
        word, power = units.get(_KEY_OF.get(match[1], ""), match[1]), match[2]
        is_compound = re.search(r"[/·*\s]" if power else r"[/·*]", word) and match[0] != declared
        return (f"({word})" if is_compound else word) + power

    return re.sub(r"([A-Za-z0-9]+)([²³]?)", replaced, declared)


def with_unit(name: str, declared: str, units: Mapping[str, str]) -> str:
    """Return a table's heading, which shows its unit only if the user has a word for some part of it."""
    own = any(_KEY_OF.get(word) in units for word in re.findall(r"[A-Za-z0-9]+", declared))
    return f"{name} [{in_words(declared, units)}]" if own else name
