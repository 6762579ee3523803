"""Plain text, within 100 columns."""

import textwrap
from dataclasses import replace

from tabulate import TableFormat, tabulate

from ..document import Band, Document, Hint, Numeral, Paragraph, ReportTable
from .panels import (
    abridged,
    alignments,
    at_the_point,
    column_widths,
    printable,
    spans,
    split_columns,
    width,
)

WIDTH = 100


def wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _gaps(table: ReportTable, widths: list[int]) -> list[int]:
    """Count the spaces before each column: as many as fit, and more between groups."""
    starts = {columns[0] for _, columns in spans(table)}
    for inner, outer in ((2, 3), (1, 3), (1, 2), (1, 1)):
        gaps = [0, *(outer if column in starts else inner for column in range(1, len(widths)))]
        if sum(widths) + sum(gaps) <= WIDTH:
            break
    return gaps


def _panel(table: ReportTable) -> list[str]:
    widths = column_widths(table)
    gaps = _gaps(table, widths)

    def joined(cells: list[str], *_: object) -> str:
        return "".join(" " * gap + cell for gap, cell in zip(gaps, cells, strict=True)).rstrip()

    # A first row of blanks holds the room that the headings above the columns need.
    rows = [[" " * size for size in widths], table.header, *table.body]
    _, header, *body = tabulate(
        [list(map(printable, row)) for row in rows],
        tablefmt=TableFormat(None, None, None, None, joined, joined, 0, None),
        colalign=alignments(table),
        disable_numparse=True,
        preserve_whitespace=True,
    ).split("\n")
    above = ""
    for name, columns in spans(table):
        room = sum(widths[c] + gaps[c] for c in columns) - gaps[columns[0]]
        label = f" {printable(name)} " if width(name) + 4 <= room else printable(name)
        above += " " * gaps[columns[0]] + label.center(room, "-" if label != name and name else " ")
    rule = "-" * min(WIDTH, sum(widths) + sum(gaps))
    lines = [rule, *filter(None, (above.rstrip(), header))]
    if len(lines) > 1:
        lines.append(rule)
    drawn = iter(body)
    for row in table.rows:
        if isinstance(row, Band):
            lines += wrapped(row.text) or [rule]
        else:
            lines.append(next(drawn))
    return [*lines, rule]


def _aligned(table: ReportTable) -> ReportTable:
    """Pad figures on the right, so that their decimal points meet."""
    if not table.aligned:
        return table
    tails = [max(len(at_the_point(c)[1]) for c in cells) for cells in zip(*table.body, strict=True)]
    if Band("") in table.rows:  # a table of fits, whose columns should look alike
        tails = [max(tails)] * len(tails)
    tails[: table.stub] = [0] * table.stub

    def padded(cell: str, tail: int) -> str:
        """A count or a word among figures ends where their digits do."""
        if isinstance(cell, Numeral):
            return cell + " " * (tail - len(at_the_point(cell)[1]))
        return cell + " " * marks if tail and cell else cell

    figures = (cell for row in table.body for cell in row if isinstance(cell, Numeral))
    marks = max((len(cell) - len(cell.rstrip("*)]")) for cell in figures), default=0)
    rows = [row if isinstance(row, Band) else list(map(padded, row, tails)) for row in table.rows]
    return replace(table, rows=rows)


def to_text(document: Document) -> str:
    lines = []
    indent = ""
    if document.title:
        lines = [*wrapped(document.title), "=" * min(WIDTH, width(document.title))]
        indent = "  "
    previous: object = None
    for block in document.blocks:
        if isinstance(block, Paragraph):
            if isinstance(previous, ReportTable) or isinstance(block, Hint):
                lines.append("")
            lines += wrapped(block.text, indent)
        elif isinstance(block, ReportTable):
            table = abridged(_aligned(block), WIDTH)
            lines += ["", *wrapped(table.title)]
            lines += [line for panel in split_columns(table, WIDTH) for line in _panel(panel)]
            lines += wrapped(table.note)
        previous = block
    return "\n".join(lines) + "\n"
