"""Measure tables, and split those that are too wide."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from ..document import Band, Document, Numeral, ReportTable

NUMBERING = r"^Table [IVXLC]+\. "
_LONGEST_NAME = 26


def printable(text: str) -> str:
    """Line breaks and terminal codes in users' text must not act."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        (unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in text
    )


def alignments(table: ReportTable) -> list[str]:
    return ["left" if column < table.stub else "right" for column in range(len(table.header))]


def at_the_point(cell: str) -> tuple[str, str]:
    """Split a figure into its whole part and all that follows."""
    whole = re.match(r"[^\d]*[\d,]*", cell) if isinstance(cell, Numeral) else None
    return (whole[0], cell[whole.end() :]) if whole else (cell, "")


def slug(text: str) -> str:
    """Safe as a file's name and as a LaTeX label."""
    signed = re.sub(r"(?<==) ?-", "minus-", text.lower())
    return re.sub(r"[^a-z0-9]+", "-", signed)[:80].strip("-")


def keyed_tables(document: Document) -> dict[str, ReportTable]:
    """List each table under a name of its own."""
    tables: dict[str, ReportTable] = {}
    for table in document.blocks:
        if isinstance(table, ReportTable):
            key = stem = slug(table.key or re.sub(NUMBERING, "", table.title)) or "table"
            number = 1
            while key in tables:
                key = f"{stem}-{(number := number + 1)}"
            tables[key] = table
    return tables


def spans(table: ReportTable) -> list[tuple[str, range]]:
    """List each heading in `groups`, with its columns."""
    runs = [
        (name, list(run))
        for name, run in groupby(range(len(table.groups)), table.groups.__getitem__)
    ]
    return [(name, range(run[0], run[-1] + 1)) for name, run in runs]


def column_widths(table: ReportTable) -> list[int]:
    widths = [max(map(width, column)) for column in zip(table.header, *table.body, strict=True)]
    for name, columns in spans(table):
        widths[columns[0]] += max(0, width(name) + 1 - sum(widths[c] + 1 for c in columns))
    return widths


def split_columns(
    table: ReportTable, limit: int, widths: list[int] | None = None
) -> list[ReportTable]:
    """Make panels that repeat the stub, and fit `limit` characters with one between columns."""
    widths = widths or column_widths(table)
    room = limit - sum(widths[: table.stub]) - table.stub + 1

    def needs(columns: list[int]) -> int:
        return sum(widths[column] + 1 for column in columns)

    units: list[list[int]] = []
    for _, span in spans(table) or [("", range(len(widths)))]:
        columns = [column for column in span if column >= table.stub]
        units += [columns] if needs(columns) <= room else [[column] for column in columns]
    panels: list[list[int]] = [[]]
    for unit in units:
        if panels[-1] and needs(panels[-1] + unit) > room:
            panels.append([])
        panels[-1] += unit
    return [_with_columns(table, [*range(table.stub), *panel]) for panel in panels]


def pages(rows: list[list[str] | Band], most: int) -> Iterator[list[list[str] | Band]]:
    """Split the rows into pages, but no figure from the error below it.

    A page breaks before a band where one is near, and otherwise repeats it.
    """
    while len(rows) > most:
        bands = [place for place, row in enumerate(rows[: most + 1]) if isinstance(row, Band)]
        cut = bands[-1] if bands and bands[-1] > most / 2 else most - (rows[most][0] == "")
        yield rows[:cut]
        rows = ([rows[bands[-1]]] if bands and cut != bands[-1] else []) + rows[cut:]
    yield rows


def abridged(table: ReportTable, limit: int) -> ReportTable:
    """Shorten long names.

    Where long names leave the figures no room, they are numbered and spelt out in the note.
    """
    widths = column_widths(table)
    units = [spanned for _, spanned in spans(table)] or [
        range(c, c + 1) for c in range(len(widths))
    ]
    needs = [sum(widths[c] + 1 for c in unit if c >= table.stub) for unit in units]
    # Groups of aligned figures are there to be compared, so they should share a panel.
    wanted = sum(needs) if table.aligned and table.groups else max(needs)
    if not wanted or sum(widths[: table.stub]) + table.stub - 1 + wanted <= limit:
        return table
    numbers: dict[str, int] = {}

    def short(name: str) -> str:
        if width(name) <= _LONGEST_NAME:
            return name
        return f"{name[: _LONGEST_NAME - 10]}…[{numbers.setdefault(name, len(numbers) + 1)}]"

    def names(row: list[str]) -> list[str]:
        return [*map(short, row[: table.stub]), *row[table.stub :]]

    header = names(table.header)
    groups = list(map(short, table.groups))
    rows = [row if isinstance(row, Band) else names(row) for row in table.rows]
    legend = "".join(f" [{number}] {name}." for name, number in numbers.items())
    return replace(
        table, header=header, groups=groups, rows=rows, note=(table.note + legend).strip()
    )


def _with_columns(table: ReportTable, columns: list[int]) -> ReportTable:
    def pick(row: list[str]) -> list[str]:
        return [row[column] for column in columns]

    rows = [row if isinstance(row, Band) else pick(row) for row in table.rows]
    return replace(
        table, header=pick(table.header), rows=rows, groups=table.groups and pick(table.groups)
    )
