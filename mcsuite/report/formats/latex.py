"""LaTeX tables that need only booktabs, floats for a paper, or a complete document."""

from collections.abc import Iterator

from ..document import Band, Document, Hint, Paragraph, Remark, ReportTable
from .latex_floats import PACKAGES, paper_float
from .latex_text import caption, escaped, group_lines
from .panels import abridged, keyed_tables, pages, printable, split_columns

# What fits a page with 17 cm of text, in the tables' type size.
_CHARACTERS = 104
_ROWS = 56
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5ex}
"""
# Beyond Latin-1, the letters that pdfLaTeX can set in T1.
_SETTABLE = set("ĂăĄąĆćČčĎďĐđĒēĖėĘęĚěĞğĪīİıĹĺĽľŁłŃńŇňŌōŐőŒœŔŕŘřŚśŞşŠšŢţŤťŪūŮůŰűŸŹźŻżŽž–—‘’“”…€")


def _tabular(table: ReportTable, rows: list[list[str] | Band]) -> list[str]:
    count = len(table.header)
    # Stars hang out of their column, so a table of fits leaves room for them.
    figures = r"r@{\hspace{1.8em}}" if Band("") in table.rows else "r"
    lines = [
        rf"\begin{{tabular}}{{{'l' * table.stub}{figures * (count - table.stub)}}}",
        r"\toprule",
    ]
    lines += group_lines(table, lambda name, _: escaped(name))
    if any(table.header):
        lines += [" & ".join(map(escaped, table.header)) + r" \\", r"\midrule"]
    for place, row in enumerate(rows):
        if row == Band(""):
            lines.append(r"\midrule")
        elif isinstance(row, Band):
            if place > 0:
                lines.append(r"\addlinespace[2pt]")
            lines.append(rf"\multicolumn{{{count}}}{{l}}{{\itshape {escaped(row.text)}}} \\")
        else:
            lines.append(" & ".join(map(escaped, row)) + r" \\")
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _fragments(table: ReportTable, standalone: bool) -> Iterator[str]:
    pieces = [
        (panel, rows)
        for panel in split_columns(table, _CHARACTERS)
        for rows in pages(panel.rows, _ROWS)
    ]
    for number, (panel, rows) in enumerate(pieces, 1):
        title = escaped(table.title) if standalone else caption(table)
        if number > 1:
            title += " (continued)"
        # In its own document a table stays in place; in a paper it floats, under that numbering.
        if standalone:
            lines = [
                r"\par\bigskip\begin{minipage}{\linewidth}\centering",
                rf"\textbf{{{title}}}\par\medskip",
            ]
        else:
            lines = [r"\begin{table}[htbp]\centering"]
            if table.title:
                lines.append(rf"\caption{{{title}}}")
        lines += [r"\footnotesize\setlength{\tabcolsep}{4pt}", *_tabular(panel, rows)]
        if table.note and number == len(pieces):
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{{escaped(table.note)}}}")
        lines.append(r"\end{minipage}\par\medskip" if standalone else r"\end{table}")
        if not standalone and len(rows) > _ROWS / 2:
            lines.append(r"\clearpage")  # LaTeX holds only so many floats at a time
        yield "\n".join(lines)


def table_files(document: Document) -> dict[str, str]:
    """Write each table as a float of its own, by its key."""
    return {
        key: f"{_needs(PACKAGES)}\n{paper_float(table, document.title, key)}\n"
        for key, table in keyed_tables(document).items()
    }


def _needs(packages: str) -> str:
    return rf"% Needs \usepackage{{{packages}}}"


def to_latex(document: Document, standalone: bool, floats: bool = False) -> str:
    parts = [_needs(PACKAGES if floats else "booktabs")]
    if standalone:
        parts = [rf"\section*{{{escaped(document.title)}}}"]
    parts *= bool(document.title)
    keys = iter(keyed_tables(document))
    for block in document.blocks:
        if isinstance(block, Remark):
            parts.append(f"% {printable(block.text)}")
        elif isinstance(block, Paragraph) and not isinstance(block, Hint):
            parts.append(escaped(block.text))
        elif isinstance(block, ReportTable) and floats:
            parts.append(paper_float(block, document.title, next(keys), in_place=standalone))
        elif isinstance(block, ReportTable):
            parts += _fragments(abridged(block, _CHARACTERS), standalone)
    body = "\n\n".join(parts) + "\n"
    if not standalone:
        return body
    # pdfLaTeX shows the code of a letter that it lacks; XeLaTeX and LuaLaTeX take it as it is.
    codes = sorted({f"{ord(c):04X}" for c in body if ord(c) > 0xFF and c not in _SETTABLE})
    stand_ins = "".join(rf"\DeclareUnicodeCharacter{{{code}}}{{[U+{code}]}}" for code in codes)
    preamble = _PREAMBLE.replace("booktabs", f"{PACKAGES},float") if floats else _PREAMBLE
    preamble += stand_ins and rf"\ifdefined\DeclareUnicodeCharacter{stand_ins}\fi" + "\n"
    return f"{preamble}\\begin{{document}}\n{body}\\end{{document}}\n"
