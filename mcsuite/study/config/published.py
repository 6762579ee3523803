"""Read and write the files of published figures that a config points to."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError, unknown
from ...measures.registry import study_measures
from .schema import PAPERS_QUANTITIES, Published

FIGURE_KEYS = {
    "summary": ("setting", "n", "estimator", "parameter"),
    "convergence": ("setting", "parameter", "n", "next_n"),
}


def _figures(path: Path, keys: tuple[str, ...], define: Mapping[str, str]) -> list[dict[str, Any]]:
    from ...tables.readers.files import read_table
    from ...tables.table import Table

    table: Table = read_table(path)
    for key in keys:
        if key not in table.names:
            raise InputError(f"{path} needs a column '{key}'")
    quantities = [name for name in table.names if name not in (*keys, "truth", "note")]
    measures = study_measures(define, quantities)
    known = [*measures, *PAPERS_QUANTITIES]
    for name in quantities:
        if name not in known and not name.startswith("rate_"):
            raise InputError(f"{path}: {unknown('column', name, known)}")
    labels = {
        name: table.labels(name) if name in table.names else [None] * table.rows
        for name in ("setting", "estimator", "parameter", "note")
    }
    sizes = {name: table.numbers(name).tolist() for name in ("n", "next_n") if name in keys}
    figures = []
    for name in quantities:
        for row, value in enumerate(table.numbers(name).tolist()):
            if math.isnan(value):
                continue
            if name in measures and measures[name].is_share and not 0 <= value <= 1:
                raise InputError(
                    f"{table.place(row)}: {name} is a share such as 0.95, not {value:g}"
                )
            figure: dict[str, Any] = {key: column[row] for key, column in labels.items()}
            figure |= {key: None if math.isnan(n[row]) else int(n[row]) for key, n in sizes.items()}
            quantity = name if name in known else "rate"
            if name not in known:
                figure["estimator"] = name.removeprefix("rate_")
            figures.append(figure | {"quantity": quantity, "published": value})
    return figures


def embedded(published: Published, folder: Path, define: Mapping[str, str]) -> dict[str, Any]:
    """Put the figures into the config's section, so that a results folder stands alone."""
    figures = [
        figure
        for kind, keys in FIGURE_KEYS.items()
        if (name := getattr(published, kind))
        for figure in _figures(folder / name, keys, define)
    ]
    return published.model_dump() | {"figures": figures}


def figure_files(figures: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """Write embedded figures as the CSV files that give them, by kind, with a row a figure."""
    files = {}
    for kind, keys in FIGURE_KEYS.items():
        rows = [
            {key: figure[key] for key in (*keys, "note")} | {_column(figure): figure["published"]}
            for figure in figures
            if ("next_n" in figure) == ("next_n" in keys)
        ]
        if rows:
            text = io.StringIO()
            writer = csv.DictWriter(text, list({name: None for row in rows for name in row}))
            writer.writeheader()
            writer.writerows(rows)
            files[kind] = text.getvalue()
    return files


def _column(figure: Mapping[str, Any]) -> str:
    return (
        f"rate_{figure['estimator']}" if figure["quantity"] == "rate" else str(figure["quantity"])
    )
