"""Footnotes and source lines, told from scenarios whose cells are all empty."""

import re
import unicodedata

import numpy as np

from jelsjax.files.body import MOST_TRIED, Body

_OPENING = (
    r"(?i)^[\s*(]*((data )?sources?|(foot)?notes?|n\.?b\.?|remarks?|(daten)?quellen?|hinweise?|anmerkung(en)?|fuentes?"
    r"|font[ei]s?|notas?|remarques?|bron|källa|kilde|lähde|źródło|zdroj|forrás|kaynak|sumber|источник|примечание"
    r"|المصدر|(资料|数据)?来源|(資料)?來源|备?注|说明|出典|出所|資料|출처|자료)\s*\d?\s*[:：]"
)
#: A footnote's sign or number, a few words and a colon, an address, or a rule such as ----.
_MARK = re.compile(r"[*†‡§©※¹²³⁴]|#\s|[(\[]?\w[)\]]\s*\S|\d\.\s|[^:：]{1,40}(:\s|:$|：)|https?://|www\.|[\W_]{3,}$")
#: What people call a scenario in which they change nothing.
_BASE_CASE = re.compile(r"(?i)^(base(line)?|default|reference|standard|nominal)\b|\b(case|scenario)$")


def leave_out_notes(body: Body) -> None:
    """Set aside the notes under the last values, and those anywhere that open with a word such as "Source:"."""
    rows = np.flatnonzero(body.kept)
    valued = rows[body.has_values[rows]]
    if not valued.size:
        return
    # A comma in a source line can put its year under a parameter.
    opening = {row for row in body.may_say(_OPENING) if re.match(_OPENING, "".join(body.texts(row)[:1]))}
    scenarios = [row for row in valued[-50:].tolist() if row not in opening]
    if not scenarios:
        return
    last = scenarios[-1]
    labels = [text for row in scenarios for text in body.texts(row)]
    marks_tell = not any(map(_MARK.match, labels))
    gaps_tell = not any(_follows_gap(body, row) for row in scenarios[1:])
    for row in opening:
        if row < last and not body.has_values[row]:
            body.leave_out(row)
    _question_last_values(body, scenarios)
    ended = apart = False
    for row in rows[rows > last][:MOST_TRIED].tolist():
        texts = body.texts(row)
        if not texts:
            continue
        text, apart = " ".join(texts), apart or (_follows_gap(body, row) and gaps_tell)
        is_long = any(_is_long(text, labels) for text in texts)
        is_sentence = is_long and text[-1] in ".。!"
        is_marked = re.match(_OPENING, f"{text}:") or (marks_tell and _MARK.match(text))
        reads_as_note = is_sentence or (apart and is_long and not _BASE_CASE.search(text))
        if ended or is_marked or reads_as_note or _follows_total(body, row, last):
            body.leave_out(row)
            ended = True
        elif not (apart or is_long) or _BASE_CASE.search(text):
            body.remarks[row] = f"{text[:60]!r} has no values"
        elif not any(row in column.faults for column in body.columns):
            body.doubts[row] = f"{text[:60]!r} has no values, and may be a note. Delete the row, or give it a value"


def _question_last_values(body: Body, scenarios: list[int]) -> None:
    """The last row with values may be a note in other words, if it stands apart and is unlike the rest."""
    *earlier, last = scenarios
    text, labels = "".join(body.texts(last)[:1]), [text for row in earlier for text in body.texts(row)]
    is_marked = _MARK.match(text) and not any(map(_MARK.match, labels))
    if not earlier or body.solved[last] or not (is_marked or _is_long(text, labels)):
        return
    after_gap = _follows_gap(body, last) and not any(_follows_gap(body, row) for row in earlier[1:])
    if after_gap or _follows_total(body, last, earlier[-1]):
        body.doubts[last] = f"{text[:60]!r} may be a note. Delete the row, or move it up to the other scenarios"
    elif is_marked:
        body.remarks[last] = f"{text[:60]!r} looks like a note"


def _is_long(text: str, labels: list[str]) -> bool:
    words = max((len(label.split()) for label in labels), default=1)
    return len(text.split()) > 2 * words or _length(text) > max(2 * max(map(_length, labels), default=0), 15)


def _length(text: str) -> int:
    """A Chinese or Japanese character says about as much as three letters."""
    return sum(3 if unicodedata.east_asian_width(c) == "W" else 1 for c in text[:200])


def _follows_gap(body: Body, row: int) -> bool:
    return row > 0 and bool(body.numbers[row] > body.numbers[row - 1] + 1 or not _was_filled(body, row - 1))


def _was_filled(body: Body, row: int) -> bool:
    return bool(body.kept[row]) or row in body.left_out


def _follows_total(body: Body, row: int, last: int) -> bool:
    return any(last < total < row for total in body.left_out)
