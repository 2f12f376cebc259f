"""Totals and subtotals, known by their words, their arithmetic, or both."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jelsjax.files.body import MOST_TRIED, Body
from jelsjax.files.columns import WordColumn
from jelsjax.files.rows import is_number

_TOTAL = (
    "(sub|grand)?totals?|sums?|overall|(zwischen|gesamt|end)?summe|(ins)?gesamt|(gesamt|teil)?ergebnis"
    "|(sub)?total[eit]|totales|totaux|(sub|eind)?totaal|somm[ae]|soma|suma|(del)?summa|i alt|yhteensä|razem|ogółem"
    "|celkem|součet|spolu|összesen|ukupno|skupaj|kokku|kopā|iš viso|toplam|jumlah|tổng|σύνολο|итого?|всего|сумма"
    "|разом|всього|общо|укупно|المجموع|الإجمالي|إجمالي|مجموع|جمع|סה.כ|कुल|รวม|计|計|σ|∑"
)
#: These need no space before them.
_TOTAL_ENDINGS = "[合总總総小共][计計]|[总總]和|汇总|[합총소]계"
_MEAN = "averages?|avg|mean|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|gemiddelde|średnia|среднее|平均值?|평균"
_BESIDE = "all|grand|g[eé]n[eé]rale?|geral|sous|sub|of|общий|genel|cộng"

_ANY_WORD = rf"(?i)(^|\PL)({_TOTAL}|{_MEAN})(\PL|$)|{_TOTAL_ENDINGS}"
_HAS_TOTAL = re.compile(rf"(?i)(?<![^\W\d_])({_TOTAL})(?![^\W\d_])|{_TOTAL_ENDINGS}")
_IS_TOTAL = re.compile(rf"(?i)\W*(({_BESIDE})\W+)?({_TOTAL}|{_TOTAL_ENDINGS})(\W+({_BESIDE}))?\W*")
_IS_MEAN = re.compile(rf"(?i)\W*({_MEAN})\W*")


class _Span(NamedTuple):
    """Some rows' count, and for each column the sum and the count of its cells."""

    rows: int
    sums: np.ndarray
    cells: np.ndarray

    def since(self, earlier: "_Span") -> "_Span":
        return _Span(self.rows - earlier.rows, self.sums - earlier.sums, self.cells - earlier.cells)


class _Fit(NamedTuple):
    """How a row agrees with some others: how many they are, and how many of its cells are their sum, or mean."""

    rows: int = 0
    sums: int = 0
    means: int = 0
    #: Whether each of its cells is one or the other.
    whole: bool = False


def leave_out_totals(body: Body) -> None:
    """Set aside the rows that surely are totals. One that only may be is doubted, or kept with a remark."""
    rows = np.flatnonzero(body.kept & body.has_values)
    worded = body.may_say(_ANY_WORD)
    for row in sorted(worded):
        if not body.has_values[row] and rows.size and row > rows[0] and _says(body, row, _IS_TOTAL):
            body.leave_out(row)
    if len(rows) < 2 or not body.amounts:
        return
    # In a long table, only the rows that stand out are tried. The stretches between them are summed at once.
    tried = rows if len(rows) <= MOST_TRIED else np.array(sorted({*worded, *rows[-3:].tolist()}))
    places = np.flatnonzero(np.isin(rows, tried))
    starts = np.unique([0, *places, *(places[places < len(rows) - 1] + 1)])
    table = (np.nan_to_num(column.values[rows], posinf=0, neginf=0).clip(-1e290, 1e290) for column in body.amounts)
    sums = np.column_stack([np.add.reduceat(values, starts) for values in table])
    cells = np.column_stack([np.add.reduceat(np.isfinite(c.values[rows]), starts, dtype=int) for c in body.amounts])
    sizes = np.diff([*starts, len(rows)])
    so_far = _Span(0, 0 * sums[0], 0 * cells[0])
    marks: list[_Span] = []  # the running sums at each total
    for stretch, (place, size) in enumerate(zip(starts.tolist(), sizes.tolist(), strict=True)):
        row, values = int(rows[place]), np.where(cells[stretch] > 0, sums[stretch], np.nan)
        if size == 1 and not body.solved[row]:
            spans = [so_far, *map(so_far.since, marks[-50:])]
            if row in worded:
                spans += _spans_below(stretch, np.isin(rows[starts], list(worded)), sizes, sums, cells)
            fits = (_fit(values, span, 5e-3 if row in worded else 1e-9) for span in spans if span.rows)
            fit = max(fits, key=lambda fit: (fit.whole and fit.sums > 0, fit.sums, fit.means), default=_Fit())
            is_last = all(_says(body, later, _IS_MEAN) for later in rows[place + 1 : place + 3].tolist())
            if _judge(body, row, rows[max(place - 3, 0) : place], fit, is_last):
                body.leave_out(row)
                marks.append(so_far)
                continue
        so_far = _Span(so_far.rows + size, so_far.sums + sums[stretch], so_far.cells + cells[stretch])


