"""What a study's samples look like, for a dry run."""

import math
from typing import NamedTuple

import numpy as np

from ...dgps.columns import as_array, taken
from ...dgps.declared.process import Declared
from ...tables.values import Labels
from ..config.cells import Cell
from ..config.plan import Study
from ..config.trial import trial_cell

FIRST_ROWS = 5
_ROWS_FOR_SHARE = 20_000


class Moments(NamedTuple):
    """Over the rows that have a finite value. Text has only its count of missing rows."""

    missing: int
    mean: float = math.nan
    sd: float = math.nan
    skewness: float = math.nan
    least: float = math.nan
    greatest: float = math.nan


class Preview(NamedTuple):
    """The first replication of `cell`; and each cell's share kept and calibrated values."""

    cell: Cell
    first_rows: dict[str, list[float | str | None]]
    moments: dict[str, Moments]
    cells: list[tuple[Cell, float, dict[str, float]]]


def _moments(values: np.ndarray) -> Moments:
    known = values[np.isfinite(values)]
    if known.size < 2:
        return Moments(values.size - known.size)
    skewness = np.mean(((known - known.mean()) / (known.std() or math.nan)) ** 3)
    figures = known.mean(), known.std(ddof=1), skewness, known.min(), known.max()
    return Moments(values.size - known.size, *map(float, figures))


def _share_kept(cell: Cell) -> float:
    numbers = range(1, math.ceil(_ROWS_FOR_SHARE / max(cell.n, 100)) + 1)
    if batch := cell.batch(numbers):
        return 1.0 if batch.kept is None else float(batch.kept.mean())
    return float(np.mean([cell.draw(number).kept.mean() for number in numbers]))


def preview(study: Study) -> Preview:
    """Not for a plugin's process, which may only run in a sandbox."""
    cell = trial_cell(study.cells[0])
    table = cell.draw(1).table("full")
    columns = {name: table.values(name) for name in table.names}
    cells = [
        (
            other,
            _share_kept(trial_cell(other)),
            other.process.calibrated.get(other.n, {})
            if isinstance(other.process, Declared)
            else {},
        )
        for other in study.cells
    ]
    return Preview(
        cell,
        {
            name: as_array(taken(column, slice(FIRST_ROWS))).tolist()
            for name, column in columns.items()
        },
        {
            name: Moments(int((column.codes < 0).sum()))
            if isinstance(column, Labels)
            else _moments(column)
            for name, column in columns.items()
        },
        cells,
    )
