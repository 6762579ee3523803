"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...errors import InputError, unknown
from ...text import tidy
from .. import frames
from ..reading import Reading
from ..sizes import check_size
from ..table import Table
from . import layout

_FAILED_CELL = re.compile(
    rb"<(?:\w+:)?c\b(?=[^>]*\bt=[\"']e[\"'])[^>]*\br=[\"']([A-Z]+)(\d+)[\"'][^>]*(?<!/)>"
    rb".*?<(?:\w+:)?v>([^<]*)<",
    re.DOTALL,
)
_UNCOMPUTED_CELL = re.compile(
    rb"<c\b(?![^>]*\bt=\"str\")[^>]*\br=\"([A-Z]+)(\d+)\"[^>]*>"
    rb"<f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>"
)


def _sheet_xml(path: Path, sheet: str) -> bytes | None:
    """None unless the workbook is an xlsx file."""
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return None
        check_size(path, max(member.file_size for member in archive.infolist()))
        book, links = (
            ElementTree.fromstring(archive.read(f"xl/{name}"))
            for name in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        entry = next(node for node in book.iterfind(".//{*}sheet") if node.get("name") == sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        target = next(node.get("Target", "") for node in links if node.get("Id") == link)
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _failed_cells(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of formulas without a value, which Calamine gives as empty."""
    found = _FAILED_CELL.findall(xml) if re.search(rb"t=[\"']e[\"']", xml) else []
    if b"<f" in xml:
        found += [(*place, b"#NOT_COMPUTED!") for place in _UNCOMPUTED_CELL.findall(xml)]
    for letters, row, text in found:
        column = 0
        for letter in letters:
            column = 26 * column + letter - ord("A") + 1
        yield int(row) - 1, column - 1, text.decode()


def _restore_failures(rows: list[list[Any]], xml: bytes) -> None:
    failures = list(_failed_cells(xml))
    if not failures:
        return
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column, _ in failures)])
    for row, column, text in failures:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (width - len(rows[row]))
        rows[row][column] = text
    for cells in rows:
        cells += [""] * (width - len(cells))


def read_workbook(path: Path, wanted: Collection[str], reading: Reading) -> Table:
    import pyarrow as pa
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    if reading.sheet is not None and reading.sheet not in book.sheet_names:
        raise InputError(f"{path}: {unknown('sheet', reading.sheet, book.sheet_names)}")
    candidates = [reading.sheet] if reading.sheet else book.sheet_names
    sheets = {name: book.get_sheet_by_name(name) for name in candidates}

    def merit(name: str) -> tuple[int, bool]:
        rows = sheets[name].to_python(nrows=layout.HEADER_WITHIN)
        names = {layout.header_name(cell) for row in rows for cell in row}
        return len(names & set(wanted)), bool(rows)

    chosen = max(sheets, key=merit)
    rows = sheets[chosen].to_python(skip_empty_area=False)
    source = f"{path} (sheet '{chosen}')"
    if xml := _sheet_xml(path, chosen):
        _restore_failures(rows, xml)
    header = layout.find_header(rows, wanted, source)
    cells = [[row[position] for row in rows[header + 1 :]] for position in range(len(rows[header]))]
    texts = [pa.array(list(map(frames.cell_text, column)), pa.string()) for column in cells]
    filled, notes = layout.body_rows(texts)
    kept = filled.nonzero()[0]
    filled = filled[: kept[-1] + 1 if kept.size else 0]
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
