"""The data frames of R's .rds and .rda files. A column of an unknown class is refused."""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import InputError
from ...text import LEGACY
from .. import frames
from ..reading import Reading
from ..table import Table
from .opening import DataFile, chosen_table
from .r_objects import INTEGER, LIST, LOGICAL, MISSING_INTEGER, REAL, TEXT, RObject, unserialise

_WORKSPACE = re.compile(rb"RD[XAB][23]\r?\n")
_OBJECT = re.compile(rb"X\n\0\0\0|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n")
_DURATIONS = {"difftime", "hms", "ITime"}
_SECONDS = {"mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_KNOWN_CLASSES = {
    "factor", "ordered", "Date", "IDate", "POSIXct", "POSIXt", *_DURATIONS, "integer64",
    # These only carry labels or other remarks.
    "AsIs", "ts", "pseries", "matrix", "array", "table", "labelled", "labelled_spss",
    "haven_labelled", "haven_labelled_spss", "vctrs_vctr", "avector", "glue", "numeric", "double",
    "integer", "logical",
    "character",
}  # fmt: skip


def is_r_file(file: DataFile) -> bool:
    return bool(_WORKSPACE.match(file.start) or _OBJECT.match(file.start))


class _Frame:
    def __init__(self, frame: RObject, encoding: str | None, reading: Reading) -> None:
        self._columns: list[RObject] = frame.value
        self._encoding = reading.encoding or encoding
        self._reading = reading
        self.notes: list[str] = []
        self.names = [name or "" for name in self._attribute(frame, "names")]
        numbers = self._attribute(frame, "row.names")
        is_count = len(numbers) == 2 and numbers[0] == MISSING_INTEGER
        self.rows = abs(int(numbers[1])) if is_count else len(numbers)

    def _text(self, text: Any) -> Any:
        if not isinstance(text, bytes):
            return text
        for encoding in filter(None, (self._encoding, "utf-8")):
            with suppress(UnicodeError, LookupError):
                return text.decode(encoding)
        self.notes.append(
            "Some text is not UTF-8 and was read as Windows-1252; --encoding names another."
        )
        return text.decode(LEGACY, "replace")

    def _attribute(self, vector: RObject, name: str) -> list[Any]:
        found = vector.attributes.get(name)
        return [] if found is None or found.value is None else list(map(self._text, found.value))

    def _classes(self, position: int) -> list[str]:
        return self._attribute(self._columns[position], "class")

    def _check(self, position: int) -> None:
        column = self._columns[position]
        classes = self._classes(position)
        strange = [name for name in classes if name not in _KNOWN_CLASSES]
        if strange and "factor" not in classes:
            raise frames.UnknownType(f"the class '{strange[0]}'")
        if column.kind not in (LOGICAL, INTEGER, REAL, TEXT):
            raise frames.UnknownType(
                "the type 'list'" if column.kind == LIST else "an unusual type"
            )
        if len(column.value) != self.rows:
            raise frames.UnknownType("the class 'matrix', with several columns")

    def _plain(self, position: int) -> Any:
        """Give the values without their class, and without the codes that haven calls missing."""
        import pandas as pd

        column = self._columns[position]
        if column.kind == TEXT:
            series = pd.Series(list(map(self._text, column.value)), dtype="string")
        elif column.kind != REAL:
            series = pd.Series(column.value.astype(np.int32), dtype="Int32")
            series = series.mask(column.value == MISSING_INTEGER)
        elif "integer64" in self._classes(position):
            whole = column.value.view(column.value.dtype.str.replace("f", "i")).astype(np.int64)
            series = pd.Series(whole, dtype="Int64").mask(whole == -(2**63))
        else:
            series = pd.Series(column.value.astype(float))
        is_code = series.isin(self._attribute(column, "na_values"))
        if ends := self._attribute(column, "na_range"):
            is_code |= series.between(*ends).fillna(False)
        kept = self._reading.not_missing
        name = self.names[position]
        series = series.mask(is_code & ~series.isin([*kept.numbers(name), *kept.texts(name)]))
        return series.astype("boolean") if column.kind == LOGICAL else series

    def _numbers(self, position: int) -> np.ndarray:
        return np.asarray(self._plain(position).to_numpy(float, na_value=np.nan))

    def _factor(self, position: int) -> Any:
        import pandas as pd

        # addNA() makes the missing values a level, as they then are to R's own fits.
        levels = self._attribute(self._columns[position], "levels")
        names = ["<NA>" if level is None else level for level in levels]
        codes = np.nan_to_num(self._numbers(position)).astype(int) - 1
        values = np.array([*names, None], object)[codes]
        is_ordered = "ordered" in self._classes(position)
        return pd.Series(pd.Categorical(values, list(dict.fromkeys(names)), is_ordered))

    def _moments(self, position: int) -> Any:
        import pandas as pd

        name = self.names[position]
        zone = next(iter(self._attribute(self._columns[position], "tzone")), None)
        moments = pd.Series(frames.moments_after("1970-01-01", self._numbers(position), name))
        try:
            return moments.dt.tz_localize("UTC").dt.tz_convert(zone or "UTC")
        except (KeyError, ValueError):
            raise InputError(f"column '{name}' has the unknown time zone '{zone}'") from None

    def series(self, position: int) -> Any:
        import pandas as pd

        self._check(position)
        classes = self._classes(position)
        if "factor" in classes:
            return self._factor(position)
        if "POSIXct" in classes:
            return self._moments(position).dt.tz_localize(None)
        if "Date" in classes:
            seconds = 86_400 * np.floor(self._numbers(position))
            return pd.Series(frames.moments_after("1970-01-01", seconds, self.names[position]))
        return self._plain(position)

    def dates(self, position: int) -> Any:
        classes = self._classes(position)
        if "POSIXct" in classes:
            return frames.of_series(self._moments(position), None)
        if not _DURATIONS & set(classes):
            return None
        unit = next(iter(self._attribute(self._columns[position], "units")), "secs")
        return frames.of_durations(self._numbers(position) * _SECONDS.get(unit, 1))

    def value_labels(self, position: int) -> dict[Any, str]:
        column = self._columns[position]
        if "labels" not in column.attributes:
            return {}
        texts = self._attribute(column.attributes["labels"], "names")
        return dict(zip(self._attribute(column, "labels"), texts, strict=False))

    def look_at(self, position: int) -> None:
        """Note what is in doubt about a column that will be used."""
        column = self._columns[position]
        self._attribute(column, "levels")
        if column.kind == TEXT:
            next(
                filter(self._text, (text for text in column.value if isinstance(text, bytes))), None
            )
        if "POSIXct" in self._classes(position) and not any(self._attribute(column, "tzone")[:1]):
            self.notes.append(
                f"Column '{self.names[position]}' states no time zone. R shows it in your own, and "
                "here it is read in UTC."
            )


def _is_frame(found: RObject) -> bool:
    classes = found.attributes.get("class")
    return found.kind == LIST and classes is not None and "data.frame" in classes.value


def read_r(file: DataFile, wanted: Collection[str], reading: Reading) -> Table:
    data = file.contents()
    workspace = _WORKSPACE.match(data)
    contents, encoding = unserialise(data[workspace.end() :] if workspace else data)
    objects = (contents.value or []) if workspace else [("", contents)]
    found = {
        name.decode("utf-8", "replace") if isinstance(name, bytes) else name: _Frame(
            value, encoding, reading
        )
        for name, value in objects
        if _is_frame(value)
    }
    if not found:
        raise InputError(f"{file.name} holds no data frame")
    columns = {name: frame.names for name, frame in found.items()}
    chosen, notes = chosen_table(file, "data frame", columns, wanted, reading.sheet)
    frame = found[chosen]
    for position, name in enumerate(frame.names):
        if name in wanted:
            frame.look_at(position)
    source = f"{file.name} ({chosen})" if chosen else file.name
    table = Table.of_series(source, frame.names, frame.rows, frame.series, reading)
    table.notes = list(dict.fromkeys(notes + frame.notes))
    table.dates = frame.dates
    table.value_labels = frame.value_labels
    return table
