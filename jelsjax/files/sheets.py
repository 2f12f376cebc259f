"""The rows of a CSV, TSV or xlsx file, before any cell is given a meaning."""

import csv
import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from jelsjax.files.headers import recognise
from jelsjax.files.text import PathLike, check_file, find_encoding
from jelsjax.vocabulary.errors import InputError, choose, log, require

MAX_TABLE_BYTES, MAX_ROWS, MAX_COLUMNS = 2 * 2**30, 10_000_000, 500

#: The header must be among this many rows.
HEAD_ROWS = 400

WORKBOOKS = (".xlsx", ".xlsm")


class Sheet(NamedTuple):
    """Rows of cells, each text or, from a workbook, a float. Blank rows are kept, so that rows count true."""

    rows: Iterator[list[Any]]
    #: The separator in a text file with several columns.
    separator: str | None = None


@contextmanager
def open_sheet(source: PathLike, sheet: str | None = None, encoding: str | None = None) -> Iterator[Sheet]:
    path = check_file(source, MAX_TABLE_BYTES)
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == b"\xd0\xcf\x11\xe0" or path.suffix.lower() in (".ods", ".xlsb", ".numbers"):
        raise InputError(f"{path} is an old, encrypted or foreign workbook. Save it as .xlsx or CSV.")
    if signature == b"PK\x03\x04" or path.suffix.lower() in WORKBOOKS:
        with closing(_workbook_rows(path, sheet)) as rows:
            yield Sheet(rows)
        return
    if sheet is not None:
        raise InputError(f"{path} is a text file, so it has no sheet {sheet!r}.")
    encoding = find_encoding(path, encoding)
    with path.open(encoding=encoding) as file:
        if sum(block.count("\n") for block in iter(lambda: file.read(2**20), "")) > MAX_ROWS + HEAD_ROWS:
            raise InputError(f"{path} has more than {MAX_ROWS:,} rows, the limit for a table. Split it.")
    with path.open(encoding=encoding, newline="") as file:
        head = list(itertools.islice(file, HEAD_ROWS))
        if head and (declared := re.fullmatch(r'\ufeff?"?sep=(.)"?[,;\s]*', head[0], re.IGNORECASE)):
            head[0], separator = "\n", declared[1]
        else:
            separator = _find_separator(head)
        yield Sheet(_text_rows(path, itertools.chain(head, file), separator or ";"), separator)


def _find_separator(head: list[str]) -> str | None:
    """Take the separator that reveals most parameter names, or None for a single column."""

    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = [row[: 2 * MAX_COLUMNS] for row in csv.reader(head, delimiter=separator, skipinitialspace=True)]
        except csv.Error:
            return 0, 0
        counts = [sum(recognise(cell) is not None for cell in row) for row in rows]
        return sum(counts), len(rows[counts.index(max(counts))]) if rows else 0

    merits = {separator: merit(separator) for separator in ",;\t|"}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best][1] > 1 else None


def _text_rows(path: Path, lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    ended = False

    def to_the_end() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader = csv.reader(to_the_end(), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if ended:  # only a cell that is still inside quotes reads on past the last line
                raise csv.Error("a quotation mark is never closed")
            if row != ["\x1a"]:
                yield row
    except csv.Error as error:
        raise InputError(f"{path} is not a well-formed table at or above line {reader.line_num}: {error}.") from None


def _workbook_rows(path: Path, name: str | None) -> Any:
    openpyxl = require("openpyxl", "excel", "Reading a workbook")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
                raise InputError(f"{path} unpacks to more than {MAX_TABLE_BYTES:,} bytes. Split it.")
        with ExitStack() as stack, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it skips
            views = []
            for saved_values in (True, False):
                book = openpyxl.load_workbook(
                    stack.enter_context(path.open("rb")), read_only=True, data_only=saved_values
                )
                titles = [sheet.title for sheet in book.worksheets if name or sheet.sheet_state == "visible"]
                views.append(book[titles[0] if name is None else choose("sheet", name, titles)])
                views[-1].reset_dimensions()
            if name is None and len(titles) > 1:
                log.info("Reading the first sheet of %s, %r. Choose another with --sheet.", path.name, titles[0])
            for values, formulas in zip(*(view.iter_rows() for view in views), strict=True):
                yield [_cell(value, formula) for value, formula in zip(values, formulas, strict=True)]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, in XML or in openpyxl, in many ways
        raise InputError(f"{path} is not a readable .xlsx workbook: {error}.") from None


class Number(float):
    """A workbook's number, with the text that it shows as a label."""

    text: str

    def __str__(self) -> str:
        return self.text


def _cell(saved: Any, written: Any) -> str | float:
    value = saved.value
    if value is None:
        unsaved = written.data_type == "f" and saved.data_type == "n"
        return f"{written.value} (a formula with no saved value: open the workbook and save it)" if unsaved else ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    number, zeros = Number(value), re.fullmatch("0+", saved.number_format or "")
    number.text = repr(value).removesuffix(".0").zfill(len(zeros[0]) if zeros else 0)
    return number
