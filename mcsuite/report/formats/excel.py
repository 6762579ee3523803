"""An Excel workbook. Figures are numbers, whose stars and brackets are in their format."""

import io
import re
import textwrap
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from ..document import Band, Document, Hint, Numeral, Paragraph, ReportTable
from .panels import column_widths, printable, spans

_FIGURE = re.compile(r"([(\[]?)(-?[\d,]+(?:\.(\d+))?)([)\]]?\**)")
_THIN = Side("thin")


def _write(sheet: Any, row: int, column: int, text: str, *, is_stub: bool) -> Any:
    cell = sheet.cell(row, column + 1)
    cell.alignment = Alignment("left" if is_stub else "center")
    is_count = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})*", text) and not is_stub
    if (isinstance(text, Numeral) or is_count) and (match := _FIGURE.fullmatch(text)):
        before, number, decimals, after = match.groups("")
        cell.value = float(number.replace(",", ""))
        digits = f"0.{'0' * len(decimals)}" if decimals else "#,##0"
        cell.number_format = f'"{before}"{digits}"{after}"'.replace('""', "")
    elif text:
        cell.value = printable(text)
        cell.data_type = "s"  # or a name that starts with = would be a formula
    return cell


def _rule(sheet: Any, row: int, columns: int) -> None:
    for column in range(1, columns + 1):
        sheet.cell(row, column).border = Border(bottom=_THIN)


def _add_table(sheet: Any, table: ReportTable) -> None:
    count = len(table.header)
    sheet.sheet_view.showGridLines = False
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToHeight = 0
    for column, size in enumerate(column_widths(table), 1):
        sheet.column_dimensions[get_column_letter(column)].width = size + 3
    _write(sheet, 1, 0, table.title, is_stub=True).font = Font(bold=True)
    _rule(sheet, 1, count)
    for name, columns in spans(table):
        _write(sheet, 2, columns[0], name, is_stub=False)
        if name:
            sheet.cell(2, columns[0] + 1).border = Border(bottom=_THIN)
        sheet.merge_cells(None, 2, columns[0] + 1, 2, columns[-1] + 1)
    room = sum(column_widths(table)) + 3 * count
    number = 2 if table.groups else 1
    for row in (table.header, Band(""), *table.rows, Band("")):
        if row == Band(""):
            _rule(sheet, number, count)
            continue
        number += 1
        if isinstance(row, Band):
            _write(sheet, number, 0, row.text, is_stub=True).font = Font(italic=True)
        else:
            for column, text in enumerate(row):
                _write(sheet, number, column, text, is_stub=column < table.stub)
    for below, sentence in enumerate(textwrap.wrap(table.note, room), number + 1):
        _write(sheet, below, 0, sentence, is_stub=True)


def to_excel(document: Document) -> bytes:
    """Give each table a sheet, and the warnings a last one."""
    book = Workbook()
    book.remove(book.worksheets[0])
    tables = (block for block in document.blocks if isinstance(block, ReportTable))
    for number, table in enumerate(tables, 1):
        _add_table(book.create_sheet(f"Table {number}"), table)
    remarks = [b for b in document.blocks if isinstance(b, Paragraph) and not isinstance(b, Hint)]
    if remarks:
        sheet = book.create_sheet("Warnings")
        sheet.column_dimensions["A"].width = 80
        for number, remark in enumerate(remarks, 1):
            _write(sheet, number, 0, remark.text, is_stub=True).alignment = Alignment(
                wrap_text=True
            )
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
