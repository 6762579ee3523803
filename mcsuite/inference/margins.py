"""Average marginal effects, with delta-method errors."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.population import Members, weighted_means
from ..data import coding
from ..numerics.jit import Array, Mask
from ..tables.table import Table
from .contrasts import Contrast, between_groups, contrasts
from .fitted import Fitted
from .prediction import Predictor, RowIndices


class Margin(NamedTuple):
    """`rows` is how many rows the average is over, counted as the fit's `nobs` is."""

    name: str
    change: str
    estimate: float
    se: float
    rows: int


class _Effect(NamedTuple):
    """Each row's effect, which is NaN where it has none, and the gradient of their mean."""

    name: str
    change: str
    by_row: Array
    gradient: Array


def _moved(fitted: Fitted, target: Array) -> tuple[Table, Array]:
    """Move the selection regressors to `target`. Give the table, and what its columns cannot hold.

    A plain column is moved itself, so that other terms and equations follow it.
    """
    data = fitted.data
    equation = fitted.data.codings["selection"]
    table = data.table
    for name, values in zip(equation.columns, target, strict=True):
        factor = equation.formula.factors.get(name)
        if factor and not factor.coding and factor.expression.column:
            column = table.numbers(factor.expression.column).copy()
            column[data.rows] = values
            table = table.with_values(factor.expression.column, column)
    return table, target - equation.design(
        coding.evaluate(equation.formula, table), data.rows
    ).values


def _on_rows(inputs: RowIndices, rows: Mask) -> RowIndices:
    return {name: index.keep(rows) for name, index in inputs.items()}


class _Averager:
    """Effects on one prediction, over those of the sample's rows that have it."""

    def __init__(self, predictor: Predictor, weights: Array, target: Array | None) -> None:
        data = predictor.fitted.data
        self._predictor = predictor
        self._weights = weights
        self.table = data.table
        shift = None
        if target is not None:
            self.table, shift = _moved(predictor.fitted, target)
        self.rows = data.rows & predictor.known_levels(self.table)
        self._shift = None if shift is None else shift[:, self.rows[data.rows]]
        inputs = predictor.inputs(self.table, self.rows, self._shift)
        complete = np.isfinite(predictor.values(inputs))
        self._inputs = _on_rows(inputs, complete)
        self._shift = None if self._shift is None else self._shift[:, complete]
        self.rows[self.rows.copy()] = complete
        self._in_sample = self.rows[data.rows]

    def _effect(self, name: str, change: str, sides: list[tuple[RowIndices, Array]]) -> _Effect:
        """Average Σ factor·prediction over the `sides`, and give its standard error."""
        predictor = self._predictor
        values = np.sum([factor * predictor.values(inputs) for inputs, factor in sides], axis=0)
        finite: Mask = np.isfinite(values)
        if not finite.all():
            change += ", where it is finite"
            sides = [(_on_rows(inputs, finite), factor[finite]) for inputs, factor in sides]
        weights = self._weights[self._in_sample][finite]
        shares = weights / weights.sum()
        gradients = [predictor.gradient(inputs, shares * factor) for inputs, factor in sides]
        by_row = np.full(self._weights.size, np.nan)
        by_row[self._in_sample] = np.where(finite, values, np.nan)
        return _Effect(name, change, by_row, np.sum(gradients, axis=0))

    def of_prediction(self, name: str, change: str) -> _Effect:
        return self._effect(name, change, [(self._inputs, np.ones(int(self.rows.sum())))])

    def _side(self, table: Table) -> RowIndices:
        inputs = self._predictor.inputs(table, self.rows, self._shift)
        # A treatment's effect leaves the errors, and so what the row's regime tells of them, alone.
        if "sign" in self._inputs:
            inputs["sign"] = self._inputs["sign"]
        return inputs

    def of_contrast(self, contrast: Contrast) -> _Effect:
        if contrast.sides:
            up, down = map(self._side, contrast.sides)
            factor = np.ones(int(self.rows.sum()))
        else:
            slopes = self._predictor.slopes(self.table, self.rows, contrast.name)
            step = self._predictor.step_along(self._inputs, slopes)
            up, down = (
                {name: index.moved(slopes[name], h) for name, index in self._inputs.items()}
                for h in (step, -step)
            )
            factor = 0.5 / step
        return self._effect(contrast.name, contrast.change, [(up, factor), (down, -factor)])


def _effects(predictor: Predictor, members: Members) -> list[_Effect]:
    fitted = predictor.fitted
    roles = fitted.data.roles
    averager = _Averager(predictor, members.weights, members.selection)
    changes = list(contrasts(predictor.codings.values(), averager.table, averager.rows))
    for key in dict.fromkeys(predictor.grouped.values()):
        changes += between_groups(roles.given(key), fitted.sample.groups[key].names, averager.table)
    effects = [averager.of_contrast(change) for change in changes]
    treatment = roles.rule and roles.rule.response
    if fitted.model.treatment_effect and treatment and predictor.codings.keys() - {"selection"}:
        of_treatment = Predictor(fitted, predictor.kind, fitted.model.treatment_effect)
        averager = _Averager(of_treatment, members.weights, members.selection)
        effects.append(averager.of_prediction(treatment.column or treatment.text, "from 0 to 1"))
    return effects


def _standard_error(gradient: Array, covariance: Array) -> float:
    used = gradient != 0
    gradient = gradient[used]
    covariance = covariance[np.ix_(used, used)]
    variance = float(gradient @ covariance @ gradient)
    rounding = 1e-14 * float(np.abs(gradient) @ np.sqrt(covariance.diagonal())) ** 2
    return math.sqrt(variance) if variance >= rounding else math.nan


@np.errstate(all="ignore")
def marginal_effects(predictor: Predictor) -> list[Margin]:
    """Average over the sample, or over the population that a model of participants recovers."""
    fitted = predictor.fitted
    fitted.require_converged("a marginal effect")
    population = fitted.population
    members = population.members(rule_only=predictor.codings.keys() == {"selection"})
    counts = fitted.sample.counts
    if members.in_reference:
        assert fitted.data.reference
        table, rows = fitted.data.reference
        surveyed = replace(fitted, data=replace(fitted.data, table=table, rows=rows))
        predictor = Predictor.of(surveyed, predictor.kind)
        counts = np.ones(members.weights.size)
    effects = _effects(predictor, members)
    if not effects:
        return []
    by_row = np.array([effect.by_row for effect in effects])
    means = weighted_means(by_row, members.weights)
    gradients, covariance = population.linearised(
        members, by_row, np.array([effect.gradient for effect in effects])
    )
    return [
        Margin(
            effect.name,
            effect.change,
            float(mean),
            _standard_error(gradient, covariance),
            rows=round(float(counts @ np.isfinite(effect.by_row))),
        )
        for effect, mean, gradient in zip(effects, means, gradients, strict=True)
    ]
