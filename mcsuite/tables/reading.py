"""What the user says about how the data are written."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

from ..errors import InputError, unknown
from ..parsing import to_count, to_flag
from ..text import tidy
from . import spelling
from .dates import DATE_ORDERS
from .values import number_label

_NUMBER = r"[-\u2212]?\d+(?:\.\d+)?"
_NEGATIVE = r"[-\u2212]\d+(?:\.\d+)?"


def _listed(given: object) -> list[object]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _text(code: object) -> str:
    return tidy(code) if isinstance(code, str) else number_label(code)


def _each(code: str) -> list[str]:
    """List the codes in a list that cannot be one value, as 99,5 or 9/9/9999 can."""
    if re.fullmatch(rf"{_NEGATIVE} ?(/|:|\.\.|to) ?{_NEGATIVE}", code):
        raise InputError(f"the code '{code}' could be a range or a list; give each code by itself")
    if re.fullmatch(rf"{_NUMBER}([,; ]+{_NEGATIVE}|[,;] +{_NUMBER})+", code):
        return re.findall(_NUMBER, code)
    return [code]


@dataclass(frozen=True)
class Codes:
    """Cell values, each for one column or, where that is None, for all."""

    entries: tuple[tuple[str | None, str], ...] = ()

    @classmethod
    def of(cls, given: object) -> "Codes":
        """Read the codes from a code, a list of `CODE` or `COLUMN=CODE`, or codes by column."""
        entries: list[tuple[str | None, str]] = []
        if isinstance(given, Mapping):
            for column, codes in given.items():
                entries += [(tidy(column), _text(code)) for code in _listed(codes)]
        else:
            for item in _listed(given):
                column, _, code = _text(item).rpartition("=")
                entries.append((tidy(column).strip("`") or None, tidy(code)))
        return cls(tuple((column, code) for column, codes in entries for code in _each(codes)))

    def texts(self, column: str) -> set[str]:
        return {code for of_column, code in self.entries if of_column in (None, column)}

    def numbers(self, column: str) -> list[float]:
        """List the codes that are numbers, so that -99 also finds -99.0."""
        numbers = []
        for code in self.texts(column):
            with suppress(ValueError):
                numbers.append(float(code.replace("\u2212", "-")))
        return numbers


@dataclass(frozen=True)
class Reading:
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    missing: Codes = Codes()
    not_missing: Codes = Codes()
    skip_rows: int = 0
    date_order: str | None = None
    value_labels: bool = False

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Reading":
        """Pick its fields out of a user's keywords."""
        given = {item.name: keywords.get(item.name) for item in fields(cls)}
        converters: dict[str, Callable[[Any], Any]] = {
            "missing": Codes.of,
            "not_missing": Codes.of,
            "skip_rows": to_count,
            "value_labels": to_flag,
        }
        chosen = {}
        for name, value in given.items():
            try:
                if value is not None:
                    chosen[name] = converters.get(name, str)(value)
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
        return cls(**chosen)

    @property
    def of_another_file(self) -> "Reading":
        """Keep what also holds for new data or a reference sample."""
        return replace(self, sheet=None, skip_rows=0)

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(unknown("date order", self.date_order, DATE_ORDERS))
        if self.skip_rows < 0:
            raise InputError("the number of rows to skip must not be negative")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding '{self.encoding}'") from None
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not '{self.decimal}'")
        if both := [code for _, code in set(self.missing.entries) & set(self.not_missing.entries)]:
            code = min(both)
            raise InputError(f"'{code}' is given both as --missing and as --not-missing")

    def missing_texts(self, column: str, usual: Iterable[str] = spelling.MISSING) -> set[str]:
        return {*usual, *self.missing.texts(column)} - self.not_missing.texts(column)

    def missing_numbers(self, column: str) -> list[float]:
        kept = self.not_missing.numbers(column)
        return [code for code in self.missing.numbers(column) if code not in kept]

    def missing_labels(self, column: str) -> set[str]:
        """Other spellings of the codes that are whole numbers. 1.10 is not 1.1, nor is 07 7."""
        codes = (code.replace("\u2212", "-") for code in self.missing.texts(column))
        whole = (re.fullmatch(r"(-?[1-9]\d*|0)(\.0+)?", code) for code in codes)
        kept = self.not_missing.numbers(column)
        return {m[1] + end for m in whole if m and float(m[1]) not in kept for end in ("", ".0")}

    def check_columns(self, names: list[str]) -> None:
        for flag, codes in (("--missing", self.missing), ("--not-missing", self.not_missing)):
            for column, code in codes.entries:
                if column is not None and column not in names:
                    raise InputError(f"{flag} {column}={code}: {unknown('column', column, names)}")
