"""LaTeX tables that need only booktabs, or a complete document."""

import re
import unicodedata
from collections.abc import Iterator

from ..document import Band, Document, Numeral, Paragraph, Symbol, Table
from .panels import printable, spans, split_columns

# What fits a page with 17 cm of text, in the tables' type size.
_CHARACTERS, _ROWS = 104, 56
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
}
_MATHS = {
    **{c: "\\" + (name.title() if c.isupper() else name.lower()) for c, name in _GREEK.items()},
    "<": "<", ">": ">", "|": "|", "±": r"\pm", "√": r"\surd", "²": "{}^2",
    "≥": r"\geq", "≤": r"\leq", "×": r"\times", "\u2212": "-",
}  # fmt: skip
_ESCAPES = str.maketrans(
    {c: f"\\{c}" for c in "_%&$#{}"}
    | {c: f"${maths}$" for c, maths in _MATHS.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    # After \\ a bracket or star would be read as an argument; the others form ligatures.
    | {"[": "{[}", "]": "{]}", "*": "{*}", "`": r"\textasciigrave{}", '"': r"\texttt{\char34}"}
)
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


def _escaped(text: str) -> str:
    if isinstance(text, Symbol):
        return text.latex
    if isinstance(text, Numeral):
        return text.replace("-", "$-$").replace("<", "$<$")
    return re.sub("-(?=-)", "-{}", printable(text).translate(_ESCAPES))


def _pages(rows: list[list[str] | Band]) -> Iterator[list[list[str] | Band]]:
    """A page breaks before a band where one is near, and otherwise repeats it."""
    while len(rows) > _ROWS:
        bands = [place for place, row in enumerate(rows[: _ROWS + 1]) if isinstance(row, Band)]
        cut = bands[-1] if bands and bands[-1] > _ROWS / 2 else _ROWS
        yield rows[:cut]
        rows = ([rows[bands[-1]]] if bands and cut != bands[-1] else []) + rows[cut:]
    yield rows


def _tabular(table: Table, rows: list[list[str] | Band]) -> list[str]:
    count = len(table.header)
    lines = [rf"\begin{{tabular}}{{{'l' * table.stub}{'r' * (count - table.stub)}}}", r"\toprule"]
    if groups := spans(table):
        names = (rf"\multicolumn{{{len(c)}}}{{c}}{{{_escaped(name)}}}" for name, c in groups)
        lines.append(" & ".join(names) + r" \\")
        lines.append(
            "".join(rf"\cmidrule(lr){{{c[0] + 1}-{c[-1] + 1}}}" for name, c in groups if name)
        )
    if any(table.header):
        lines += [" & ".join(map(_escaped, table.header)) + r" \\", r"\midrule"]
    for place, row in enumerate(rows):
        if isinstance(row, Band):
            lines += [r"\addlinespace[2pt]"] * bool(place)
            lines.append(rf"\multicolumn{{{count}}}{{l}}{{\itshape {_escaped(row.text)}}} \\")
        else:
            lines.append(" & ".join(map(_escaped, row)) + r" \\")
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _floats(table: Table, standalone: bool) -> Iterator[str]:
    pages = [
        (panel, rows) for panel in split_columns(table, _CHARACTERS) for rows in _pages(panel.rows)
    ]
    for number, (panel, rows) in enumerate(pages, 1):
        title = table.title if standalone else re.sub(r"^Table [IVXLC]+\. ", "", table.title)
        title = _escaped(title) + " (continued)" * (number > 1)
        # In its own document a table stays in place; in a paper it floats, under that numbering.
        if standalone:
            lines = [
                r"\par\bigskip\begin{minipage}{\linewidth}\centering",
                rf"\textbf{{{title}}}\par\medskip",
            ]
        else:
            lines = [
                r"\begin{table}[htbp]\centering",
                *[rf"\caption{{{title}}}"] * bool(table.title),
            ]
        lines += [r"\footnotesize\setlength{\tabcolsep}{4pt}", *_tabular(panel, rows)]
        if table.note and number == len(pages):
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{{_escaped(table.note)}}}")
        lines.append(r"\end{minipage}\par\medskip" if standalone else r"\end{table}")
        # LaTeX holds only so many floats at a time.
        yield "\n".join(lines + [r"\clearpage"] * (not standalone and len(rows) > _ROWS / 2))


def to_latex(document: Document, standalone: bool) -> str:
    parts = (
        [rf"\section*{{{_escaped(document.title)}}}"]
        if standalone
        else [r"% Needs \usepackage{booktabs}"]
    )
    for block in document.blocks:
        if isinstance(block, Paragraph):
            parts.append(_escaped(block.text))
        elif isinstance(block, Table):
            parts += _floats(block, standalone)
    body = "\n\n".join(parts) + "\n"
    if not standalone:
        return body
    # pdfLaTeX shows the code of a letter that it lacks; XeLaTeX and LuaLaTeX take it as it is.
    codes = sorted({f"{ord(c):04X}" for c in body if ord(c) > 0xFF and c not in _SETTABLE})
    stand_ins = "".join(rf"\DeclareUnicodeCharacter{{{code}}}{{[U+{code}]}}" for code in codes)
    preamble = _PREAMBLE + (
        stand_ins and rf"\ifdefined\DeclareUnicodeCharacter{stand_ins}\fi" + "\n"
    )
    return f"{preamble}\\begin{{document}}\n{body}\\end{{document}}\n"
