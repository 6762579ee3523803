"""Average marginal effects, with delta-method errors."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data import coding
from ..estimation import delta
from ..estimation.recovery import Recovered, by_inverse_probability
from ..estimation.stacked import Influence, Stacked, stacked_of
from ..numerics.jit import Array, Mask
from ..tables.table import Table
from .contrasts import Contrast, between_cohorts, contrasts
from .fitted import Fitted
from .prediction import Input, Inputs, Predictor


class Margin(NamedTuple):
    """`rows` is how many rows the average is over, counted as the fit's `nobs` is."""

    name: str
    change: str
    estimate: float
    se: float
    rows: int


class _Effect(NamedTuple):
    """Each of the sample's rows' effect, NaN where it has none, and the gradient of their mean."""

    name: str
    change: str
    by_row: Array
    gradient: Array


def _population(fitted: Fitted) -> Recovered | None:
    estimator = fitted.estimator
    if estimator.population is None and estimator.selection != "participants":
        return None
    recover = estimator.population or by_inverse_probability
    return recover(fitted.data.sample, fitted.fit, fitted.request.options)


def _moved(fitted: Fitted, target: Array) -> tuple[Table, Array]:
    """A table with the selection regressors at `target`, and what its columns cannot carry.

    A plain column is moved itself, so that other terms and equations follow it.
    """
    data, learnt = fitted.data, fitted.data.codings["selection"]
    table = data.table
    for name, values in zip(learnt.columns, target, strict=True):
        factor = learnt.formula.factors.get(name)
        if factor and not factor.coding and factor.expression.column:
            column = table.numbers(factor.expression.column).copy()
            column[data.rows] = values
            table = table.with_values(factor.expression.column, column)
    return table, target - learnt.design(coding.evaluate(learnt.formula, table), data.rows).values


class _Averager:
    """Effects on one prediction, over those of the sample's rows that have it."""

    def __init__(self, predictor: Predictor, weights: Array, target: Array | None) -> None:
        data, self._predictor, self._weights = predictor.fitted.data, predictor, weights
        self.table, shift = (
            (data.table, None) if target is None else _moved(predictor.fitted, target)
        )
        self.rows = data.rows & predictor.known_levels(self.table)
        self._shift = None if shift is None else shift[:, self.rows[data.rows]]
        inputs = predictor.inputs(self.table, self.rows, self._shift)
        complete = np.isfinite(predictor.values(inputs))
        self._inputs = {name: own.keep(complete) for name, own in inputs.items()}
        self._shift = None if self._shift is None else self._shift[:, complete]
        self.rows[self.rows.copy()] = complete
        self._in_sample = self.rows[data.rows]

    def _effect(self, name: str, change: str, sides: list[tuple[Inputs, Array]]) -> _Effect:
        """The effect is Σ factor·prediction over the `sides`."""
        predictor = self._predictor
        values = np.sum([factor * predictor.values(inputs) for inputs, factor in sides], axis=0)
        finite: Mask = np.isfinite(values)
        if not finite.all():
            change += ", where it is finite"
            sides = [({n: own.keep(finite) for n, own in i.items()}, f[finite]) for i, f in sides]
        weights = self._weights[self._in_sample][finite]
        shares = weights / weights.sum()
        gradient = np.sum([predictor.gradient(i, shares * factor) for i, factor in sides], axis=0)
        by_row = np.full(self._weights.size, np.nan)
        by_row[self._in_sample] = np.where(finite, values, np.nan)
        return _Effect(name, change, by_row, gradient)

    def of_prediction(self, name: str, change: str) -> _Effect:
        return self._effect(name, change, [(self._inputs, np.ones(int(self.rows.sum())))])

    def _side(self, table: Table) -> Inputs:
        inputs = self._predictor.inputs(table, self.rows, self._shift)
        # A treatment's effect leaves the errors, and so what the row's regime tells of them, alone.
        regime: dict[str, Input] = {n: own for n, own in self._inputs.items() if n == "sign"}
        return inputs | regime

    def of_contrast(self, contrast: Contrast) -> _Effect:
        if contrast.sides:
            up, down = map(self._side, contrast.sides)
            factor = np.ones(int(self.rows.sum()))
        else:
            slopes = self._predictor.slopes(self.table, self.rows, contrast.name)
            step = self._predictor.step_along(self._inputs, slopes)
            up, down = (
                {name: own.moved(slopes[name], h) for name, own in self._inputs.items()}
                for h in (step, -step)
            )
            factor = 0.5 / step
        return self._effect(contrast.name, contrast.change, [(up, factor), (down, -factor)])


