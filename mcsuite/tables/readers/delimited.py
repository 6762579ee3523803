"""CSV and TSV files, as people really save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from itertools import islice
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.jit import Mask
from ...text import LEGACY, decode
from .. import spelling
from ..reading import Reading
from ..table import Table
from . import layout

# On a tie the earlier wins: commas also turn up inside numbers.
_SEPARATORS = "\t;|, "
_HEAD_CHARACTERS = 1_000_000
_HEAD_ROWS = 300


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _head(text: str, separator: str) -> list[list[str]]:
    try:
        return list(islice(_reader(text[:_HEAD_CHARACTERS], separator), _HEAD_ROWS))
    except csv.Error:
        return []


def _separator(text: str, wanted: Collection[str]) -> str:
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]

    def merit(separator: str) -> tuple[int, int]:
        rows = _head(text, separator)
        names = [{layout.header_name(cell) for cell in row} for row in rows[: layout.HEADER_WITHIN]]
        hits = max((len(row & set(wanted)) for row in names), default=0)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return hits, 0 if separator == " " else max(widths.values(), default=0)

    return max(_SEPARATORS, key=merit)


def _quick_columns(body: str, separator: str, width: int) -> list[Any] | None:
    """By Arrow's reader, which needs every row to be complete."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    if separator == " " or f'{separator} "' in body[:_HEAD_CHARACTERS]:
        return None
    names = [str(position) for position in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode()),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns]


def _ragged_columns(body: str, separator: str, width: int, source: str, before: int) -> list[Any]:
    import pyarrow as pa

    reader = _reader(body, separator)
    chunks: list[list[Any]] = [[] for _ in range(width)]
    try:
        while rows := [(row, reader.line_num) for row in islice(reader, 50_000)]:
            for row, line in rows:
                if any(cell.strip() for cell in row[width:]):
                    raise InputError(
                        f"{source}, line {before + line}: {len(row)} values under {width} column "
                        f"names. A value that holds {separator!r} needs quotes."
                    )
                row.extend([""] * (width - len(row)))
            for position, chunk in enumerate(chunks):
                chunk.append(pa.array([row[position] for row, _ in rows], pa.string()))
    except csv.Error as error:
        raise InputError(f"{source}, line {before + reader.line_num}: {error}") from None
    return [pa.chunked_array(chunk, pa.string()).combine_chunks() for chunk in chunks]


def _has_row_names(text: str, names: list[str], following: list[list[str]]) -> bool:
    """R's write.table gives its quoted row names no heading."""
    rows = [row for row in following if row]
    if not rows or not all(len(row) == len(names) + 1 and row[-1] for row in rows):
        return False
    return f'"{names[0]}"' in text and f'\n"{rows[0][0]}"' in text


def _without_empty_lines(filled: Mask, body: str, separator: str) -> Mask:
    """A row of empty cells is a record, as it is to R and pandas, and an empty line is none."""
    if filled.all():
        return filled
    lines = islice(_reader(body, separator), filled.size)
    has_cells = np.zeros(filled.size, np.bool_)
    try:
        for place, cells in enumerate(lines):
            has_cells[place] = len(cells) > 1
    except csv.Error:  # a cell too long for this reader
        return filled
    return filled[filled | has_cells]


_SHORT_CELL = 12  # lines


def _swallows_rows(lines: list[str], separator: str, width: int) -> bool:
    """Whether the lines of one record would each be a whole row, but for stray quotation marks."""

    def cells(line: str) -> list[str]:
        return line.split(separator) if line.count('"') % 2 else next(_reader(line, separator))

    return width > 1 and all(len(cells(line)) == width for line in lines if line)


def _with_stray_quotes_as_text(body: str, separator: str, width: int) -> tuple[str, list[int]]:
    """Quote the marks that would swallow rows. Also give their lines, counted from one."""
    lines = body.split("\n")
    strays: list[int] = []
    inside = rf'(?:"(?:[^"]|"")*+"|(?!"))[^{re.escape(separator)}]*+'
    closed = re.compile(rf"(?: *+{inside}{re.escape(separator)})*+ *+{inside}")
    cell = rf'(?:"(?:[^"]|"")*+"|[^"\n{re.escape(separator)}]*+)'
    whole = re.compile(rf"(?:{cell}{re.escape(separator)}){{{width - 1}}}{cell}")
    place = 0
    while place < len(lines):
        end = place + 1
        if '"' in lines[place] and not closed.fullmatch(lines[place]):
            end = next(
                (k + 1 for k in range(end, len(lines)) if '"' in lines[k].replace('""', "")),
                len(lines),
            )
            record = lines[place : min(end, place + 20)]
            # A short cell that is closed as a program would close it may look like rows by chance.
            is_cell = len(record) <= _SHORT_CELL and whole.fullmatch("\n".join(record))
            if not is_cell and _swallows_rows(record, separator, width):
                cells = lines[place].split(separator)
                lines[place] = separator.join('"' + text.replace('"', '""') + '"' for text in cells)
                strays.append(place + 1)
                end = place + 1
        place = end
    return "\n".join(lines), strays


def _columns(
    body: str, separator: str, width: int, source: str, before: int
) -> tuple[list[Any], list[str]]:
    columns = _quick_columns(body, separator, width)
    notes = []
    if '"' in body and not (columns and len(columns[0]) > body.count("\n")):
        body, strays = _with_stray_quotes_as_text(body, separator, width)
        if strays:
            columns = _quick_columns(body, separator, width)
            notes.append(
                f"{len(strays)} quotation mark(s) are not closed, the first on line "
                f"{before + strays[0]}. They are read as text."
            )
    return columns or _ragged_columns(body, separator, width, source, before), notes


def read_delimited(raw: bytes, source: str, wanted: Collection[str], reading: Reading) -> Table:
    text, used = decode(raw, source, reading.encoding)
    separator = _separator(text, wanted)
    head = _head(text, separator)
    header = layout.find_header(head, wanted, source)
    names = [layout.header_name(cell) for cell in head[header]]
    if _has_row_names(text[:_HEAD_CHARACTERS], names, head[header + 1 : header + 20]):
        names.insert(0, "")
    reader = _reader(text[:_HEAD_CHARACTERS], separator)
    for _ in range(header + 1):
        next(reader)
    before = reader.line_num
    body = "".join(text.split("\n", before)[before:]).rstrip("\n")
    del text
    columns, notes = _columns(body, separator, len(names), source, before)
    if body.count('"') % 2:
        for column in columns:
            has_many_lines = spelling.matching(column, r"(?s).*\n.*\n.*")
            if has_many_lines.any():
                line = before + has_many_lines.argmax() + 1
                raise InputError(f"{source}, line {line}: a quotation mark is not closed")
    filled, of_footer = layout.body_rows(columns, reading.skip_rows)
    notes += of_footer
    if used == LEGACY and not reading.encoding:
        notes.append(
            "The file is not UTF-8 and was read as Windows-1252; --encoding names another."
        )
    kept = filled.nonzero()[0]
    return Table(
        source,
        names,
        kept.size,
        lambda position: columns[position].take(kept),
        reading,
        places=kept + before + 1,
        filled=_without_empty_lines(filled, body, separator)[reading.skip_rows :],
        usual_mark="." if separator == "," else None,
        notes=notes,
    )
