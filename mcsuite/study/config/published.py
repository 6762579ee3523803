"""Read the files of published figures that a config points to."""

import math
from pathlib import Path
from typing import Any

from ...errors import InputError, unknown
from ...measures.registry import MEASURES
from .schema import QUANTITIES, Published

SHARES = tuple(name for name, measure in MEASURES.items() if measure.is_share)
_KEYS = {
    "summary": ("setting", "n", "estimator", "parameter"),
    "convergence": ("setting", "parameter", "n", "next_n"),
}


def _figures(path: Path, keys: tuple[str, ...]) -> list[dict[str, Any]]:
    from ...tables.readers.files import read_table
    from ...tables.table import Table

    table: Table = read_table(path)
    for key in keys:
        if key not in table.names:
            raise InputError(f"{path} needs a column '{key}'")
    quantities = [name for name in table.names if name not in (*keys, "truth", "note")]
    for name in quantities:
        if name not in QUANTITIES and not name.startswith("rate_"):
            raise InputError(f"{path}: {unknown('column', name, QUANTITIES)}")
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
            if name in SHARES and not 0 <= value <= 1:
                raise InputError(
                    f"{table.place(row)}: {name} is a share such as 0.95, not {value:g}"
                )
            figure: dict[str, Any] = {key: column[row] for key, column in labels.items()}
            figure |= {key: None if math.isnan(n[row]) else int(n[row]) for key, n in sizes.items()}
            if name.startswith("rate_"):
                figure["estimator"] = name.removeprefix("rate_")
            quantity = "rate" if name.startswith("rate_") else name
            figures.append(figure | {"quantity": quantity, "published": value})
    return figures


def embedded(published: Published, folder: Path) -> dict[str, Any]:
    """Put the figures into the config's section, so that a results folder stands alone."""
    figures = [
        figure
        for kind, keys in _KEYS.items()
        if (name := getattr(published, kind))
        for figure in _figures(folder / name, keys)
    ]
    return published.model_dump() | {"figures": figures}
