"""Whether two computations of one replication agree in all that a report can show."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...core.statuses import CONVERGED
from ..storage.doubts import TIMEOUT

# A replication's values by label and column, without those that do not exist.
Row = dict[str, Any]
# Another processor or compiler moves a converged fit by about 1e-6 standard errors.
_IN_ERRORS = 1e-4
_OF_SIZE = 1e-6
_WITHOUT_ERROR = 1e-4
_MOST_OF_SIZE = 1e-3
_SPREADS = 1e-4
_P_VALUES = 1e-4
_FIELDS = {
    "estimate": "estimate of",
    "se": "standard error of",
    "p": "p-value of",
    "bootstrap_sd": "bootstrap SD of",
    "lower": "lower end of",
    "upper": "upper end of",
    "p_value": "p-value of",
    "df": "degrees of freedom of",
    "extra": "further number",
}


def row_of(columns: Mapping[str, Sequence[Any]], label: str) -> Row:
    """Take an estimator's stored columns of one replication."""
    return {
        f"{label}:{name}": value if isinstance(value, str) else float(value)
        for name, [value] in columns.items()
        if name != "replication"
        and (isinstance(value, str) or (value is not None and math.isfinite(value)))
    }


def _field(row: Row, label: str, field: str) -> dict[str, float]:
    prefix = f"{label}:{field}:"
    values = {name.removeprefix(prefix): row[name] for name in row if name.startswith(prefix)}
    return {name: value for name, value in values.items() if field != "se" or value > 0}


def _allowed(field: str, value: float, se: float | None) -> float:
    if field in ("p", "p_value"):
        return _P_VALUES
    if field not in ("estimate", "lower", "upper", "extra"):
        return _SPREADS * abs(value)
    size = abs(value) + 1e-8  # rounding leaves a true zero near it, not on it
    if se is None:
        return _WITHOUT_ERROR * size
    return _OF_SIZE * size + min(_IN_ERRORS * se, _MOST_OF_SIZE * max(size, 1.0))


def _shown(value: float | None) -> str:
    return "missing" if value is None else f"{value:.8g}"


def _differences(stored: Row, fresh: Row, label: str, fields: Sequence[str]) -> Iterator[str]:
    errors = _field(stored, label, "se")
    for field in fields:
        old = _field(stored, label, field)
        new = _field(fresh, label, field)
        if field == "bootstrap_sd" and not new:  # it was computed without its bootstrap
            continue
        # Only what is stored: a later release may add values, which reports count as missing.
        for name, was in old.items():
            now = new.get(name)
            if now is None or abs(now - was) > _allowed(field, was, errors.get(name)):
                yield f"the {_FIELDS[field]} {name} was {_shown(was)}, and is {_shown(now)}"


def added_inference(stored: Row, fresh: Row, label: str) -> str | None:
    """Name something that bears on an interval, and that only the fresh computation has."""
    for field in ("se", "df", "lower"):
        added = _field(fresh, label, field).keys() - _field(stored, label, field).keys()
        if names := sorted(added & _field(stored, label, "estimate").keys()):
            return f"the {_FIELDS[field]} {names[0]}"
    return None


def disagreement(
    stored: Row, fresh: Row, label: str, usable: Sequence[str], *, any_status: bool = False
) -> str | None:
    """Describe the first difference beyond rounding in an estimator's results, or None.

    A failed fit's last estimates mean nothing, and are not compared. Which failure it was counts
    only with `any_status`. A timeout depends on the machine, and says nothing.
    """
    was = stored[f"{label}:status"]
    now = fresh[f"{label}:status"]
    if TIMEOUT in (was, now) and not any_status:
        return None
    counted = bool({was, now} & {CONVERGED, *usable})
    if was != now:
        return f"the status was {was}, and is {now}" if counted or any_status else None
    return next(_differences(stored, fresh, label, list(_FIELDS) if counted else ["p"]), None)
