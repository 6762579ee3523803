"""A Word document, whose tables have a journal's three rules."""

import io
import re
from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt

from ..document import Band, Document, Hint, Numeral, Paragraph, ReportTable
from .panels import column_widths, printable, spans

_TEXT_WIDTH = 16.0  # cm
_CHARACTER = 0.19  # cm


def _rule(cells: Sequence[Any], side: str) -> None:
    for cell in dict.fromkeys(cell._tc for cell in cells):
        properties = cell.get_or_add_tcPr()
        if (borders := properties.find(qn("w:tcBorders"))) is None:
            properties.append(borders := OxmlElement("w:tcBorders"))
        borders.append(OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): "6"}))


def _write(cell: Any, text: str, *, centred: bool = True) -> Any:
    """A figure stands on a decimal tab, which in a cell needs no tab character."""
    [paragraph] = cell.paragraphs
    if not (isinstance(text, Numeral) and "." in text):
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER if centred else WD_ALIGN_PARAGRAPH.LEFT
        return paragraph.add_run(printable(text))
    point = int(0.45 * cell.width)
    paragraph.paragraph_format.tab_stops.add_tab_stop(point, WD_TAB_ALIGNMENT.DECIMAL)
    figure, stars = re.split(r"(?<!\*)(?=\**$)", text.replace("-", "\u2212"), maxsplit=1)
    run = paragraph.add_run(figure)
    paragraph.add_run(stars).font.superscript = True
    return run


def _add_table(page: Any, table: ReportTable) -> None:
    title = page.add_paragraph()
    title.add_run(printable(table.title)).bold = True
    title.paragraph_format.keep_with_next = True
    title.paragraph_format.space_before = title.paragraph_format.space_after = Pt(6)
    grid = page.add_table(0, len(table.header))
    grid.autofit = False
    widths = [_CHARACTER * size + 0.6 for size in column_widths(table)]
    for column, size in zip(grid.columns, widths, strict=True):
        column.width = Cm(size * min(1.2, _TEXT_WIDTH / sum(widths)))
    heads = []
    if table.groups:
        heads.append(grid.add_row())
        for name, columns in spans(table):
            _write(heads[0].cells[columns[0]].merge(heads[0].cells[columns[-1]]), name)
    heads.append(grid.add_row())
    for place, (cell, name) in enumerate(zip(heads[-1].cells, table.header, strict=True)):
        _write(cell, name, centred=place >= table.stub)
    for head in heads:  # they repeat on every page
        head._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    _rule(heads[0].cells, "top")
    if table.groups:
        _rule(heads[0].cells[table.stub :], "bottom")
    last = heads[-1]
    for number, row in enumerate(table.rows):
        if number == 0 or row == Band(""):
            _rule(last.cells, "bottom")
        if row == Band(""):
            continue
        cells = (last := grid.add_row()).cells
        if isinstance(row, Band):
            _write(cells[0].merge(cells[-1]), row.text, centred=False).italic = True
        else:
            for place, (cell, text) in enumerate(zip(cells, row, strict=True)):
                _write(cell, text, centred=place >= table.stub)
    _rule(last.cells, "bottom")
    note = page.add_paragraph()
    note.add_run(printable(table.note)).font.size = Pt(9)
    note.paragraph_format.space_before, note.paragraph_format.space_after = Pt(4), Pt(12)


def to_word(document: Document) -> bytes:
    page = docx.Document()
    page.core_properties.author = page.core_properties.comments = ""
    style = page.styles["Normal"]
    style.font.name, style.font.size = "Times New Roman", Pt(10)
    style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(0), 1.0
    page.sections[0].left_margin = page.sections[0].right_margin = Cm(2.5)
    for block in document.blocks:
        if isinstance(block, ReportTable):
            _add_table(page, block)
        elif isinstance(block, Paragraph) and not isinstance(block, Hint):
            page.add_paragraph(printable(block.text)).paragraph_format.space_after = Pt(6)
    buffer = io.BytesIO()
    page.save(buffer)
    return buffer.getvalue()
