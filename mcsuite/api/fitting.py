"""Fit an estimator to a user's data."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..inference.fitted import estimate
from ..inference.request import FitRequest, refuse_unused_roles
from ..models.registry import find_estimator
from ..output import FilePath
from .fit_result import FitResult
from .sources import as_table, with_outside_tables

if TYPE_CHECKING:
    from pandas import DataFrame


Code = str | float
Codes = Code | Sequence[Code] | Mapping[str, Code | Sequence[Code]]
# Any keyword that came later may be a plugin's own option, and then stays that.
_FIRST_KEYWORDS = {
    "estimator", "data", "selection", "outcome", "lower", "upper", "cohort", "weights", "options",
    "weight_type", "cluster", "se", "draws", "seed", "level", "encoding", "decimal", "sheet",
}  # fmt: skip


def fit(
    estimator: str,
    data: "DataFrame | FilePath",
    *,
    selection: str | None = None,
    outcome: str | Sequence[str] | None = None,
    outcome0: str | None = None,
    scale: str | None = None,
    lower: float | str | None = None,
    upper: float | str | None = None,
    truncated_on: str | None = None,
    cohort: str | None = None,
    weights: str | None = None,
    weight_type: str = "sampling",
    cluster: str | Sequence[str] | None = None,
    subset: str | None = None,
    population_size: float | None = None,
    population_means: Mapping[str, Any] | None = None,
    population: "DataFrame | FilePath | None" = None,
    reference: "DataFrame | FilePath | None" = None,
    reference_weights: str | None = None,
    se: str | None = None,
    draws: int = 200,
    seed: int = 0,
    level: float = 0.95,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    missing: Codes | None = None,
    not_missing: Codes | None = None,
    **options: Any,
) -> FitResult:
    """Fit one estimator to a DataFrame or a CSV, Excel, Parquet, Stata, SPSS, SAS or R file.

    `selection`, `outcome` and `scale` are R formulas. A limit is a number or a column's name;
    `cohort`, `weights` and `cluster` name columns. `subset` is a condition on rows. `missing` and
    `not_missing` list codes, each as CODE or COLUMN=CODE.

    What is known of the population is its size, its means by term (a factor's entry may map levels
    to shares) or in a table, or a reference sample with a column of weights.

    `se` is hessian, robust, cluster or bootstrap, and `draws` and `seed` serve the bootstrap.
    `options` are the estimator's own, as `mcsuite list` shows.

    Bad input raises InputError. A fit that fails does not raise: see its `status`.
    """
    keywords = dict(locals())  # the request takes each by its name
    found = find_estimator(estimator)
    for name in keywords.keys() - _FIRST_KEYWORDS:
        if keywords[name] is not None and found.claims and found.claims(name):
            options[name] = keywords.pop(name)
    request = FitRequest.of(found, keywords, options)
    refuse_unused_roles([request])
    table = as_table(data, request.roles.columns(), request.reading)
    return FitResult(estimate(with_outside_tables(request), table))
