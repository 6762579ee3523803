"""Predictions for any rows, and average marginal effects with delta-method errors."""

from collections.abc import Iterator

import numpy as np

from ..data import coding
from ..data.roles import binary_values, limit_values
from ..data.table import Labels, Table, Values
from ..errors import InputError, unknown
from ..estimation.predictions import SELECTION, Indices
from ..models.participants.truncated_probit.population import tagged
from ..numerics.jit import Array, Mask
from .fitted import Fitted

_STEP = 1e-4


class Predictor:
    """One kind of prediction from one fit. It asks the data only for what that kind needs."""

    def __init__(self, fitted: Fitted, kind: str | None) -> None:
        estimator = fitted.estimator
        if not estimator.predictions or not fitted.data.codings:
            raise InputError(f"{estimator.name} makes no predictions")
        self.kind = kind or next(iter(estimator.predictions))
        if self.kind not in estimator.predictions:
            raise InputError(
                f"{estimator.name}: {unknown('prediction', kind, estimator.predictions)}"
            )
        self.fitted, self._function = fitted, estimator.predictions[self.kind]
        self.equations = list(fitted.data.codings)
        if self.kind == "unconditional":
            self.equations = ["outcome"]
        elif self.kind in SELECTION and estimator.selection:
            self.equations = ["selection"]
        if not all(
            any(name.startswith(part) for name in fitted.fit.names) for part in self.equations
        ):
            raise InputError(
                f"the fit has no estimates to predict from; its status is {fitted.fit.status}"
            )
        self._errors = {
            name.removeprefix("errors."): place
            for place, name in enumerate(fitted.fit.names)
            if name.startswith("errors.")
        }

    def _regressors(self, equation: str, table: Table, rows: Mask) -> tuple[list[int], Array]:
        """The positions of the equation's coefficients, and the columns that they multiply."""
        data, learnt = self.fitted.data, self.fitted.data.codings[equation]
        design = learnt.design(coding.evaluate(learnt.formula, table), rows)
        names, matrix = design.parameters(equation), design.matrix()
        if equation == "selection" and data.sample.cohort_names and data.roles.cohort:
            labels, known = table.factor(data.roles.cohort), data.sample.cohort_names
            for code in np.unique(labels.codes[rows]):
                if code >= 0 and labels.levels[code] not in known:
                    raise InputError(f"the fit has not seen the cohort '{labels.levels[code]}'")
            members = [
                labels.lookup([float(level == name) for level in labels.levels], np.nan)
                for name in known
            ]
            names = tuple(
                own for name in known for own in design.parameters(tagged(equation, name))
            )
            matrix = np.vstack([matrix * member[rows] for member in members])
        return [self.fitted.fit.names.index(name) for name in names], matrix

    def _inputs(
        self, table: Table, rows: Mask
    ) -> tuple[Indices, dict[str, tuple[list[int], Array]]]:
        estimator, roles, estimates = (
            self.fitted.estimator,
            self.fitted.data.roles,
            self.fitted.fit.estimates,
        )
        regressors = {
            equation: self._regressors(equation, table, rows) for equation in self.equations
        }
        zeros = np.zeros(int(rows.sum()))
        parts = {
            "selection": zeros,
            "outcome": zeros,
            "sign": zeros,
            "lower": zeros - np.inf,
            "upper": zeros + np.inf,
        }
        for equation, (places, matrix) in regressors.items():
            index = estimates[places] @ matrix
            parts[equation] = np.where(np.isfinite(index), index, np.nan)
        if (
            estimator.outcome == "all"
            and self.kind == "conditional"
            and roles.rule
            and roles.rule.response
        ):
            parts["sign"] = 2 * binary_values(roles.rule.response, table)[rows] - 1
        for side, limit in (("lower", roles.lower), ("upper", roles.upper)):
            if limit is not None and estimator.limits and self.kind != "unconditional":
                parts[side] = limit_values(limit, table)[rows]
        errors = {name: float(estimates[place]) for name, place in self._errors.items()}
        return Indices(**parts, errors=errors), regressors

    def _apply(self, indices: Indices) -> Array:
        return np.where(
            np.isnan(np.array(indices[:5])).any(axis=0), np.nan, self._function(indices)
        )

    def _known_levels(self, table: Table) -> Mask:
        data, known = self.fitted.data, np.ones(table.rows, np.bool_)
        factors = [
            (data.codings[part].formula.factors[name].evaluate(table), levels)
            for part in self.equations
            for name, levels in data.codings[part].levels.items()
        ]
        if data.sample.cohort_names and data.roles.cohort:
            factors.append((table.factor(data.roles.cohort), list(data.sample.cohort_names)))
        for labels, levels in factors:
            assert isinstance(labels, Labels)
            known &= labels.lookup([level in levels for level in labels.levels], False)
        return known

    def on_fitted_table(self) -> Array:
        """NaN on rows that lack a value, or whose level only rows that were left out have."""
        table = self.fitted.data.table
        result, rows = np.full(table.rows, np.nan), self._known_levels(table)
        result[rows] = self.predict(table, rows)
        return result

    def predict(self, table: Table, rows: Mask) -> Array:
        """NaN on rows that lack a value."""
        with np.errstate(all="ignore"):
            return self._apply(self._inputs(table, rows)[0])

    def mean_with_gradient(self, table: Table, rows: Mask, shares: Array) -> Array:
        """The weighted mean prediction, followed by its gradient in the fit's parameters."""
        indices, regressors = self._inputs(table, rows)
        result = np.zeros(1 + len(self.fitted.fit.names))
        result[0] = shares @ self._apply(indices)
        for equation, (places, matrix) in regressors.items():
            step = _STEP * (indices.errors.get("sigma", 1.0) if equation == "outcome" else 1.0)
            up, down = (
                indices._replace(**{equation: getattr(indices, equation) + h})
                for h in (step, -step)
            )
            result[1:][places] = (
                matrix @ (shares * (self._apply(up) - self._apply(down))) / (2 * step)
            )
        for name, place in self._errors.items():
            value = indices.errors[name]
            step = _STEP * ((1 - abs(value) if name == "rho" else abs(value)) or 1.0)
            up, down = (
                indices._replace(errors={**indices.errors, name: value + h}) for h in (step, -step)
            )
            result[1 + place] = shares @ (self._apply(up) - self._apply(down)) / (2 * step)
        return result


