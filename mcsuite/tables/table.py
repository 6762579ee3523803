"""A user's columns, each typed for its role when a fit first asks for it."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, unknown
from ..language.syntax.tokens import quoted
from ..numerics.jit import Array, Integers, Mask
from ..text import tidy
from . import frames, spelling
from .cells import BadCell, Cells, as_identifiers, may_have_merged, row_of_totals, twins
from .dates import read_moment
from .reading import Reading
from .values import Labels, Values, number_label

Result = TypeVar("Result")


def _loosely(name: str) -> str:
    return " ".join(name.casefold().split())


@dataclass
class Table:
    """`fetch` gives a column by position: numbers, Labels, or an Arrow array of text.

    `places` numbers the rows as the user would count them, and `filled` marks them among the
    file's records if some of those are blank. `usual_mark` is the decimal mark that the kind of
    file suggests. The columns `in_use` may settle a doubt about that mark, and only the `needed`
    rows must be readable. `assumed` holds values that stand in for terms or comparisons.
    `units` collects the currency or percent sign of each column that has been read.

    Attributes:
        series: Gives a column in pandas' own type, where the source has such types.
        index: The labels of a frame's rows.
        index_names: The columns that are only a stored frame's index.
        flag_names: The columns of true and false, where the source has no `series` to show it.
        dates: Gives a column as the text of its dates, where that says more than `fetch` does.
        value_labels: Gives a column's labels by their values.
        given: Columns that are typed already, or that have been changed.
        fitted: For new data, the table of the fit.
    """

    source: str
    names: list[str]
    rows: int
    fetch: Callable[[int], Any]
    reading: Reading = field(default_factory=Reading)
    places: Integers | None = None
    filled: Mask | None = None
    usual_mark: str | None = None
    notes: list[str] = field(default_factory=list)
    series: Callable[[int], Any] | None = None
    index: Any = None
    index_names: frozenset[str] = frozenset()
    flag_names: frozenset[str] = frozenset()
    in_use: Collection[str] = ()
    needed: Mask | None = None
    assumed: Mapping[str, Values] = field(default_factory=dict)
    dates: Callable[[int], Any] | None = None
    value_labels: Callable[[int], Mapping[Any, str]] | None = None
    given: Mapping[str, Values] = field(default_factory=dict)
    fitted: "Table | None" = None
    units: dict[str, str] = field(default_factory=dict)
    _fetched: dict[int, Any] = field(default_factory=dict)
    _typed: dict[tuple[str, str], Any] = field(default_factory=dict)
    _unchanged: "Table | None" = None

    @classmethod
    def of_series(
        cls,
        source: str,
        names: Iterable[object],
        rows: int,
        series: Callable[[int], Any],
        reading: Reading,
    ) -> "Table":
        def fetch(position: int) -> Any:
            return frames.of_series(series(position), reading.decimal)

        return cls(source, list(map(tidy, names)), rows, fetch, reading, series=series)

    @classmethod
    def of_frame(
        cls, frame: Any, source: str = "the data", reading: Reading | None = None
    ) -> "Table":
        table = cls.of_series(
            source, frame.columns, len(frame), lambda k: frame.iloc[:, k], reading or Reading()
        )
        return replace(table, index=frame.index)

    def place(self, row: int) -> str:
        if self.places is None:
            return f"{self.source}, row {row + 1}"
        return f"{self.source}, line {self.places[row]} (data row {row + 1})"

    def for_fit(self, in_use: Collection[str], needed: Mask | None = None) -> "Table":
        """Make a view with types and notes of its own, for a fit that reads these columns as
        numbers.
        """
        return replace(self, in_use=in_use, needed=needed, notes=list(self.notes), _typed={})

    @property
    def unchanged(self) -> "Table":
        """The table as it was before any `with_values` or `assuming`."""
        return self._unchanged or self

    def with_values(self, name: str, values: Values) -> "Table":
        return replace(self, given={**self.given, name: values}, _unchanged=self.unchanged)

    def assuming(self, assumed: Mapping[str, Values]) -> "Table":
        return replace(self, assumed=assumed, _unchanged=self.unchanged)

    def spelling_of(self, name: str) -> str | None:
        """Give the column's name as the table spells it."""
        if name in self.names:
            return name
        alike = [spelt for spelt in self.names if _loosely(spelt) == _loosely(name)]
        return alike[0] if len(alike) == 1 else None

    def _raw(self, name: str) -> tuple[str, Any]:
        spelt = self.spelling_of(name)
        if spelt is None:
            raise InputError(f"{self.source}: {unknown('column', name, self.names)}")
        if spelt != name:
            self.notes.append(f"The column '{spelt}' is used for '{name}'.")
        if self.names.count(spelt) > 1:
            raise InputError(f"{self.source} has more than one column named '{spelt}'")
        position = self.names.index(spelt)
        if position not in self._fetched:
            try:
                self._fetched[position] = self.fetch(position)
            except frames.UnknownType as kind:
                raise InputError(
                    f"{self.source}: column '{spelt}' is of {kind}, which cannot be read. Convert "
                    "it to numbers, text or a factor"
                ) from None
        return spelt, self._fetched[position]

    def is_single(self, name: str) -> bool:
        """Whether the column was stored in single precision."""
        raw = self._raw(name)[1]
        return isinstance(raw, np.ndarray) and raw.dtype == np.float32

    def holds_flags(self, name: str) -> bool:
        """Whether the column was stored or written as true and false."""
        spelt, raw = self._raw(name)
        if not isinstance(raw, np.ndarray):
            return {level.lower() for level in self._labels(spelt, raw).levels} <= {"true", "false"}
        if self.series is None:
            return spelt in self.flag_names or raw.dtype == np.bool_
        return all(
            isinstance(v, bool | np.bool_)
            for v in self.series(self.names.index(spelt)).dropna()[:1]
        )

    def _once(self, role: str, name: str, convert: Callable[[str, Any], Result]) -> Result:
        if (role, name) not in self._typed:
            self._typed[role, name] = convert(*self._raw(name))
        typed: Result = self._typed[role, name]
        return typed

    def values(self, name: str) -> Values:
        """Give numbers where the column holds numbers or true and false; otherwise labels."""
        if name in self.given:
            return self.given[name]
        return self._once("values", name, self._as_values)

    def numbers(self, name: str) -> Array:
        values = self.values(name)
        if isinstance(values, Labels):
            words = [not spelling.is_number(level) for level in values.levels]
            row = int(np.argmax(values.lookup(words, False) if any(words) else values.codes >= 0))
            text = values.levels[values.codes[row]]
            cause = "; it is categorical" if values.declared else ""
            if not any(words):
                cause += f". Its levels as numbers are as.numeric(as.character({quoted(name)}))"
            elif read_moment(text, "dmy"):
                cause = f". as.numeric({quoted(name)}) counts the days of a date"
            raise InputError(
                f"{self.place(row)}: column '{name}' must hold numbers, not '{text}'{cause}"
            )
        return values

    def beside(self, fitted: "Table") -> "Table":
        """Take the table as new data for a fit to another."""
        return replace(self, fitted=fitted)

    def has_dates(self, name: str) -> bool:
        return bool(
            self.dates and name not in self.given and self._once("dates", name, self._as_dates)
        )

    def groups(self, name: str) -> Labels:
        """Give the column as it compares with text: its dates, value labels or identifiers."""
        if self.has_dates(name):
            dated: Labels = self._typed["dates", name]
            return dated
        return self._by_value_labels(name, self.identifiers(name))

    def identifiers(self, name: str) -> Labels:
        """Give the column as identifiers, which never pass through a float."""
        if name in self.given:
            return self.factor(name)
        return self._once("groups", name, self._as_groups)

    def factor(self, name: str) -> Labels:
        """Give the column as levels. Numbers are named by value, unless that would merge levels."""
        if name not in self.given:
            return self._by_value_labels(name, self._once("factor", name, self._as_factor))
        values = self.given[name]
        if isinstance(values, Labels):
            return values
        levels = Labels.of_numbers(values.astype(np.float32 if self.is_single(name) else float))
        return self._by_value_labels(name, levels)

    def _value_labels(self, name: str) -> Mapping[Any, str]:
        spelt = self.spelling_of(name)
        found = self.value_labels(self.names.index(spelt)) if self.value_labels and spelt else {}
        return found or (self.fitted._value_labels(name) if self.fitted else {})

    def _by_value_labels(self, name: str, labels: Labels) -> Labels:
        """Rename the levels if the user asks. Values that share a label stay apart."""
        if not self.reading.value_labels:
            return labels
        texts = {
            number_label(value): tidy(text) for value, text in self._value_labels(name).items()
        }
        counts = Counter(texts.values())
        names = {
            value: f"{text} ({value})" if counts[text] > 1 or text in labels.levels else text
            for value, text in texts.items()
            if text and text != value
        }
        return labels.renamed([names.get(level, level) for level in labels.levels])

    def labels(self, name: str) -> list[str | None]:
        """Give each cell's text as it was typed."""
        labels = self._labels(*self._raw(name))
        return list(labels.lookup(labels.levels, None))

    def cells(self, position: int) -> list[str | None]:
        """Give the text of a column that may have no name, or share one."""
        bare = replace(self, reading=Reading(not_missing=self.reading.not_missing), notes=[])
        labels = bare._labels(self.names[position], self.fetch(position))
        return list(labels.lookup(labels.levels, None))

    def require_units_of(self, fitted: "Table") -> None:
        """Refuse other units than the fit's, in the columns that both tables have read."""
        for name, unit in fitted.units.items():
            if (found := self.units.get(self.spelling_of(name) or name, unit)) != unit:
                raise InputError(
                    f"{self.source}: column '{name}' is in {found}; the fit's in {unit}"
                )

    def as_typed(self, name: str) -> np.ndarray:
        """Give each cell of a column that cannot be typed, with nothing refused and nothing
        changed.
        """
        raw = self._raw(name)[1]
        if isinstance(raw, Labels):
            return raw.lookup(raw.levels, None)
        return np.array(Cells(raw, self.reading.missing_texts(name)).text.to_pylist(), object)

    def _coded_missing(self, name: str, numbers: np.ndarray) -> Mask:
        codes = np.array(self.reading.missing_numbers(name))
        return np.isin(numbers, codes.astype(np.float32) if numbers.dtype == np.float32 else codes)

    def _as_values(self, name: str, raw: Any) -> Values:
        if not isinstance(raw, np.ndarray | Labels):
            numbers = self._from_text(name, raw, lambda cells: self._numbers(name, cells))
            raw = raw if numbers is None else numbers
        if isinstance(raw, np.ndarray):
            if self.places is not None and (row := row_of_totals(raw)) is not None:
                self.notes.append(
                    f"{self.place(row)} holds the sum of the other values of '{name}', and is read "
                    "as data. Delete it if it is a row of totals."
                )
            if self.reading.missing.entries:
                raw = np.where(self._coded_missing(name, raw), np.nan, raw)
            return np.asarray(raw, float)
        labels = self._labels(name, raw, noted=True)
        words = [level.lower() for level in labels.levels]
        if set(words) <= {"true", "false"}:
            return labels.lookup([float(word == "true") for word in words], np.nan)
        return labels

    def _as_dates(self, name: str, raw: Any) -> Labels | None:
        text = self.dates(self.names.index(name)) if self.dates else None
        if text is None:
            return None
        labels = self._labels(name, text)
        if not isinstance(raw, np.ndarray):
            return labels
        return labels._replace(codes=np.where(self._coded_missing(name, raw), -1, labels.codes))

    def _as_groups(self, name: str, raw: Any) -> Labels:
        labels = self._labels(name, raw, noted=True)
        if isinstance(raw, np.ndarray) and may_have_merged(raw):
            self.notes.append(
                f"Column '{name}' stores long whole numbers as floats, so different "
                "identifiers may have become one. Store them as text."
            )
        if labels.declared or isinstance(raw, np.ndarray):
            return labels
        if {level.lower() for level in labels.levels} <= {"true", "false"}:
            return Labels.of_numbers(self.numbers(name))
        return as_identifiers(labels)

    def _as_factor(self, name: str, raw: Any) -> Labels:
        spelt = self.identifiers(name)
        if isinstance(raw, np.ndarray):
            return spelt
        try:
            values = self.values(name)
        except InputError:  # words among numbers are levels too
            return spelt
        if isinstance(values, Labels):
            return values
        by_value = Labels.of_numbers(values)
        if len(by_value.levels) == len(spelt.levels):
            return by_value
        self.notes.append(
            f"Column '{name}' has levels that are equal as numbers; each spelling is a level."
        )
        return spelt

    def _labels(self, name: str, raw: Any, *, noted: bool = False) -> Labels:
        if isinstance(raw, np.ndarray):
            labels = Labels.of_numbers(raw)
        elif isinstance(raw, Labels):
            missing = self.reading.missing_texts(name, usual=("",))
            names = [tidy(level) for level in raw.levels]
            labels = raw.renamed([None if level in missing else level for level in names])
            self._refuse_sheet_errors(name, labels)
            if noted:
                self._note_twins(name, labels, twins(raw.levels))
        else:
            labels = self._from_text(name, raw, lambda cells: self._of_cells(name, cells, noted))
        codes = self.reading.missing_labels(name)
        if isinstance(raw, np.ndarray):
            codes.update(map(number_label, self.reading.missing_numbers(name)))
        if codes & set(labels.levels):
            return labels.renamed([None if level in codes else level for level in labels.levels])
        return labels

    def _refuse_sheet_errors(self, name: str, labels: Labels) -> None:
        import pyarrow as pa

        text = pa.array(labels.levels, pa.string())
        if spelling.matching(text, spelling.SHEET_ERROR).any():
            spelt = text.take(pa.array(labels.codes, mask=labels.codes < 0))
            self._from_text(name, spelt, Cells.refuse_sheet_errors)

    def _of_cells(self, name: str, cells: Cells, noted: bool) -> Labels:
        cells.refuse_sheet_errors()
        labels, padded = cells.labels()
        if noted:
            self._note_twins(name, labels, padded)
            are_codes = all(len(level) == 2 and level.isupper() for level in labels.levels)
            if are_codes and labels.levels and cells.count_as_missing("NA"):
                self.notes.append(
                    f"'NA' in column '{name}' is read as missing. If it is a code, as the other "
                    "values are, give --not-missing NA."
                )
        return labels

    def _note_twins(self, name: str, labels: Labels, padded: Sequence[str]) -> None:
        if {level.lower() for level in labels.levels} <= {"true", "false"}:
            return
        alike = twins(labels.levels)
        if alike:
            self.notes.append(
                f"Column '{name}' has values that differ only in case or spacing, and that count "
                f"as different: {'; '.join(alike[:5])}."
            )
        if merged := [group for group in padded if group not in alike]:
            self.notes.append(f"Padding is ignored in column '{name}': {'; '.join(merged[:5])}.")

    def _from_text(self, name: str, raw: Any, convert: Callable[[Cells], Result]) -> Result:
        from pyarrow import compute

        cells = Cells(raw, self.reading.missing_texts(name))
        if "#N/A" not in self.reading.missing.texts(name) and (n := cells.count_as_missing("#N/A")):
            self.notes.append(f"#N/A in column '{name}' is read as missing ({n} rows).")
        try:
            return convert(cells)
        except BadCell as bad:
            if self.needed is not None and not self.needed[bad.row]:
                return self._from_text(name, compute.if_else(self.needed, raw, None), convert)
            message = f"{self.place(bad.row)}: '{cells.text[bad.row]}' in column '{name}' {bad}"
            if self.places is not None and bad.row == 0:
                message += " --skip-rows leaves out rows under the header."
            raise InputError(message) from None

    def _numbers(self, name: str, cells: Cells) -> Array | None:
        """Read the column as numbers, or give None if it holds none."""
        decimal = self.reading.decimal
        if (numbers := cells.ordinary_numbers(decimal)) is not None:
            return numbers
        cells.refuse_sheet_errors()
        if not cells.are_numbers():
            return None
        numbers = cells.numbers(decimal, quoted(name), self._settled_mark)
        if not decimal and (doubtful := cells.list_or_decimal()) and self._has_points(name):
            self.notes.append(
                f"Column '{name}' is read with decimal commas, as in '{doubtful}', though the file "
                f"has decimal points. If its cells list several answers, write C({quoted(name)})."
            )
        if unit := cells.unit:
            self.units[name] = unit
        if cells.percentages:
            self.notes.append(f"Column '{name}' is read in percentage points: 5% is 5, not 0.05.")
        return numbers

    def _has_points(self, apart_from: str) -> bool:
        """Whether the rest of the data suggest that the decimal mark is a point."""
        others = [name for name in self.in_use if self.spelling_of(name) != apart_from]
        shown = self._marks_shown(others)
        return "." in shown or (not shown and (self.usual_mark == "." or self.places is None))

    def _marks_shown(self, names: Collection[str]) -> set[str]:
        shown: set[str] = set()
        for name in filter(self.spelling_of, names):
            spelt, raw = self._raw(name)
            if not isinstance(raw, np.ndarray | Labels):
                marks = Cells(raw, self.reading.missing_texts(spelt)).marks()
                shown.update(marks if len(marks) == 1 else ())
        return shown

    def _settled_mark(self, in_doubt: str) -> str | None:
        """Find the decimal mark that the columns in use show, or else that of the kind of file."""
        shown = self._marks_shown(self.in_use)
        if not shown and in_doubt == self.usual_mark:
            return in_doubt
        return shown.pop() if len(shown) == 1 else None
