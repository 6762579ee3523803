"""What a report is made of, before it takes a format."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

MARK = "†"


class Numeral(str):
    """A formatted number. Its hyphens are minus signs, and it needs no escaping."""


class Symbol(str):
    """Text with a spelling of its own in LaTeX."""

    latex: str

    def __new__(cls, text: str, latex: str) -> Self:
        symbol = super().__new__(cls, text)
        symbol.latex = latex
        return symbol


class Phrase(str):
    """Pieces of text, of which each keeps its kind."""

    parts: tuple[str, ...]

    def __new__(cls, *parts: str) -> Self:
        phrase = super().__new__(cls, "".join(parts))
        phrase.parts = parts
        return phrase


def listed(parts: Iterable[str], last: str = ", ", between: str = ", ") -> Phrase:
    pieces = [piece for part in parts for piece in (between, part)][1:]
    if len(pieces) > 1:
        pieces[-2] = last
    return Phrase(*pieces)


class Band(NamedTuple):
    """A heading across a table, above the rows that it covers. Without text it is a rule."""

    text: str


@dataclass
class ReportTable:
    """The first `stub` columns name the row. `groups` gives each column a heading above its own.

    `key` names its file and LaTeX label, which otherwise follow the title. An `aligned` table
    lines up its decimal points in plain text too.
    """

    title: str
    header: list[str]
    rows: list[list[str] | Band] = field(default_factory=list)
    stub: int = 1
    groups: list[str] = field(default_factory=list)
    note: str = ""
    key: str = ""
    aligned: bool = False
    sortable: bool = True

    @property
    def body(self) -> list[list[str]]:
        return [row for row in self.rows if not isinstance(row, Band)]


class Paragraph(NamedTuple):
    text: str


class Hint(Paragraph):
    """Advice on the program, which has no place in a paper."""


class Remark(Paragraph):
    """A warning for the author. LaTeX has it as a comment, so that it is not printed."""


class Section(NamedTuple):
    """Starts an entry of the contents, which only HTML has."""

    title: str
    folded: bool = False


class Picture(NamedTuple):
    """A plot, which only HTML shows."""

    caption: str
    png: bytes


Block = ReportTable | Paragraph | Picture | Section


@dataclass
class Document:
    title: str
    blocks: list[Block]


def fixed(value: float | None, decimals: int = 4) -> Numeral:
    """Empty if there is no value."""
    if value is None or math.isnan(value):
        return Numeral("")
    if abs(value) >= 1e9 or decimals > 10:
        return Numeral(f"{value:.2e}")
    return Numeral(f"{value:z,.{decimals if abs(value) < 1e4 else 0}f}")


def significant(value: float | None, digits: int = 6) -> Numeral:
    if value is None or not math.isfinite(value) or value == 0:
        return fixed(value, 0)
    if not 1e-5 <= abs(value) < 1e9:
        return Numeral(f"{value:.{digits - 2}e}")
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return Numeral(f"{value:,.{min(max(decimals, 0), 8)}f}")


def with_error(value: float, error: float, decimals: int) -> Numeral:
    shown = fixed(value, decimals)
    bracketed = fixed(error, decimals)
    return Numeral(f"{shown} ({bracketed})" if shown and bracketed else shown)


def marked(figure: Numeral, is_marked: bool) -> Numeral:
    return Numeral(figure + MARK) if is_marked else figure


def p_value(p: float) -> Numeral:
    return Numeral("<0.001") if p < 0.001 else fixed(p, 3)


def percent(share: float) -> str:
    return f"{100 * share:g}%"
