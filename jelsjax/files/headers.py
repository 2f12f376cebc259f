"""What a column header means: a parameter however it is written, a misspelling of one, or a label."""

import functools
import re
import unicodedata

from jelsjax.vocabulary.parameters import INPUTS, MAX_PENALTY_STEPS, is_input, step_parameters

_UNIT = re.compile(r"\s*[(\[{](.*)[)\]}]\s*$", re.DOTALL)
_STEP = re.compile(r"penalty(limit|charge)0*([1-9][0-9]{0,8})")


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", header.casefold())


_NAMES = {"".join(_words(name)): name for name in (*INPUTS, "cycle")}
_STEPS = {name: p for step in range(1, MAX_PENALTY_STEPS + 1) for name, p in step_parameters(step).items()}
_SYMBOLS = {p.symbol: name for name, p in (INPUTS | _STEPS).items() if p.symbol}
_SYMBOLS |= {"t_l": "lead_time", "ξ": "green_share"}
# A single letter counts only in its own case: `T` is not the lead time.
_FOLDED_SYMBOLS = {symbol.casefold(): name for symbol, name in _SYMBOLS.items() if "_" in symbol}


def split_unit(header: str) -> tuple[str, str]:
    """Return a header without the unit in brackets at its end, and that unit."""
    plain = "".join(c for c in unicodedata.normalize("NFKC", header) if unicodedata.category(c) != "Cf")
    unit = _UNIT.search(plain)
    return (plain[: unit.start()] if unit else plain).strip(" \t\n#*:'\""), unit[1].strip() if unit else ""


@functools.lru_cache(maxsize=4096)
def recognise(header: object) -> str | None:
    """Return the input name, or `cycle`, that a header stands for."""
    if not isinstance(header, str) or len(header) > 200:
        return None
    text = split_unit(header)[0]
    for spelling in (header, text):  # "Holding cost (buyer)" has part of its name in brackets
        joined = "".join(_words(unicodedata.normalize("NFKC", spelling)))
        if joined in _NAMES:
            return _NAMES[joined]
        if step := _STEP.fullmatch(joined):
            return f"penalty_{step[1]}_{step[2]}"
    return _SYMBOLS.get(text) or _FOLDED_SYMBOLS.get("_".join(_words(text)))


def in_percent(header: str) -> bool:
    return "%" in header or split_unit(header)[1].casefold() in ("percent", "per cent", "pct")


def look_alike(header: str) -> str | None:
    """Return the name that a header may be meant for: a slip or two away, reordered, cut short or with a tail."""
    words = _words(split_unit(header)[0])
    joined = "".join(words)
    if not 4 <= len(joined) <= 60:
        return None
    slips = {name: _slips(joined, key) for key, name in _NAMES.items() if abs(len(key) - len(joined)) <= 2}
    nearest = min(slips, key=slips.__getitem__, default=None)
    if nearest and slips[nearest] <= (1 if len(nearest) <= 6 else 2):
        return nearest
    for name in filter(is_input, _NAMES.values()):
        parts = name.split("_")
        cut_short = len(words) > 1 and set(words) <= set(parts)
        tailed = words[:-1] == parts and words[-1] not in ("id", "no", "code", "key", "index", "year", "group")
        if cut_short or (tailed and name != "production"):
            return name
    return None


def _slips(typed: str, meant: str) -> int:
    """The letters to add, drop, change or swap with a neighbour to turn one word into the other."""

    @functools.cache
    def between(i: int, j: int) -> int:
        if not i or not j:
            return i + j
        ways = [between(i - 1, j) + 1, between(i, j - 1) + 1, between(i - 1, j - 1) + (typed[i - 1] != meant[j - 1])]
        if i > 1 and j > 1 and typed[i - 2 : i] == meant[j - 2 : j][::-1]:
            ways.append(between(i - 2, j - 2) + 1)
        return min(ways)

    return between(len(typed), len(meant))
