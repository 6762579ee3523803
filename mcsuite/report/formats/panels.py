"""Measure tables, and split those that are too wide."""

import unicodedata
from dataclasses import replace
from itertools import groupby

from ..document import Band, Table


def printable(text: str) -> str:
    """Line breaks and terminal codes in users' text must not act."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        (unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in text
    )


def spans(table: Table) -> list[tuple[str, range]]:
    """Each heading in `groups`, with its columns."""
    runs = [
        (name, list(run))
        for name, run in groupby(range(len(table.groups)), table.groups.__getitem__)
    ]
    return [(name, range(run[0], run[-1] + 1)) for name, run in runs]


def column_widths(table: Table) -> list[int]:
    widths = [max(map(width, column)) for column in zip(table.header, *table.body, strict=True)]
    for name, columns in spans(table):
        widths[columns[0]] += max(0, width(name) + 1 - sum(widths[c] + 1 for c in columns))
    return widths


def split_columns(table: Table, limit: int) -> list[Table]:
    """Panels that repeat the stub, and fit `limit` characters with one between columns."""
    widths = column_widths(table)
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


def _with_columns(table: Table, columns: list[int]) -> Table:
    def pick(row: list[str]) -> list[str]:
        return [row[column] for column in columns]

    rows = [row if isinstance(row, Band) else pick(row) for row in table.rows]
    return replace(
        table, header=pick(table.header), rows=rows, groups=table.groups and pick(table.groups)
    )
