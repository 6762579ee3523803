"""The files of Stata, SPSS, SAS and R. A labelled variable is read as its numbers."""

import importlib
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ...errors import InputError, unknown
from .. import frames
from ..reading import Reading
from ..table import Table

_SAS_MAGIC = bytes(12) + bytes.fromhex("c2ea8160b31411cf")
# The start of a file, and pyreadstat's name for its format.
READSTAT_STARTS = {
    b"$FL2": "sav",
    b"$FL3": "sav",
    _SAS_MAGIC: "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
}
R_WORKSPACE_STARTS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
R_OBJECT_STARTS = (b"X\n\0\0\0", b"A\n2\n1", b"A\n2\n2", b"A\n3\n1", b"A\n3\n2")


def _library(name: str, path: Path) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"reading {path} needs the package {name}: pip install {name}") from None


def read_stata(path: Path, reading: Reading) -> Table:
    """A date is Stata's number, except where it is compared with text."""
    import pandas as pd

    def read(**options: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the encodings of labels, which are not used
            return pd.read_stata(path, convert_categoricals=False, **options)

    def dates(position: int) -> Any:
        column = read(columns=[table.frame.columns[position]]).iloc[:, 0]
        return frames.of_series(column, None) if column.dtype.kind == "M" else None

    table = Table.of_frame(read(convert_dates=False), str(path), reading)
    table.dates = dates
    return table


def read_spss_or_sas(path: Path, kind: str, reading: Reading) -> Table:
    """SAS's special missing values, and the codes that an SPSS file declares, are missing."""
    options: dict[str, Any] = {"encoding": reading.encoding} if kind != "por" else {}
    if kind == "sav":
        options["user_missing"] = True  # masked below, where --not-missing can keep them
    frame, facts = getattr(_library("pyreadstat", path), f"read_{kind}")(str(path), **options)
    for name, ranges in facts.missing_ranges.items():
        column = frame[name]
        kept = column.isin([*reading.not_missing.numbers(name), *reading.not_missing.texts(name)])
        for ends in ranges:
            frame[name] = frame[name].mask(column.between(ends["lo"], ends["hi"]) & ~kept)
    return Table.of_frame(frame, str(path), reading)


def read_r(path: Path, raw: bytes, wanted: Collection[str], reading: Reading) -> Table:
    """Of a workspace, the data frame with the wanted columns, unless `sheet` names another."""
    import pandas as pd

    rdata = _library("rdata", path)
    is_workspace = raw.startswith(R_WORKSPACE_STARTS)

    def dates(unit: str) -> Any:
        return lambda values, _: pd.to_datetime(pd.array(values, "Float64"), unit=unit).to_numpy()

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates("D"), "POSIXct": dates("s")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that are read as what they extend
        parsed = rdata.parser.parse_data(raw, extension=".rda" if is_workspace else ".rds")
        contents = rdata.conversion.convert(parsed, classes, default_encoding=reading.encoding)
    objects = contents if is_workspace else {"": contents}
    found = {
        str(name): frame.reset_index(drop=True)
        for name, frame in objects.items()
        if isinstance(frame, pd.DataFrame)
    }
    if not found:
        raise InputError(f"{path} holds no data frame")
    if reading.sheet is not None and reading.sheet not in found:
        raise InputError(f"{path}: {unknown('data frame', reading.sheet, found)}")
    hits = {name: len(set(frame.columns) & set(wanted)) for name, frame in found.items()}
    chosen = reading.sheet or max(hits, key=hits.__getitem__)
    table = Table.of_frame(found[chosen], f"{path} ({chosen})" if chosen else str(path), reading)
    if not reading.sheet and list(hits.values()).count(hits[chosen]) > 1:
        table.notes.append(
            f"Several data frames would do, and '{chosen}' was read; --sheet names another."
        )
    return table
