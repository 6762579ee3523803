"""Give another program's estimates the measures, plots and comparisons of a study."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..dgps.declared.source_data import file_digest
from ..output import FilePath
from ..study.config.yaml_source import Source
from ..study.importing.exported import is_exported, read_exported, with_real_names
from ..study.importing.folder import write_folder
from ..study.importing.rows import ROLES, Columns, column_names, read_rows
from ..tables.reading import Codes, Reading
from .results import RESULTS, StudyResults
from .sources import as_table

if TYPE_CHECKING:
    from pandas import DataFrame


def import_estimates(
    data: "DataFrame | FilePath",
    *,
    out: FilePath | None = None,
    columns: Columns | None = None,
    config: FilePath | Mapping[str, Any] | None = None,
    level: float | Sequence[float] = (),
    overwrite: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    missing: str | Sequence[str] = (),
) -> StudyResults:
    """Make a results folder from a table with one estimate to a row.

    Args:
        data: A DataFrame, or any file that `fit` reads.
        out: The results folder; by default under results/, with the file's name.
        columns: Maps roles, such as `estimate` or `se`, to the table's own names.
        config: A study's keys `name`, `description`, `report` and `published`.
        level: That of the table's intervals. It overrides `report.level`.
        overwrite: Discard the results that the folder holds.
        encoding, decimal, sheet, missing: How to read a file, as in `fit`.

    Example:
        >>> table = pandas.DataFrame({"n": 50, "replication": [1, 2], "b": [0.75, 1.75]})
        >>> imported = mcsuite.import_estimates(table, columns={"estimate": "b"}, out="imported")
        >>> imported.summary["mean"].item()
        1.25
    """
    mapped = column_names(columns or {})
    if config is None or isinstance(config, Mapping):
        source = Source("config", config or {})
    else:
        source = Source.read(Path(config))
    contents = source.contents or {}
    if level and isinstance(contents, Mapping) and isinstance(contents.get("report", {}), Mapping):
        source.contents = {**contents, "report": {**contents.get("report", {}), "level": level}}
    wanted = [name for role in ROLES for name in mapped.get(role, [role])]
    reading = Reading(encoding, decimal, sheet, Codes.of(missing))
    table = as_table(data, wanted, reading)
    reading.check_columns(table.names)
    path = Path(data) if isinstance(data, str | os.PathLike) else None
    if is_exported(table) and not mapped:
        rows = read_exported(with_real_names(table, path))
    else:
        rows = read_rows(table, mapped)
    origin = {"file": "imported", "sha256": None}
    if path:
        origin = {"file": path.name, "sha256": file_digest(path)}
    folder = RESULTS / Path(str(origin["file"])).stem if out is None else Path(out)
    write_folder(rows, source, origin, folder, overwrite)
    return StudyResults(folder)
