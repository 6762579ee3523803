"""Fit an estimator to a user's data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..data.roles import Roles
from ..errors import InputError
from ..estimation.spec import Estimator
from ..inference.fitted import estimate
from ..models.registry import find_estimator
from ..output import FilePath
from .fit_result import FitResult
from .sources import as_table

if TYPE_CHECKING:
    from pandas import DataFrame


def check_request(estimators: Sequence[Estimator], roles: Roles, level: float) -> None:
    """Refuse what is wrong before any file is read."""
    for estimator in estimators:
        roles.check(estimator)
    if unused := roles.unused(list(estimators)):
        raise InputError(f"--{unused[0]} is of no use to {' or '.join(e.name for e in estimators)}")
    if not 0 < level < 1:
        raise InputError(f"the level must lie between 0 and 1, such as 0.95; not {level:g}")


def fit(
    estimator: str,
    data: "DataFrame | FilePath",
    *,
    selection: str | None = None,
    outcome: str | None = None,
    lower: float | str | None = None,
    upper: float | str | None = None,
    cohort: str | None = None,
    weights: str | None = None,
    weight_type: str = "sampling",
    cluster: str | None = None,
    se: str | None = None,
    draws: int = 200,
    seed: int = 0,
    level: float = 0.95,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    **options: Any,
) -> FitResult:
    """Fit one estimator to a DataFrame or a CSV, Excel, Stata or Parquet file.

    `selection` and `outcome` are R formulas. A limit is a number or a column's name; `cohort`,
    `weights` and `cluster` name columns. `se` is hessian, robust, cluster or bootstrap, and `draws`
    and `seed` serve the bootstrap. `options` are the estimator's own, as `mcsuite list` shows.

    Bad input raises InputError. A fit that fails does not raise: see its `status`.
    """
    found = find_estimator(estimator)
    roles = Roles(selection, outcome, lower, upper, cohort, weights, weight_type, cluster)
    check_request([found], roles, level)
    table = as_table(data, roles.columns(), encoding=encoding, decimal=decimal, sheet=sheet)
    return FitResult(estimate(found, table, roles, options, se, draws, seed), level)