def _effects(predictor: Predictor, weights: Array, target: Array | None) -> list[_Effect]:
    fitted, averager = predictor.fitted, _Averager(predictor, weights, target)
    found = contrasts(predictor.codings.values(), averager.table, averager.rows)
    effects = [averager.of_contrast(contrast) for contrast in found]
    if (cohort := fitted.data.roles.cohort) and "selection" in predictor.codings:
        found = between_cohorts(cohort, fitted.data.sample.cohort_names, averager.table)
        effects += map(averager.of_contrast, found)
    rule, of_treatment = fitted.data.roles.rule, fitted.estimator.treatment_effect
    if of_treatment and rule and rule.response and predictor.codings.keys() - {"selection"}:
        own = _Averager(Predictor(fitted, predictor.kind, of_treatment), weights, target)
        name = rule.response.column or rule.response.text
        effects.append(own.of_prediction(name, "from 0 to 1"))
    return effects


def _means(effects: list[_Effect]) -> Callable[[Array], Array]:
    """Each effect's mean as a function of the rows' weights."""
    by_row = np.array([effect.by_row for effect in effects])
    known, values = 1.0 * np.isfinite(by_row), np.nan_to_num(by_row)
    return lambda weights: values @ weights / (known @ weights)


def _standard_error(gradient: Array, covariance: Array) -> float:
    used = gradient != 0
    gradient, covariance = gradient[used], covariance[np.ix_(used, used)]
    variance = float(gradient @ covariance @ gradient)
    rounding = 1e-14 * float(np.abs(gradient) @ np.sqrt(covariance.diagonal())) ** 2
    return math.sqrt(variance) if variance >= rounding else math.nan


def _with_stacked_errors(predictor: Predictor, stacked: Stacked) -> list[Margin]:
    """The rows that picture the population are a sample too, and the rule rests on the same."""
    fitted, rows = predictor.fitted, stacked.participants
    data, counts, weights = fitted.data, fitted.data.counts, fitted.data.sample.weights
    if data.reference and stacked.reference and predictor.codings.keys() == {"selection"}:
        rows, (table, used) = stacked.reference, data.reference
        counts, weights = np.ones(rows.weights.size), rows.weights
        surveyed = replace(fitted, data=replace(data, table=table, rows=used))
        predictor = Predictor.of(surveyed, predictor.kind)
    if not (effects := _effects(predictor, weights * rows.expansion, None)):
        return []
    by_row, means = np.array([effect.by_row for effect in effects]), _means(effects)(rows.members)
    influence = (
        np.nan_to_num(by_row - means[:, None]) / (np.isfinite(by_row) @ rows.members)[:, None]
    )
    covariance = stacked.with_averages(rows, Influence(influence)).covariance(
        list(data.clusters.values())
    )
    return [
        Margin(
            effect.name,
            effect.change,
            float(mean),
            _standard_error(np.append(effect.gradient, own), covariance),
            round(float(counts @ np.isfinite(effect.by_row))),
        )
        for effect, mean, own in zip(effects, means, np.eye(len(effects)), strict=True)
    ]


def marginal_effects(predictor: Predictor) -> list[Margin]:
    """Over the sample, or over the population that a model of participants recovers."""
    fitted = predictor.fitted
    fit, data = fitted.fit, fitted.data
    fitted.require_converged("a marginal effect")
    with np.errstate(all="ignore"):
        if stacked := stacked_of(fit):
            return _with_stacked_errors(predictor, stacked)
        population = _population(fitted)
        weights = population.weights(fit.estimates) if population else data.sample.weights
        effects = _effects(predictor, weights, population.selection if population else None)
        if not effects:
            return []
        means, gradients = _means(effects), np.array([effect.gradient for effect in effects])
        if population:  # which is itself an estimate
            weigh = population.weights
            gradients += delta.jacobian(lambda at: means(weigh(at)), fit.estimates, fit.covariance)
        return [
            Margin(
                effect.name,
                effect.change,
                float(mean),
                _standard_error(gradient, fit.covariance),
                round(float(data.counts @ np.isfinite(effect.by_row))),
            )
            for effect, mean, gradient in zip(effects, means(weights), gradients, strict=True)
        ]