def _spans_below(
    stretch: int, worded: np.ndarray, sizes: np.ndarray, sums: np.ndarray, cells: np.ndarray
) -> Iterator[_Span]:
    """A total may stand over its rows: those up to the next total, or all the rest."""
    rest = ~worded & (np.arange(len(worded)) > stretch)
    for chosen in (rest, rest & (np.cumsum(worded) == worded[: stretch + 1].sum())):
        if sizes[chosen].sum() > 1:
            yield _Span(sizes[chosen].sum(), sums[chosen].sum(0), cells[chosen].sum(0))


def _fit(values: np.ndarray, span: _Span, tolerance: float) -> _Fit:
    telling = np.isfinite(values) & ((values != 0) | (span.sums != 0))
    sums = telling & (abs(values - span.sums) <= tolerance * abs(values))
    means = telling & (abs(values - span.sums / span.cells.clip(1)) <= 5e-3 * abs(values))
    return _Fit(span.rows, int(sums.sum()), int(means.sum()), bool(((sums | means) == telling).all()))


def _says(body: Body, row: int, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, body.texts(row)))


def _judge(body: Body, row: int, above: np.ndarray, fit: _Fit, is_last: bool) -> bool:
    """Return whether a row is a total, given the few rows `above` it."""
    if not (fit.sums or is_last):
        return False
    texts = body.texts(row)
    if is_last and _says(body, row, _IS_MEAN):
        is_mean = fit.whole and fit.means > 0 and fit.rows > 1
        if is_mean and fit.rows == 2 and not body.left_out:  # as in low, high, mean
            body.doubts[row] = f"{texts[0]!r} may sum up the rows above it. Delete it, or change its label"
            return False
        body.remarks[row] = f"it is labelled {texts[0]!r}"
        return is_mean
    if _says(body, row, _IS_TOTAL):
        if not fit.sums:
            body.doubts[row] = (
                f"it is labelled {texts[0][:60]!r}, but is not the sum of the rows above it. "
                "Delete it, or change its label if it is a scenario"
            )
        return fit.sums > 0
    if any(map(_HAS_TOTAL.search, texts)):
        if fit.sums and (fit.rows > 1 or not any(_HAS_TOTAL.search(text) for text in body.texts(above[-1]))):
            return fit.rows > 1 or fit.whole
        body.remarks[row] = f"it is labelled {' '.join(texts)[:60]!r}"
        return False
    return fit.whole and fit.sums > 0 and fit.rows > 1 and _judge_sum(body, row, above, fit, is_last)


def _judge_sum(body: Body, row: int, above: np.ndarray, fit: _Fit, is_last: bool) -> bool:
    """With no word to go by, the more agrees the less it is chance: 500, 600, 1100 may well be three sites."""
    if any(isinstance(column, WordColumn) and not column.blank[row] for column in body.columns):
        return False
    with np.errstate(invalid="ignore"):
        bends = np.diff([column.values[[*above, row]] for column in body.amounts], 2)
    evenly_spaced = bool((np.abs(np.nan_to_num(bends)) < 1e-12).all())
    # Each label column's cell in this row, and in the two above
    labels = [tuple(column.values[[row, above[-1], above[-2]]]) for column in body.labels]
    nothing_new = all(not own or own == last or is_number(own) for own, last, _ in labels)
    unlabelled = nothing_new and any(last and before and not own for own, last, before in labels)
    in_series = any(_follows(own, last) for own, last, _ in labels if not (is_number(own) and body.texts(row)))
    ends_series = any(_follows(last, before) and not _follows(own, last) for own, last, before in labels)
    evidence = 0 if in_series or evenly_spaced else (fit.sums > 1) + (fit.rows > 2) + ends_series
    if evidence > 1 or (unlabelled and not evenly_spaced):
        return True
    if is_last and (evidence or unlabelled):
        body.doubts[row] = (
            "it is the sum of the rows above it, and may be a total. "
            "Delete it or, if it is a scenario, label the rows in one series, such as A1, A2, A3"
        )
    elif not evenly_spaced and (is_last or evidence):
        body.remarks[row] = "it is the sum of the rows above it"
    return False


def _follows(label: str, previous: str) -> bool:
    """Whether two labels are of one series: "Site 3" and "Site 4", "B" and "C", or 2025 and 2026."""
    if label.isdecimal() and previous.isdecimal():
        return float(label) == float(previous) + 1
    forms = {re.sub(r"\d+|\b[A-Za-z]\b", "#", text) for text in (label, previous)}
    return label != previous and len(forms) == 1 and not is_number(label)
