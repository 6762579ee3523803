"""Text, figures and headings as LaTeX spells them."""

import re
import unicodedata
from collections.abc import Callable

from ..document import MARK, Numeral, Phrase, ReportTable, Symbol
from .panels import NUMBERING, printable, spans

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
}
_MATHS = {
    **{c: "\\" + (name.title() if c.isupper() else name.lower()) for c, name in _GREEK.items()},
    "<": "<", ">": ">", "|": "|", "±": r"\pm", "√": r"\surd",
    **{raised: f"{{}}^{digit}" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    "≥": r"\geq", "≤": r"\leq", "×": r"\times", "\u2212": "-", MARK: r"{}^\dagger",
}  # fmt: skip
_ESCAPES = str.maketrans(
    {c: f"\\{c}" for c in "_%&$#{}"}
    | {c: f"${maths}$" for c, maths in _MATHS.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    # After \\ a bracket or star would be read as an argument; the others form ligatures.
    | {"[": "{[}", "]": "{]}", "*": "{*}", "`": r"\textasciigrave{}", '"': r"\texttt{\char34}"}
)


def escaped(text: str) -> str:
    if isinstance(text, Symbol):
        return text.latex
    if isinstance(text, Phrase):
        return "".join(map(escaped, text.parts))
    if isinstance(text, Numeral):
        figure = text.replace("-", "$-$").replace("<", "$<$").replace(MARK, r"\rlap{$^\dagger$}")
        figure = re.sub(r"^([(\[])(.*)([)\]])$", r"{\1}\2\\rlap{\3}", figure)
        return re.sub(r"\*+$", r"\\rlap{$^{\g<0>}$}", figure) if "." in text else figure
    return re.sub("-(?=-)", "-{}", printable(text).translate(_ESCAPES))


def caption(table: ReportTable) -> str:
    """Write the title without the paper's number, since LaTeX gives its own."""
    return re.sub(NUMBERING, "", escaped(table.title))


def group_lines(table: ReportTable, spelt: Callable[[str, range], str]) -> list[str]:
    """Write the headings above the columns' own, and their rules."""
    if not (groups := spans(table)):
        return []
    names = (rf"\multicolumn{{{len(c)}}}{{c}}{{{spelt(name, c)}}}" for name, c in groups)
    rules = (rf"\cmidrule(lr){{{c[0] + 1}-{c[-1] + 1}}}" for name, c in groups if name)
    return [" & ".join(names) + r" \\", "".join(rules)]
