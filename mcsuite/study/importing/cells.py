"""Lay one cell's imported rows out as the columns of a part."""

from typing import Any, NamedTuple

import numpy as np

from ...core.statuses import CONVERGED
from ...errors import InputError
from ...numerics.jit import Array, Integers
from ..storage.columns import TRUTH
from .rows import Rows

NO_ESTIMATE = "no_estimate"
_FIELDS = {"p": "p_value"}
_SUCCESS = (CONVERGED, "ok", "success", "true")


class CellColumns(NamedTuple):
    """`truth` has the true values that all replications share. `gaps` counts skipped numbers."""

    columns: dict[str, Any]
    truth: dict[str, float]
    varying_truths: list[str]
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
    if labels := rows.labels.get("status"):
        if labels.levels and {*labels.levels} <= {"0", "1"}:
            raise InputError(
                "the status column holds 0 and 1, and programs differ in which is success; write "
                "'converged' or 'true' for success"
            )
        failed = (
            labels.lookup([level.lower() not in _SUCCESS for level in labels.levels], 0)[members]
            > 0
        )
        status[places[failed]] = labels.lookup(labels.levels, "")[members[failed]].tolist()
        message[places[failed]] = "The file gives this status."
    return {"status": status.tolist(), "message": message.tolist()}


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
    cell = CellColumns({"replication": np.arange(1, count + 1)}, {}, [], gaps)
    for code, label in enumerate(estimators.levels):
        mine = of_estimator == code
        for field, texts in _statuses(rows, members[mine], places[mine], count).items():
            cell.columns[f"{label}:{field}"] = texts
        for parameter in np.unique(of_parameter[mine]):
            chosen = mine & (of_parameter == parameter)
            given = {role: values[members[chosen]] for role, values in rows.numbers.items()}
            for role, values in given.items():
                # Where one estimator leaves a column empty, its interval or test is derived.
                is_empty = np.isnan(given["lower" if role == "upper" else role]).all()
                if role == "estimate" or not (role == "truth" or is_empty):
                    column = np.full(count, np.nan)
                    column[places[chosen]] = values
                    name = f"{label}:{_FIELDS.get(role, role)}:{parameters.levels[parameter]}"
                    cell.columns[name] = column
    if "truth" not in rows.numbers:
        return cell
    for parameter in np.unique(of_parameter):
        name = parameters.levels[parameter]
        chosen = of_parameter == parameter
        truths = _truths(rows, members[chosen], places[chosen], count)
        if (distinct := np.unique(truths[np.isfinite(truths)])).size == 1:
            cell.truth[name] = float(distinct[0])
        elif distinct.size:
            cell.columns[TRUTH + name] = truths
            cell.varying_truths.append(name)
    return cell
