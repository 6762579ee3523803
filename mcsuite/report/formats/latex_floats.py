"""Tables for a paper: captioned and labelled, with aligned decimals, breaking across pages."""

import re
import textwrap

from ..document import MARK, Band, Numeral, Phrase, ReportTable, Symbol
from .latex_text import caption, escaped, group_lines
from .panels import at_the_point, pages, slug, spans, split_columns, width

PACKAGES = "booktabs,dcolumn,graphicx"
# In characters: 17 cm of text, a column of names, and a line of a heading.
_PAGE = 104
_SHRUNK_PAGE = 170
_NAME = 28
_HEADING = 16
_ONE_OF_TWO_COLUMNS = 66
_MOST_FLOATING_ROWS = 46
_FLOATS_AT_ONCE = 12  # LaTeX holds only so many
_Lines = list[list[str] | Band]
_RAGGED = r">{\raggedright\arraybackslash}"
_TYPE = r"\footnotesize\setlength{\tabcolsep}{4pt}"


def _is_plain(text: str) -> bool:
    return all(map(_is_plain, text.parts)) if isinstance(text, Phrase) else type(text) is not Symbol


def _lines(heading: str, room: int) -> list[str]:
    if width(heading) <= room or not _is_plain(heading):
        return [heading]
    lines = [""]
    for word in re.split(r"(?<=[ _/.])(?=\D)", heading):
        if lines[-1] and width(lines[-1] + word.rstrip()) > room:
            lines.append("")
        lines[-1] += word
    return [part for line in lines for part in textwrap.wrap(line, room + 2)]


def _breakable(text: str) -> str:
    """Let a name break after its separators."""
    if isinstance(text, Phrase):
        return "".join(map(_breakable, text.parts))
    if isinstance(text, Symbol | Numeral):
        return escaped(text)
    return re.sub(r"(\\_|[,/.])(?=[A-Za-z])", r"\1\\allowbreak{}", escaped(text))


def _stacked(heading: str, room: int, side: str = "c") -> str:
    first, *rest = map(escaped, _lines(heading, room))
    if not rest:
        return first
    return (
        rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join([first, *rest]) + r"\end{tabular}"
    )


def _widths(table: ReportTable) -> list[int]:
    """Once long names and headings are wrapped."""
    widths = [
        max(min(width(title), _HEADING), min(max(map(width, cells), default=0), _name_room(table)))
        for title, *cells in zip(table.header, *table.body, strict=True)
    ]
    for name, columns in spans(table):
        lacking = min(width(name), _HEADING) - sum(widths[column] for column in columns)
        widths[columns[0]] += max(0, lacking)
    return widths


def _name_room(table: ReportTable) -> int:
    """Give the width for a column of names.

    A table of nothing but names has the whole page for them.
    """
    return _NAME if table.stub < len(table.header) else _PAGE // table.stub


def _centimetres(characters: int) -> str:
    return f"{0.145 * characters:.1f}cm"


def _column(table: ReportTable, column: int) -> str:
    cells = [row[column] for row in table.body]
    if any(width(cell) > _name_room(table) for cell in cells):
        return f"{_RAGGED}p{{{_centimetres(_name_room(table))}}}"
    parts = [at_the_point(cell) for cell in cells if isinstance(cell, Numeral) and cell]
    if not any(tail.startswith(".") for _, tail in parts):
        return "r" if column >= table.stub or (parts and len(parts) == len(cells)) else "l"
    before = max(len(whole) + whole.startswith(("-", "<")) for whole, _ in parts)
    after = max(len(tail) - 1 - tail.count("(") for _, tail in parts)
    return f"D{{.}}{{.}}{{{before}.{after}}}"


def _cell(text: str, column: str) -> str:
    if column.startswith(">"):
        return _breakable(text)
    if not column.startswith("D") or not text:
        return re.sub(r"^\*", "{*}", escaped(text))
    if not isinstance(text, Numeral):
        return rf"\multicolumn{{1}}{{c}}{{{escaped(text)}}}"
    whole, tail = at_the_point(text)
    # Only the first point is the column's.
    tail = tail[:1] + tail[1:].replace(".", r"\mbox{.}")
    figure = (whole + tail).replace(",", "{,}").replace(" ", r"\;").replace(MARK, r"^{\dagger}")
    figure = re.sub(r"e[-+]\d+|inf", r"\\mbox{\g<0>}", figure.replace("<", "{<}"))
    return re.sub(r"\*+", r"{}^{\g<0>}", figure.replace("[", "{[}"))


