"""Plain text, within 100 columns."""

import textwrap

from ..document import Band, Document, Paragraph, Table
from .panels import column_widths, printable, spans, split_columns, width

WIDTH = 100


def wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _gaps(table: Table, widths: list[int]) -> list[int]:
    """The spaces before each column: as many as fit, and more between groups."""
    starts = {columns[0] for _, columns in spans(table)}
    for inner, outer in ((2, 3), (1, 3), (1, 2), (1, 1)):
        gaps = [0, *(outer if column in starts else inner for column in range(1, len(widths)))]
        if sum(widths) + sum(gaps) <= WIDTH:
            break
    return gaps


def _panel(table: Table) -> list[str]:
    widths = column_widths(table)
    gaps = _gaps(table, widths)

    def line(row: list[str]) -> str:
        text = ""
        for column, cell in enumerate(row):
            padding = " " * (widths[column] - width(cell))
            text += " " * gaps[column]
            text += printable(cell) + padding if column < table.stub else padding + printable(cell)
        return text.rstrip()

    above = ""
    for name, columns in spans(table):
        room = sum(widths[c] + gaps[c] for c in columns) - gaps[columns[0]]
        label = f" {printable(name)} " if width(name) + 4 <= room else printable(name)
        above += " " * gaps[columns[0]] + label.center(room, "-" if label != name and name else " ")
    rule = "-" * min(WIDTH, sum(widths) + sum(gaps))
    lines = [rule, *filter(None, (above.rstrip(), line(table.header)))]
    lines += [rule] * (len(lines) > 1)
    for row in table.rows:
        lines += wrapped(row.text) if isinstance(row, Band) else [line(row)]
    return [*lines, rule]


def to_text(document: Document) -> str:
    lines = [*wrapped(document.title), "=" * min(WIDTH, width(document.title))]
    previous: object = None
    for block in document.blocks:
        if isinstance(block, Paragraph):
            lines += [""] * isinstance(previous, Table) + wrapped(block.text, "  ")
        elif isinstance(block, Table):
            lines += ["", *wrapped(block.title)]
            lines += [line for panel in split_columns(block, WIDTH) for line in _panel(panel)]
            lines += wrapped(block.note)
        previous = block
    return "\n".join(lines) + "\n"