def _contrasts(
    predictor: Predictor, rows: Mask
) -> Iterator[tuple[str, str, str, Values, Values, Array | float]]:
    """Each effect's name, kind and variable, the variable's two values, and their distance."""
    table = predictor.fitted.data.table
    factors = [
        f
        for part in predictor.equations
        for f in predictor.fitted.data.codings[part].formula.factors.values()
    ]
    as_levels = {f.expression.column for f in factors if f.coding in ("C", "factor")}
    in_steps = {name for f in factors for name in f.expression.compared}
    in_steps.update(
        name for f in factors if f.coding in ("C", "factor") for name in f.expression.variables
    )
    for name in dict.fromkeys(name for f in factors for name in f.expression.variables):
        values = table.values(name, mixed=True)
        if isinstance(values, Labels) or name in as_levels:
            labels = table.factor(name)
            codes = np.unique(labels.codes[rows]).tolist()
            for code in codes[1:]:
                high, low = (
                    Labels(np.full(table.rows, c), labels.levels) if isinstance(values, Labels)
                    else np.full(table.rows, float(labels.levels[c]))
                    for c in (code, codes[0])
                )  # fmt: skip
                yield (
                    f"{name}[T.{labels.levels[code]}]",
                    f"from {labels.levels[codes[0]]}",
                    name,
                    high,
                    low,
                    1.0,
                )
        elif np.isin(values[rows], (0, 1)).all():
            yield name, "from 0 to 1", name, np.ones(table.rows), np.zeros(table.rows), 1.0
        elif name in in_steps:
            yield name, "one more", name, values + 1, values, 1.0
        else:
            spread = values[rows].std() or 1.0  # no step crosses zero, where logs and roots end
            step = _STEP * np.where(
                values == 0, spread, np.minimum(spread, np.abs(values).clip(1e-4 * spread))
            )
            yield name, "derivative", name, values + step, values - step, 2 * step[rows]


def marginal_effects(fitted: Fitted, kind: str | None) -> list[tuple[str, str, float, float]]:
    """Each variable with the change that is meant, its average effect and the standard error."""
    fitted.require_converged("a marginal effect")
    predictor, data, effects = Predictor(fitted, kind), fitted.data, []
    complete = np.isfinite(predictor.predict(data.table, data.rows))
    rows = data.rows.copy()
    rows[data.rows] = complete
    shares = data.sample.weights[complete] / data.sample.weights[complete].sum()
    with np.errstate(all="ignore"):
        for label, change, name, high, low, distance in _contrasts(predictor, rows):
            up, down = (
                predictor.mean_with_gradient(
                    data.table.with_values(name, values), rows, shares / distance
                )
                for values in (high, low)
            )
            gradient = (up - down)[1:]
            used = gradient != 0
            variance = gradient[used] @ fitted.fit.covariance[np.ix_(used, used)] @ gradient[used]
            effects.append((label, change, float(up[0] - down[0]), float(np.sqrt(variance))))
    return effects
