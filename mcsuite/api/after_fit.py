"""From the arguments of `margins` and `predict` to their rows, and from the rows to pandas."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..inference.fitted import Fitted
from ..inference.margins.averages import MarginsRequest, margins_of
from ..inference.margins.places import At, read_at
from ..inference.predicting.kinds import predictor_of, scale_warnings
from ..records import Record
from ..report.fits.summary import values_text
from .arguments import Names, several

if TYPE_CHECKING:
    from pandas import DataFrame

_MARGIN_COLUMNS = ("estimate", "se", "z", "p", "lower", "upper", "change", "prediction", "rows")


def warn_of_scale(fitted: Fitted, kind: str | None, retransform: str | None) -> None:
    for text in scale_warnings(fitted, kind, retransform):
        warnings.warn(text, stacklevel=4)


def margin_rows(
    fitted: Fitted,
    kind: str | None = None,
    *,
    at: At = None,
    over: Names = None,
    of: Names = None,
    form: str = "effect",
    contrast: str | bool | None = None,
    retransform: str | None = None,
) -> list[Record]:
    against = "first" if contrast is True else contrast or None
    request = MarginsRequest(
        read_at(at), several(over), several(of), form.replace("-", "_"), against
    )
    with fitted.computing():
        predictor = predictor_of(fitted, kind, retransform)
        rows = margins_of(predictor, request)
    return [row | {"retransform": retransform} for row in rows] if predictor.is_in_levels else rows


def margins_frame(rows: Sequence[Record]) -> "DataFrame":
    """A variable keeps its name, and a column of ours that has the same gets an underscore."""
    import pandas as pd

    has_notes = any(row["note"] for row in rows)
    records = []
    for row in rows:
        place = row.get("over", {}) | row.get("at", {})
        own = {"versus": values_text(row["versus"])} if "versus" in row else {}
        own |= {key: row[key] for key in _MARGIN_COLUMNS}
        if has_notes:
            own["note"] = row["note"]
        records.append(place | {f"{key}_" if key in place else key: own[key] for key in own})
    index = pd.Index([row["parameter"] for row in rows], name="parameter")
    return pd.DataFrame(records, index, None if records else _MARGIN_COLUMNS)
