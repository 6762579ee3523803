"""A Word document, whose tables have a journal's three rules."""

import io
import re
from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt

from ..document import Band, Document, Hint, Numeral, Paragraph, ReportTable
from .panels import printable, spans, width

# In cm: the text of an upright and of a turned page, and a character in type of 10 points.
_UPRIGHT, _TURNED = 16.5, 22.9
_CHARACTER = 0.19
_LONGEST_NAME = 24


def _widths(table: ReportTable) -> list[float]:
    """Give each column room for its figures and its longest word. Names may wrap."""
    widths = []
    for place, cells in enumerate(zip(table.header, *table.body, strict=True)):
        longest = max(width(word) for cell in cells for word in cell.split() or [""])
        if place < table.stub:
            longest = max(longest, min(max(map(width, cells)), _LONGEST_NAME))
        widths.append(_CHARACTER * longest + 0.75)
    return widths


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


def _add_table(page: Any, table: ReportTable, room: float) -> None:
    title = page.add_paragraph()
    title.add_run(printable(table.title)).bold = True
    title.paragraph_format.keep_with_next = True
    title.paragraph_format.space_before = title.paragraph_format.space_after = Pt(6)
    grid = page.add_table(0, len(table.header))
    grid.autofit = False
    widths = _widths(table)
    for column, size in zip(grid.columns, widths, strict=True):
        column.width = Cm(size * min(1.2, room / sum(widths)))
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
    section = page.sections[0]
    tables = (block for block in document.blocks if isinstance(block, ReportTable))
    needed = max((sum(_widths(table)) for table in tables), default=_UPRIGHT)
    room = _UPRIGHT
    if needed > room:  # turn the page, and then shrink the type
        room = _TURNED
        section.orientation = WD_ORIENT.LANDSCAPE
        section.page_width, section.page_height = section.page_height, section.page_width
    style.font.name = "Times New Roman"
    style.font.size = Pt(max(5, int(10 * min(1, room / needed))))
    style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(0), 1.0
    section.left_margin = section.right_margin = Cm(2.5)
    for block in document.blocks:
        if isinstance(block, ReportTable):
            _add_table(page, block, room)
        elif isinstance(block, Paragraph) and not isinstance(block, Hint):
            page.add_paragraph(printable(block.text)).paragraph_format.space_after = Pt(6)
    buffer = io.BytesIO()
    page.save(buffer)
    return buffer.getvalue()
