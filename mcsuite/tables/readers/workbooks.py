"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Collection, Iterator
from typing import Any
from xml.etree import ElementTree

from ...errors import InputError, unknown
from ...text import tidy
from .. import frames
from ..reading import Reading
from ..sizes import LARGEST_WORKBOOK, check_size
from ..table import Table
from . import layout
from .opening import DataFile

_FAILED_CELL = re.compile(
    rb"<(?:\w+:)?c\b(?=[^>]*\bt=[\"']e[\"'])[^>]*\br=[\"']([A-Z]+)(\d+)[\"'][^>]*(?<!/)>"
    rb".*?<(?:\w+:)?v>([^<]*)<",
    re.DOTALL,
)
_UNCOMPUTED_CELL = re.compile(
    rb"<c\b(?![^>]*\bt=\"str\")[^>]*\br=\"([A-Z]+)(\d+)\"[^>]*>"
    rb"<f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>"
)
_FORMULA_CELL = re.compile(
    rb"<c\b[^>]*\br=\"([A-Z]+)(\d+)\"[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v>([^<]*)</v>)?</c>"
)


def is_workbook(file: DataFile) -> bool:
    return file.start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _sheet_xml(file: DataFile, sheet: str) -> tuple[bytes, bool] | None:
    """Give an xlsx file's sheet, and whether the file asks to be computed when it is opened."""
    if not zipfile.is_zipfile(file.path):
        return None
    with zipfile.ZipFile(file.path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return None
        check_size(file.name, max(member.file_size for member in archive.infolist()))
        book, links = (
            ElementTree.fromstring(archive.read(f"xl/{name}"))
            for name in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        entry = next(node for node in book.iterfind(".//{*}sheet") if node.get("name") == sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        target = next(node.get("Target", "") for node in links if node.get("Id") == link)
        asks = any(
            node.get("fullCalcOnLoad") in ("1", "true") for node in book.iterfind("{*}calcPr")
        )
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}"), asks


def _failed_cells(xml: bytes, is_uncomputed: bool) -> Iterator[tuple[int, int, str]]:
    """Give the row, column and text of formulas without a value, which look empty or zero."""
    found = _FAILED_CELL.findall(xml) if re.search(rb"t=[\"']e[\"']", xml) else []
    if b"<f" in xml:
        places = _UNCOMPUTED_CELL.findall(xml)
        formulas = _FORMULA_CELL.findall(xml) if is_uncomputed else []
        if all(value in (b"", b"0") for _, _, value in formulas):  # as XlsxWriter leaves them
            places += [(letters, row) for letters, row, _ in formulas]
        found += [(*place, b"#NOT_COMPUTED!") for place in places]
    for letters, row, text in found:
        column = 0
        for letter in letters:
            column = 26 * column + letter - ord("A") + 1
        yield int(row) - 1, column - 1, text.decode()


def _restore_failures(rows: list[list[Any]], xml: bytes, is_uncomputed: bool) -> None:
    failures = list(_failed_cells(xml, is_uncomputed))
    if not failures:
        return
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column, _ in failures)])
    for row, column, text in failures:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (width - len(rows[row]))
        rows[row][column] = text
    for cells in rows:
        cells += [""] * (width - len(cells))


def read_workbook(file: DataFile, wanted: Collection[str], reading: Reading) -> Table:
    import pyarrow as pa
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    file.check_size(LARGEST_WORKBOOK)
    with file.path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    candidates = book.sheet_names
    if reading.sheet in candidates:
        candidates = [reading.sheet]
    elif reading.sheet is not None and not file.is_named(reading.sheet):
        raise InputError(f"{file.name}: {unknown('sheet', reading.sheet, candidates)}")
    hidden = {
        sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible
    }
    sheets = {name: book.get_sheet_by_name(name) for name in candidates}

    def merit(name: str) -> tuple[int, bool]:
        rows = sheets[name].to_python(nrows=layout.HEADER_WITHIN)
        names = {layout.header_name(cell) for row in rows for cell in row}
        return len(names & set(wanted)), bool(rows)

    chosen = max(sheets, key=lambda name: (merit(name), name not in hidden))
    rows = sheets[chosen].to_python(skip_empty_area=False)
    source = f"{file.name} (sheet '{chosen}')"
    if xml := _sheet_xml(file, chosen):
        _restore_failures(rows, *xml)
    header = layout.find_header(rows, wanted, source)
    cells = [[row[position] for row in rows[header + 1 :]] for position in range(len(rows[header]))]
    texts = [pa.array(list(map(frames.cell_text, column)), pa.string()) for column in cells]
    filled, notes = layout.body_rows(texts, reading.skip_rows)
    kept = filled.nonzero()[0]
    filled = filled[reading.skip_rows : kept[-1] + 1 if kept.size else 0]
    if chosen in hidden:
        notes.append(f"The sheet '{chosen}', which was read, is hidden.")
    if xml and (count := len(re.findall(rb'<row\b[^>]*\bhidden="(?:1|true)"', xml[0]))):
        notes.append(f"{count} rows of the sheet are hidden or filtered out, and are read too.")
    if sum(merit(name) == merit(chosen) for name in sheets) > 1:
        notes.append(f"Several sheets would do, and '{chosen}' was read; --sheet names another.")
    names = [layout.header_name(cell) for cell in rows[header]]
    used = [column for name, column in zip(names, cells, strict=True) if name in wanted]
    if not xml and any(column[row] == "" for column in used for row in kept):
        notes.append(
            "Empty cells are read as missing. In this kind of workbook a failed formula cannot be "
            "told from an empty cell; in .xlsx it can."
        )

    def fetch(position: int) -> Any:
        column = (cells[position][row] for row in kept)
        values = [None if isinstance(c, str) and not tidy(c) else c for c in column]
        return frames.of_objects(values, reading.decimal)

    places = kept + header + 2
    return Table(source, names, kept.size, fetch, reading, places, filled, notes=notes)
