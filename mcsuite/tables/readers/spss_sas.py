"""The files of SPSS and SAS. Their special and declared missing values are missing."""

import codecs
import io
import re
from collections.abc import Collection
from functools import cache
from typing import Any

from ...errors import InputError
from .. import frames
from ..reading import Reading
from ..table import Table
from .opening import DataFile, chosen_table

# The start of a file, and pyreadstat's name for its format.
_STARTS = {
    b"$FL2": "sav",
    b"$FL3": "sav",
    bytes(12) + bytes.fromhex("c2ea8160b31411cf"): "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
}
_CARD = 80  # a transport file is made of lines of this length
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER |V8 ) HEADER RECORD")
_ICONV_NAMES = {"mac-roman": "MACINTOSH", "utf-8-sig": "UTF-8", "shift_jis": "SHIFT_JIS"}
_DURATIONS = r"[DM]?TIME|TOD|HHMM|MMSS|[BE]8601TM"
_MOMENTS = r"DATETIME|DATEAMPM|MDYAMPM|YMDHMS|[BE]8601DT|IS8601DT"
_DAYS = r"[AEJS]?DATE|WEEKDATE|(DDMMYY|MMDDYY|YYMMDD)[A-Z]?|[BE]8601DA|IS8601DA"


def _kind(file: DataFile) -> str | None:
    kinds = (kind for start, kind in _STARTS.items() if file.start.startswith(start))
    return next(kinds, "por" if file.suffix == ".por" else None)


def is_spss_or_sas(file: DataFile) -> bool:
    return _kind(file) is not None


def _iconv_name(encoding: str) -> str:
    name = codecs.lookup(encoding).name
    return _ICONV_NAMES.get(name) or name.upper().replace("ISO8859", "ISO-8859").replace("_", "-")


class _Reader:
    def __init__(self, file: DataFile, reading: Reading) -> None:
        try:
            import pyreadstat
        except ImportError:
            raise InputError(
                f"reading {file.name} needs a package: pip install pyreadstat"
            ) from None
        self._file = file
        self._reading = reading
        self._is_spss = _kind(file) in ("sav", "por")
        self._function = getattr(pyreadstat, f"read_{_kind(file)}")
        self._options: dict[str, Any] = {"disable_datetime_conversion": True}
        if reading.encoding and _kind(file) != "por":
            self._options["encoding"] = _iconv_name(reading.encoding)
        if _kind(file) == "sav":
            self._options["user_missing"] = True  # masked below, where --not-missing can keep them
        self.facts = self._read(metadataonly=True)[1]
        self.names: list[str] = self.facts.column_names
        self._columns: dict[str, Any] = {}

    def _read(self, **options: Any) -> Any:
        try:
            return self._function(str(self._file.path), **self._options, **options)
        except MemoryError:
            raise
        except Exception as error:  # it has several kinds, and text may be in another encoding
            is_about_text = re.search("cod|byte sequence", str(error))
            hint = "; --encoding names the file's encoding" if is_about_text else ""
            raise InputError(f"cannot read {self._file.name}: {error}{hint}") from None

    def load(self, names: list[str]) -> int:
        frame = self._read(usecols=names)[0]
        for name in names:
            column = frame[name]
            codes = self._reading.not_missing
            kept = column.isin([*codes.numbers(name), *codes.texts(name)])
            for ends in self.facts.missing_ranges.get(name, ()):
                column = column.mask(frame[name].between(ends["lo"], ends["hi"]) & ~kept)
            self._columns[name] = column
        return len(frame)

    def _has_format(self, position: int, pattern: str) -> bool:
        shown = self.facts.original_variable_types.get(self.names[position]) or ""
        return bool(re.fullmatch(rf"({pattern})[\d.]*", shown))

    def series(self, position: int) -> Any:
        import pandas as pd

        name = self.names[position]
        if name not in self._columns:
            self.load([name])
        column = self._columns[name]
        in_days = self._has_format(position, _DAYS)
        if not (in_days or self._has_format(position, _MOMENTS)):
            return column
        seconds = column.to_numpy(float) * (86_400 if in_days and not self._is_spss else 1)
        epoch = "1582-10-14" if self._is_spss else "1960-01-01"
        return pd.Series(frames.moments_after(epoch, seconds, name))

    def durations(self, position: int) -> Any:
        """A time is its seconds, except where it is compared with text."""
        if not self._has_format(position, _DURATIONS):
            return None
        return frames.of_durations(self.series(position).to_numpy(float))

    def value_labels(self, position: int) -> dict[Any, str]:
        return dict(self.facts.variable_value_labels.get(self.names[position], {}))


def _members(file: DataFile) -> dict[str, DataFile]:
    """Split a transport file into one file for each data set."""
    contents = file.contents()
    starts = [found.start() for found in _MEMBER.finditer(contents) if found.start() % _CARD == 0]
    if len(starts) < 2:
        return {"": file}
    members = {}
    for start, end in zip(starts, [*starts[1:], len(contents)], strict=True):
        card = contents[start + 2 * _CARD : start + 3 * _CARD]
        name = card[8:40].split(b"SASDATA")[0].decode("latin-1").strip()
        alone = io.BytesIO(contents[: starts[0]] + contents[start:end])
        members[name] = DataFile.copy_of(alone, f"{file.name} ({name})", file.suffix)
    return members


def read_spss_or_sas(file: DataFile, wanted: Collection[str], reading: Reading) -> Table:
    file.check_size()
    members = _members(file) if _kind(file) == "xport" else {"": file}
    readers = {name: _Reader(member, reading) for name, member in members.items()}
    columns = {name: reader.names for name, reader in readers.items()}
    sheet = reading.sheet if len(members) > 1 else None
    chosen, notes = chosen_table(file, "data set", columns, wanted, sheet)
    reader = readers[chosen]
    folded = {name.casefold() for name in wanted}
    rows = reader.load(
        [name for name in reader.names if name.casefold() in folded] or reader.names[:1]
    )
    table = Table.of_series(members[chosen].name, reader.names, rows, cache(reader.series), reading)
    table.notes = notes
    table.dates = reader.durations
    table.value_labels = reader.value_labels
    if reading.encoding and _kind(file) == "por":
        notes.append("A .por file states its own characters, so --encoding has no effect.")
    return table
