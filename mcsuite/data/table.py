"""A user's columns, each turned into numbers or labels when a formula first asks for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..numerics.jit import Array, Integers
from . import spelling


class Labels(NamedTuple):
    """A factor. A code of -1 marks a missing value."""

    codes: Integers
    levels: tuple[str, ...]

    @classmethod
    def of_numbers(cls, values: Array) -> "Labels":
        present = np.isfinite(values)
        levels, codes = np.unique(values[present], return_inverse=True)
        full = np.full(values.size, -1)
        full[present] = codes
        return cls(full, tuple(repr(level + 0.0).removesuffix(".0") for level in levels.tolist()))

    def lookup(self, by_level: Sequence[Any], missing: Any) -> np.ndarray:
        return np.array([*by_level, missing])[self.codes]


Values = Array | Labels


def absent(values: Values) -> np.ndarray:
    return values.codes < 0 if isinstance(values, Labels) else np.isnan(values)


def _cleaned(cells: Any) -> Any:
    import pyarrow as pa
    from pyarrow import compute

    cells = compute.utf8_trim(cells, spelling.PADDING)
    return compute.if_else(
        compute.is_in(cells, pa.array(spelling.MISSING, cells.type)), None, cells
    )


def _labels(cells: Any) -> Labels:
    encoded = cells.dictionary_encode()
    names = [spelling.tidy(name) for name in encoded.dictionary.to_pylist()]
    levels = sorted(set(names))
    place = {level: code for code, level in enumerate(levels)}
    codes = np.array([*(place[name] for name in names), -1])
    return Labels(codes[encoded.indices.fill_null(-1).to_numpy()], tuple(levels))


@dataclass
class Table:
    """`fetch` gives a column by position: numbers, Labels, or an Arrow array of text.

    `places` numbers the rows as the user would count them. `decimal` is the mark that the user
    named; `marks` are those that the file's other cells show.
    """

    source: str
    names: list[str]
    rows: int
    fetch: Callable[[int], Any]
    places: Integers | None = None
    decimal: str | None = None
    marks: frozenset[str] = frozenset(".")
    notes: list[str] = field(default_factory=list)
    index: Any = None
    _typed: dict[str, Values] = field(default_factory=dict)

    @classmethod
    def of_frame(cls, frame: Any, source: str = "the data") -> "Table":
        import pandas as pd
        import pyarrow as pa

        def fetch(position: int) -> Any:
            column = frame.iloc[:, position]
            if isinstance(column.dtype, pd.CategoricalDtype):
                levels = (spelling.tidy(level) for level in column.cat.categories)
                return Labels(column.cat.codes.to_numpy().astype(np.int64), tuple(levels))
            if column.dtype.kind in "biuf":
                return column.to_numpy(float, na_value=np.nan)
            if column.dtype.kind in "mMc":
                raise InputError(
                    f"column '{column.name}' holds {column.dtype}; convert it to numbers"
                )
            return pa.array(
                column.astype(object).map(str).where(column.notna(), None).tolist(), pa.string()
            )

        return cls(
            source, [spelling.tidy(n) for n in frame.columns], len(frame), fetch, index=frame.index
        )

    def place(self, row: int) -> str:
        if self.places is None:
            return f"{self.source}, row {row + 1}"
        return f"{self.source}, line {self.places[row]} (data row {row + 1})"

    def with_values(self, name: str, values: Values) -> "Table":
        return replace(self, _typed=self._typed | {name: values})

    def _raw(self, name: str) -> Any:
        alike = [own for own in self.names if own.casefold() == name.casefold()]
        if name not in self.names and len(alike) == 1:
            self.notes.append(f"The column '{alike[0]}' is used for '{name}'.")
            name = alike[0]
        if name not in self.names:
            raise InputError(f"{self.source}: {unknown('column', name, self.names)}")
        if self.names.count(name) > 1:
            raise InputError(f"{self.source} has more than one column named '{name}'")
        return self.fetch(self.names.index(name))

    def values(self, name: str, *, mixed: bool = False) -> Values:
        """Numbers where the column holds numbers or true and false; otherwise labels.

        Words among numbers are refused, unless the caller wants labels anyway (`mixed`).
        """
        if name not in self._typed:
            raw = self._raw(name)
            if not isinstance(raw, np.ndarray | Labels):
                cells = _cleaned(raw)
                try:
                    raw = self._from_text(name, cells)
                except InputError:
                    if mixed:
                        return _labels(cells)
                    raise
            if isinstance(raw, Labels) and {level.lower() for level in raw.levels} <= {
                "true",
                "false",
            }:
                raw = raw.lookup([float(level.lower() == "true") for level in raw.levels], np.nan)
            self._typed[name] = raw
        return self._typed[name]

    def numbers(self, name: str) -> Array:
        values = self.values(name)
        if isinstance(values, Labels):
            row = int(np.argmax(values.codes >= 0))
            text = values.levels[values.codes[row]]
            raise InputError(f"{self.place(row)}: column '{name}' must hold numbers, not '{text}'")
        return values

    def factor(self, name: str) -> Labels:
        values = self.values(name, mixed=True)
        return values if isinstance(values, Labels) else Labels.of_numbers(values)

    def labels(self, name: str) -> list[str | None]:
        """Each cell's text as it was typed."""
        raw = self._raw(name)
        labels = (
            self.factor(name) if isinstance(raw, np.ndarray | Labels) else _labels(_cleaned(raw))
        )
        return list(labels.lookup(labels.levels, None))

    def _from_text(self, name: str, cells: Any) -> Values:
        if self.decimal == "." or (self.decimal is None and self.marks == {"."}):
            try:
                return spelling.to_floats(cells)
            except ValueError:
                pass
        plain = spelling.undecorated(cells)
        present = np.asarray(cells.is_valid().to_numpy(zero_copy_only=False))
        readable = {mark: spelling.readable(plain, mark) for mark in ".,"}
        numeric = readable["."] | readable[","]
        if 2 * numeric.sum() < present.sum():
            return _labels(cells)
        allowed = [self.decimal] if self.decimal else [".", ","]
        possible = [mark for mark in allowed if (readable[mark] == present).all()]
        if not possible:
            mark = max(allowed, key=lambda mark: int(readable[mark].sum()))
            row = int(np.argmax(present & ~readable[mark]))
            raise InputError(
                f"{self.place(row)}: '{cells[row]}' in column '{name}' is not a number (with a "
                f"decimal {spelling.MARK_NAMES[mark]}), as the other values are. Correct it or "
                f"leave the cell empty; or write C({name}) if the column is a factor."
            )
        if len(possible) > 1 and len(self.marks) == 1:
            possible = list(self.marks)
        if len(possible) > 1:
            doubt = spelling.doubtful(plain, ",") | spelling.doubtful(plain, ".")
            if doubt.any():
                row = int(np.argmax(doubt))
                raise InputError(
                    f"{self.place(row)}: '{cells[row]}' in column '{name}' could have three "
                    "decimals or a thousands separator. Say which with --decimal . or --decimal ,"
                )
        return spelling.to_floats(plain, possible[0])
