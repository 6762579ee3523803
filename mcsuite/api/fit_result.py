"""A fit to a user's data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..estimation.fit import CONVERGED, Test
from ..inference import crawford, likelihood_ratio
from ..inference.counterfactual import counterfactual
from ..inference.fitted import Fitted
from ..inference.intervals import with_inference, with_stated
from ..inference.margins import marginal_effects
from ..inference.prediction import Predictor
from ..inference.records import fit_record
from ..inference.sensitivity import along_rho
from ..inference.wald import wald
from ..numerics.jit import Array
from ..output import FilePath
from ..records import Record
from ..report.fit_report import fit_document, fit_report
from ..report.formats.html import to_fragment
from ..report.formats.records import plain
from ..report.formats.rendering import check_format
from ..tables.table import Table
from .fit_plots import plot_fits
from .sources import as_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame, Series


def _indexed(records: Sequence[Record], key: str, columns: Sequence[str] = ()) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame(records, columns=None if records else [key, *columns]).set_index(key)


def _by_record(values: Array, table: Table, name: str) -> "Series":
    """With a frame's index, or with a place for each of a file's records, blank ones too."""
    import pandas as pd

    if table.filled is None:
        return pd.Series(values, None if table.frame is None else table.frame.index, name=name)
    spread = np.full(table.filled.size, np.nan)
    spread[table.filled] = values
    return pd.Series(spread, name=name)


class FitResult:
    """Estimates with their inference. Check `converged` and read `warnings` before using them."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted, self._level, self._record = fitted, fitted.request.level, fit_record(fitted)
        if fitted.fit.stated and fitted.request.error_kind == "hessian":
            rows, stated = self._record["parameters"], fitted.fit.stated
            if fitted.fit.status == CONVERGED:
                self._record["parameters"] = [with_stated(row, stated, self._level) for row in rows]
        self.estimator: str = fitted.estimator.name
        self.status: str = fitted.fit.status
        self.converged: bool = self.status == CONVERGED
        self.nobs: int = fitted.data.nobs
        self.left_out: dict[str, int] = dict(fitted.data.left_out)
        self.loglik: float = fitted.fit.loglik
        self.aic: float = self._record["aic"]
        self.bic: float = self._record["bic"]
        self.r_squared: float = self._record["r_squared"]
        self.adjusted_r_squared: float = self._record["adjusted_r_squared"]
        self.warnings: list[str] = list(fitted.fit.warnings)

    @property
    def parameters(self) -> "DataFrame":
        """By parameter: estimate, se, z, p, lower and upper."""
        return _indexed(
            self._record["parameters"], "parameter", ("estimate", "se", "z", "p", "lower", "upper")
        )

    @property
    def estimates(self) -> "Series":
        return self.parameters["estimate"]

    @property
    def se(self) -> "Series":
        return self.parameters["se"]

    @property
    def covariance(self) -> "DataFrame":
        import pandas as pd

        names = list(self._fitted.fit.names)
        return pd.DataFrame(self._fitted.fit.covariance.copy(), names, names)

    @property
    def tests(self) -> "DataFrame":
        """The tests that come with the estimator, such as those of ρ = 0."""
        return _indexed(self._record["tests"], "name", Test._fields[1:])

    def wald(self, restrictions: str) -> Test:
        """Test linear restrictions, such as "outcome.educ = 0.1, kids5 = kids618"."""
        return wald(self._fitted, restrictions)

    def lr(self, against: "FitResult | str | Mapping[str, float]") -> Test:
        """The likelihood-ratio test against a nested fit, zeros for "a, b", or given values."""
        if isinstance(against, FitResult):
            return likelihood_ratio.likelihood_ratio(self._fitted, against._fitted)
        if isinstance(against, str):
            return likelihood_ratio.likelihood_ratio_of_group(self._fitted, against)
        if not hasattr(against, "items"):
            raise InputError('lr takes another fit, names such as "a, b", or values by name')
        return crawford.against_values(self._fitted, against)

    def normality(self) -> "DataFrame":
        """Crawford's test of normal errors, in each decile of the fitted values."""
        return _indexed(crawford.normality_by_decile(self._fitted), "decile")

    def margins(self, kind: str | None = None) -> "DataFrame":
        """Each variable's average marginal effect on one kind of prediction."""
        predictor, fitted = Predictor.of(self._fitted, kind), self._fitted
        rows = [
            with_inference([m.name], [m.estimate], [m.se], self._level, fitted.fit.residual_df)[0]
            | {"change": m.change, "prediction": predictor.kind, "rows": m.rows}
            for m in marginal_effects(predictor)
        ]
        columns = ("estimate", "se", "z", "p", "lower", "upper", "change", "prediction", "rows")
        return _indexed(rows, "parameter", columns)

    def predict(
        self, data: "DataFrame | FilePath | None" = None, kind: str | None = None
    ) -> "Series":
        """For every row of `data`, by default the fitted data; NaN if the row lacks a value."""
        predictor, own = Predictor.of(self._fitted, kind), self._fitted.data
        if data is None:
            return _by_record(predictor.on_fitted_table(), own.table, predictor.kind)
        reading = replace(self._fitted.request.reading, sheet=None)
        table = as_table(data, own.roles.columns(), reading).for_fit(own.roles.numeric_columns())
        return _by_record(predictor.on_new_table(table), table, predictor.kind)

    def counterfactual(
        self,
        *,
        cohort: str | None = None,
        rule: str | None = None,
        coefficients: Mapping[str, float] | None = None,
    ) -> "DataFrame":
        """Participants of `cohort` under the rule of cohort `rule`, or changed `coefficients`."""
        cohort, rule = (None if name is None else str(name) for name in (cohort, rule))
        figures = counterfactual(
            self._fitted, cohort, rule, {} if coefficients is None else coefficients
        )
        return _indexed(with_inference(*figures, self._level), "parameter")

    def profile(self) -> "DataFrame":
        """The outcome's coefficients and the log-likelihood, with ρ held from -0.95 to 0.95."""
        return _indexed(along_rho(self._fitted), "rho")

    def plot(self, path: FilePath | None = None) -> "Figure":
        """A truncated Probit's recovered population, or the `profile`; as png, pdf or svg."""
        return plot_fits({self.estimator: self._fitted}, path)

    def study(self, path: FilePath, *, overwrite: bool = False) -> Path:
        """Write a config that simulates from this fit, and its regressors in a file beside it."""
        from .fit_study import write_study

        return write_study(self._fitted, Path(path), overwrite)

    def to_dict(self) -> dict[str, Any]:
        """What the JSON summary holds."""
        return dict(plain(self._record))

    def summary(
        self,
        format: str = "text",
        *,
        standalone: bool = False,
        floats: bool = False,
        stars: bool = False,
    ) -> str:
        """What `mcsuite fit` prints."""
        check_format(format, standalone, floats)
        return fit_report({self.estimator: self._record}, format, standalone, floats, stars)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return to_fragment(fit_document(self._record))


def side_by_side(
    fits: Sequence[FitResult] | Mapping[str, FitResult],
    format: str = "text",
    *,
    standalone: bool = False,
    floats: bool = False,
    stars: bool = False,
) -> str:
    """One table of several fits. A mapping names the columns."""
    check_format(format, standalone, floats)
    if not isinstance(fits, Mapping):
        names = [fit.estimator for fit in fits]
        fits = {
            f"({i}) " * (len(set(names)) < len(names)) + fit.estimator: fit
            for i, fit in enumerate(fits, 1)
        }
    if not fits:
        raise InputError("side_by_side needs at least one fit")
    return fit_report(
        {str(label): fit._record for label, fit in fits.items()}, format, standalone, floats, stars
    )