def _head(table: ReportTable, columns: list[str]) -> list[str]:
    widths = _widths(table)

    def group(name: str, span: range) -> str:
        return _stacked(name, max(_HEADING, sum(widths[c] + 1 for c in span)))

    lines = [r"\toprule", *group_lines(table, group)]
    if any(table.header):
        sides = ({"D": "c", "r": "r"}.get(column[0], "l") for column in columns)
        titles = (
            rf"\multicolumn{{1}}{{{side}}}{{{_stacked(title, max(_HEADING, room), side)}}}"
            for title, side, room in zip(table.header, sides, widths, strict=True)
        )
        lines += [" & ".join(titles) + r" \\", r"\midrule"]
    return lines


def _body(table: ReportTable, rows: _Lines, columns: list[str]) -> list[str]:
    lines = []
    room = sum(_widths(table)) + len(columns)
    for place, row in enumerate(rows):
        if row == Band(""):
            lines += [r"\midrule"] if place else []
        elif isinstance(row, Band):
            kind = "l"
            text = rf"\itshape {escaped(row.text)}"
            if width(row.text) > room:
                kind = f"{_RAGGED}p{{{_centimetres(max(room, 60))}}}"
                text = rf"\itshape {_breakable(row.text)}"
            if place > 0:
                lines.append(r"\addlinespace[2pt]")
            lines.append(rf"\multicolumn{{{len(columns)}}}{{{kind}}}{{{text}}} \\")
        else:
            lines.append(" & ".join(map(_cell, row, columns)) + r" \\")
    return lines


def _floating(table: ReportTable, rows: _Lines, title: str, note: str, in_place: bool) -> list[str]:
    """A wide table spans both columns of a paper that has two."""
    columns = [_column(table, column) for column in range(len(table.header))]
    is_wide = sum(_widths(table)) + len(columns) > _ONE_OF_TWO_COLUMNS
    kind = "table*" if is_wide and not in_place else "table"
    lines = [
        rf"\begin{{{kind}}}[{'H' if in_place else 'htbp'}]\centering",
        title,
        rf"\smallskip{_TYPE}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{''.join(columns)}}}",
        *_head(table, columns),
        *_body(table, rows, columns),
        r"\bottomrule",
        r"\end{tabular}}",
    ]
    if note:
        lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{{note}}}")
    return [*lines, rf"\end{{{kind}}}"]


def _height(table: ReportTable) -> int:
    """Count the table's lines."""
    return sum(
        1 if isinstance(row, Band) else 1 + max(map(width, row)) // (_name_room(table) + 1)
        for row in table.rows
    )


def paper_float(table: ReportTable, study: str, key: str, in_place: bool = False) -> str:
    """Write a float with the label tab:STUDY:KEY. Columns that a page cannot hold go to further
    tables.
    """
    # A table of fits is read as a whole, so it shrinks a good deal before it is split.
    room = _SHRUNK_PAGE if Band("") in table.rows else _PAGE
    panels = split_columns(table, room, _widths(table))
    parts = []
    note = rf"\emph{{Notes:}} {escaped(table.note)}" if table.note else ""
    for number, panel in enumerate(panels, 1):
        which = f" (part {number} of {len(panels)})" if len(panels) > 1 else ""
        label = f"tab:{slug(study)}:{key}"
        if number > 1:
            label += f":{number}"
        title = rf"\caption{{{caption(table)}{which}}}\label{{{label}}}"
        # A longtable cannot stand in two columns, so a long table is a run of floats.
        most = max(4, _MOST_FLOATING_ROWS * len(panel.rows) // max(_height(panel), 1))
        pieces = list(pages(panel.rows, most))
        for page, rows in enumerate(pieces, 1):
            parts.append(
                "\n".join(_floating(panel, rows, title, note * (page == len(pieces)), in_place))
            )
            title = r"\tablename~\thetable\ (continued)\par"
            if page % _FLOATS_AT_ONCE == 0:
                parts.append(r"\clearpage")
    return "\n\n".join(parts)
