"""Which intervals and null values a study's rates rest on, and those rates at several levels."""

from collections.abc import Iterator

from ..analysis.intervals import KINDS, test_size
from .document import Band, Table, fixed, percent, with_error
from .view import View


def interval_note(view: View) -> str:
    """Such as: Intervals: Student's t on the fit's degrees of freedom (ols)."""
    labels: dict[str, dict[str, None]] = {}
    for (setting, _, label, parameter), row in view.rows.items():
        if row["used_interval"] and parameter in view.parameters and setting in view.settings:
            labels.setdefault(row["interval"], {})[label] = None
    kinds = [f"{KINDS[kind]} ({', '.join(labels[kind])})" for kind in KINDS if kind in labels]
    note = f" Intervals: {'; '.join(kinds)}." if kinds else ""
    if old := [
        own for own in view.labels if own not in view.analysis.manifest.get("intervals", ())
    ]:
        note += f" The fits of {', '.join(old)} were stored in format 1, which has no other kind."
    return note


def null_note(view: View) -> str:
    nulls = [f"{name} = {value:g}" for name, value in view.analysis.options["null"].items()]
    return f"Rejection is that of {', or of '.join([*nulls, 'a zero parameter'])}."


def level_tables(view: View) -> Iterator[Table]:
    levels = view.analysis.levels
    if len(levels) < 2:
        return
    columns = [("coverage", level, f"Coverage {percent(level)}") for level in levels]
    columns += [("rejection", level, f"Rejection {percent(test_size(level))}") for level in levels]
    table = Table("At each level", ["N", "Estimator", *(title for *_, title in columns)], stub=2)
    table.note = f"{null_note(view)} An estimator's own intervals count at their one level."
    bands: dict[str, list[list[str]]] = {}
    for row in (*view.analysis.summary, *view.analysis.tests):
        if row["setting"] in view.settings and (
            "test" in row or row["parameter"] in view.parameters
        ):
            figures = [
                with_error(row[key][f"{level:g}"], row[f"{key}_mcse"][f"{level:g}"], 3)
                if (key := f"{measure}_by_level") in row
                else fixed(None)
                for measure, level, _ in columns
            ]
            band = f"Setting {row['setting']}, {row.get('test') or row['parameter']}"
            bands.setdefault(band, []).append([fixed(row["n"], 0), row["estimator"], *figures])
    for band, rows in bands.items():
        table.rows += [Band(band), *rows]
    if table.rows:
        yield table
