"""Lay one cell's imported rows out as the columns that a study stores."""

from typing import Any, NamedTuple

import numpy as np

from ...core.statuses import CONVERGED
from ...errors import InputError
from ...numerics.jit import Array, Integers
from .rows import Rows

NO_ESTIMATE = "no_estimate"
_FIELDS = {"p": "p_value"}
_SUCCESS = (CONVERGED, "ok", "success", "true")


class CellColumns(NamedTuple):
    """One cell's `size` replications.

    Attributes:
        columns: Each estimator's, by its label.
        truths: By label, the true values that all replications share.
        gaps: How many numbers the file skips.
    """

    size: int
    columns: dict[str, dict[str, Any]]
    truths: dict[str, dict[str, float]]
    nulls: dict[str, float]
    gaps: int


def _replications(rows: Rows, members: Integers) -> tuple[Integers, int]:
    """Find each row's place among the cell's replications, and how many numbers these skip."""
    labels = rows.labels["replication"]
    codes, places = np.unique(labels.codes[members], return_inverse=True)
    names = [labels.levels[code] for code in codes]
    if not all(name.isdecimal() for name in names):
        return places, 0
    numbers = list(map(int, names))
    ranks = np.argsort(np.argsort(numbers, kind="stable"))
    return ranks[places], max(numbers) - len(numbers) if min(numbers) <= 1 else 0


def _refuse_repeats(rows: Rows, members: Integers, keys: Integers) -> None:
    order = np.argsort(keys, kind="stable")
    is_repeated = np.diff(keys[order]) == 0
    if is_repeated.any():
        place = int(is_repeated.argmax())
        first, second = members[order[place : place + 2]]
        raise InputError(
            f"{rows.table.place(second)} repeats the setting, n, replication, estimator and "
            f"parameter of data row {first + 1}. If another column tells them apart, name it with "
            "--setting, --estimator or --parameter"
        )


def _truths(rows: Rows, members: Integers, places: Integers, count: int) -> Array:
    """Give one parameter's truth in each replication."""
    given = rows.numbers["truth"][members]
    truths = np.full(count, np.nan)
    known = np.isfinite(given)
    truths[places[known]] = given[known]
    wrong = np.zeros(rows.table.rows, np.bool_)
    wrong[members] = known & ~np.isclose(given, truths[places], rtol=1e-6, atol=0)
    rows.refuse(wrong, "the truth differs between estimators in one replication")
    return truths


def _statuses(rows: Rows, members: Integers, places: Integers, count: int) -> dict[str, Any]:
    """Give one estimator's statuses.

    A fit has failed if it has no estimate, or if any of its rows says so.
    """
    status = np.full(count, NO_ESTIMATE, object)
    status[places[np.isfinite(rows.numbers["estimate"][members])]] = CONVERGED
    message = np.where(status == CONVERGED, "", "The file has no estimate.").astype(object)
    if rows.exported:
        for texts, given in ((status, rows.labels["status"]), (message, rows.exported.messages)):
            texts[places] = given.lookup(given.levels, "")[members].tolist()
    elif labels := rows.labels.get("status"):
        failed = (
            labels.lookup([level.lower() not in _SUCCESS for level in labels.levels], 0)[members]
            > 0
        )
        status[places[failed]] = labels.lookup(labels.levels, "")[members[failed]].tolist()
        message[places[failed]] = "The file gives this status."
    return {"status": status.tolist(), "message": message.tolist()}


def _spread(values: Array, places: Integers, count: int) -> Array:
    column = np.full(count, np.nan)
    column[places] = values
    return column


def _of_parameter(rows: Rows, members: Integers, places: Integers, count: int) -> dict[str, Array]:
    """Where one estimator leaves a column empty, its interval or test is derived."""
    given = {role: values[members] for role, values in rows.numbers.items() if role != "truth"}
    return {
        _FIELDS.get(role, role): _spread(values, places, count)
        for role, values in given.items()
        if role == "estimate" or not np.isnan(given["lower" if role == "upper" else role]).all()
    }


def lay_out(rows: Rows, members: Integers) -> CellColumns:
    """Turn a cell's rows of the table, its `members`, into the columns that a study stores."""
    places, gaps = _replications(rows, members)
    count = int(places.max()) + 1
    estimators = rows.labels["estimator"]
    parameters = rows.labels["parameter"]
    of_estimator = estimators.codes[members]
    of_parameter = parameters.codes[members]
    keys = (of_estimator * len(parameters.levels) + of_parameter) * count + places
    _refuse_repeats(rows, members, keys)
    of_fits = rows.exported.of_fits if rows.exported else {}
    cell = CellColumns(count, {}, {}, {}, gaps)
    for code, label in enumerate(estimators.levels):
        mine = of_estimator == code
        cell.truths[label] = {}
        columns: dict[str, Any] = {"replication": np.arange(1, count + 1)}
        cell.columns[label] = columns
        columns |= _statuses(rows, members[mine], places[mine], count)
        for name, values in of_fits.items():
            if not np.isnan(values[members[mine]]).all():
                columns[name] = _spread(values[members[mine]], places[mine], count)
        for parameter in np.unique(of_parameter[mine if rows.exported else slice(None)]):
            if not (name := parameters.levels[parameter]):
                continue
            everyones = of_parameter == parameter
            if (chosen := mine & everyones).any():
                found = _of_parameter(rows, members[chosen], places[chosen], count)
                columns |= {f"{field}:{name}": values for field, values in found.items()}
            if rows.exported and (null := float(rows.exported.nulls[members[chosen][0]])):
                cell.nulls[name] = null
            if "truth" in rows.numbers:
                # Only in an exported study may each estimator have a truth of its own.
                source = chosen if rows.exported else everyones
                truths = _truths(rows, members[source], places[source], count)
                if (distinct := np.unique(truths[np.isfinite(truths)])).size == 1:
                    cell.truths[label][name] = float(distinct[0])
                elif distinct.size:
                    columns[f"truth:{name}"] = truths
    return cell
