"""Write the same sheets as xlsx, xls or ods. A merged range is (top, left, bottom, right), counted from 0."""

import xlsxwriter
import xlwt
from odf import opendocument, style, table, text


def write_xlsx(path, sheets, merges=(), hidden=()):
    with xlsxwriter.Workbook(path) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for merge in merges:
                sheet.merge_range(*merge, "")
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
            if title in hidden:
                sheet.hide()
            else:
                sheet.activate()


def write_xls(path, sheets, merges=(), hidden=()):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title, cell_overwrite_ok=True)
        sheet.visibility = int(title in hidden)
        for top, left, bottom, right in merges:
            sheet.merge(top, bottom, left, right)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                sheet.write(i, j, xlwt.Formula(value[1:]) if str(value).startswith("=") else value)
    book.save(path)


def write_ods(path, sheets, merges=(), hidden=()):
    book, unseen = opendocument.OpenDocumentSpreadsheet(), style.Style(name="unseen", family="table")
    unseen.addElement(style.TableProperties(display="false"))
    book.automaticstyles.addElement(unseen)
    spans = {(t, j): {"numberrowsspanned": b - t + 1, "numbercolumnsspanned": r - j + 1} for t, j, b, r in merges}
    for title, rows in sheets.items():
        sheet = table.Table(name=title, **({"stylename": unseen} if title in hidden else {}))
        for i, row in enumerate(rows):
            sheet.addElement(line := table.TableRow())
            for j, value in enumerate(row):
                line.addElement(_ods_cell(value, spans.get((i, j), {})))
            line.addElement(table.TableCell(numbercolumnsrepeated=16000))
        sheet.addElement(table.TableRow(numberrowsrepeated=1_000_000))
        book.spreadsheet.addElement(sheet)
    book.save(path)


def _ods_cell(value, span):
    if value is None:
        return table.TableCell()
    if str(value).startswith("="):
        return table.TableCell(formula=f"of:{value}")
    stored = {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float", "value": value}
    cell = table.TableCell(**stored, **span)
    for line in str(value).splitlines():
        cell.addElement(text.P(text=line))
    return cell


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}
