"""The variables along which a check looks for a varying σ."""

import numpy as np

from ..core.sample import Design
from ..data.collinear import independent
from ..numerics.jit import Array, Mask

_MOST_COLUMNS = 80
_ROWS_PER_COLUMN = 15
# With either of these, one more degree of freedom costs the test little of its power.
_COLUMNS_FOR_A_SQUARE = 2
_ROWS_FOR_A_SQUARE = 3000
# A few rows that stand alone could be fitted exactly, with a σ of zero.
_FEWEST_APART = 15
_FARTHEST = 3.0  # SDs, so that no single row decides
_INSPECTED_ROWS = 50_000


def _tamed(values: Array, inspected: Array) -> Array:
    standardised: Array = (values - inspected.mean()) / (inspected.std() or 1.0)
    return standardised.clip(-_FARTHEST, _FARTHEST)


def spread_columns(regressors: Array, index: Array, rows: Mask, allowed: Array) -> Design:
    """Standardise the regressors, and perhaps the square of their `index`.

    Of too many regressors, those that vary on the most rows are kept, beside the index.

    σ is told by the marked `rows`. What the model lets it depend on, `allowed`, is left out.
    """
    inspected = np.flatnonzero(rows)
    inspected = inspected[:: 1 + inspected.size // _INSPECTED_ROWS]
    index = _tamed(np.nan_to_num(index), index[inspected])

    def rows_apart(values: Array) -> int:
        seen = values[inspected]
        return int(np.count_nonzero(seen != np.median(seen)))

    candidates = list(np.nan_to_num(regressors))
    most = min(_MOST_COLUMNS, max(1, inspected.size // _ROWS_PER_COLUMN))
    if len(candidates) > most:
        candidates = [index, *sorted(candidates, key=rows_apart, reverse=True)[: most - 1]]
    if len(regressors) >= _COLUMNS_FOR_A_SQUARE or inspected.size >= _ROWS_FOR_A_SQUARE:
        candidates.append(index**2)
    columns = [values for values in candidates if rows_apart(values) >= _FEWEST_APART]

    # Judged before they are tamed, which would make an allowed column look new.
    together = np.array([values[inspected] for values in (*allowed, *columns)])
    is_new = independent(together, True)[len(allowed) :] if columns else np.zeros(0)
    tamed = [_tamed(v, v[inspected]) for v, new in zip(columns, is_new, strict=True) if new]
    values = np.array(tamed).reshape(len(tamed), index.size)
    if tamed:
        values = values[independent(values.take(inspected, axis=1), True)]
    return Design(tuple(map(str, range(len(values)))), values, intercept=False)
