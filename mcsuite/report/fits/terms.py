"""What a table for a paper calls its rows, and which of them it shows."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError, unknown
from ...inference.summary import TermPart
from ...language.restrictions import loosely
from ...records import Record

_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {"sigma": "σ", "rho": "ρ", "mills": "λ", "theta": "θ", "tau": "τ"}
INTERCEPT = "Intercept"


class Line(NamedTuple):
    """A row that all columns share. A figure of no regressor has only a `term`, and no `parts`."""

    band: str
    parts: tuple[TermPart, ...]
    term: str = ""
    place: str = ""


def spellings_of(part: TermPart) -> list[str]:
    """List the ways to name the part's variable, with all its levels."""
    is_factor = part.level is not None
    return [part.text, f"C({part.text})", f"factor({part.text})"] if is_factor else [part.text]


class Naming:
    """Applies the user's `labels`, and notes which of them have been of use."""

    def __init__(self, labels: Mapping[str, str]) -> None:
        self._labels = {loosely(str(name)): str(text) for name, text in labels.items()}
        self.unused = {loosely(str(name)): str(name) for name in labels}

    def label(self, *spellings: str) -> str | None:
        for spelling in map(loosely, spellings):
            if spelling in self._labels:
                self.unused.pop(spelling, None)
                return self._labels[spelling]
        return None

    def expression(self, text: str) -> str:
        """Write I(exper ** 2) as exper², with the labels of its variables."""
        if label := self.label(text):
            return label
        if inside := re.fullmatch(r"I\(((?:[^()]|\([^()]*\))*)\)", text):
            text = inside[1]
        # Names and quoted text are single pieces, so no sign within them is touched.
        pieces = r"""`[^`]*`|'[^']*'|"[^"]*"|[^\W\d][\w.]*(?![\w.(])| \*\* \d+(?![\d.])| [*<>=]+ """
        return re.sub(pieces, lambda match: self._piece(match[0]), text)

    def _piece(self, text: str) -> str:
        if text.startswith(" ** "):
            return text[4:].translate(_SUPERSCRIPTS) or "^"
        signs = {" * ": " × ", " >= ": " ≥ ", " <= ": " ≤ ", " == ": " = "}
        return signs.get(text) or self.label(text) or text.strip("`'\"")

    def part(self, part: TermPart, with_base: bool) -> str:
        plain = part.text if part.is_column else self.expression(part.text)
        name = self.label(*spellings_of(part)) or plain
        if part.level is None:
            return name
        shown = self.label(f"{part.text}[T.{part.level}]") or f"{name}: {part.level}"
        return f"{shown} (against {part.base})" if with_base and part.base else shown

    def with_places(self, margin: Record) -> Record:
        """Give the margin with the labels of the variables at which it is taken."""
        return margin | {
            key: {self.expression(name): value for name, value in margin[key].items()}
            for key in ("at", "over", "versus")
            if key in margin
        }

    def line(self, line: Line, spellings: Sequence[str], two_bases: Collection[str]) -> str:
        name = self.label(*spellings) or " × ".join(
            self.part(part, part.text in two_bases) for part in line.parts
        )
        return ", ".join(filter(None, (name or _SYMBOLS.get(line.term, line.term), line.place)))


def matches(pattern: str, spellings: Collection[str]) -> bool:
    """A star that is no part of a name stands for any text."""
    loose = list(map(loosely, spellings))
    wild = ".*".join(map(re.escape, loosely(pattern).split("*")))
    is_wild = "*" in pattern and not re.search(r"\(.*\*.*\)", pattern)
    return any(re.fullmatch(wild, one) if is_wild else loosely(pattern) == one for one in loose)


def chosen(
    lines: Mapping[Line, Collection[str]], keep: Sequence[str], drop: Sequence[str]
) -> list[Line]:
    """Pick lines by any of their spellings. Those of `keep` come in its order."""

    def matching(patterns: Sequence[str], flag: str) -> list[Line]:
        found = []
        for pattern in patterns:
            if not (named := [line for line in lines if matches(pattern, lines[line])]):
                valid = dict.fromkeys(name for names in lines.values() for name in names)
                raise InputError(f"{flag}: {unknown('term', pattern, valid)}")
            found += named
        return list(dict.fromkeys(found))

    dropped = set(matching(drop, "--drop"))
    in_order = matching(keep, "--keep") or sorted(lines, key=lambda line: line.term == INTERCEPT)
    return [line for line in in_order if line not in dropped]
