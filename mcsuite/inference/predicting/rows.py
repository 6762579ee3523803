"""Predictions row by row, with their standard errors and intervals."""

import math

import numpy as np

from ...numerics.jit import Array
from ...tables.table import Table
from ..intervals import critical_values
from .indices import RowIndex, Scene
from .predictor import Predictor, RowIndices

_ROWS_AT_ONCE = 4096


def standard_errors(gradients: Array, covariance: Array) -> Array:
    """Give the error of each column's function. A parameter that it does not use may lack one."""
    variances = covariance.diagonal()
    lacks = np.isnan(variances)
    squares = np.sum(gradients * (np.nan_to_num(covariance) @ gradients), axis=0)
    rounding = 1e-14 * (np.sqrt(np.abs(np.nan_to_num(variances))) @ np.abs(gradients)) ** 2
    is_known = (squares >= rounding) & ~gradients[lacks].any(axis=0)
    return np.sqrt(np.where(is_known, squares, math.nan))


def _by_index(predictor: Predictor, inputs: RowIndices, values: Array, reach: Array) -> Array:
    """Carry over the interval of the one index that a prediction reads, so it stays in range."""
    [(name, index)] = inputs.items()
    ends = np.sort(
        [predictor.rows({name: RowIndex(index.values + h)}).values for h in (-reach, reach)], axis=0
    )
    return np.where((ends[0] <= values) & (values <= ends[1]), ends, math.nan)


def _predicted(predictor: Predictor, scene: Scene, with_errors: bool) -> Array:
    fit = predictor.fitted.fit
    inputs = predictor.inputs(scene)
    rows = predictor.rows(inputs)
    values = rows.values
    errors = np.full(values.size, math.nan)
    if with_errors or len(predictor.aliases):
        for start in range(0, values.size, _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            gradients = rows.gradients(predictor.size, some)
            values[some][~predictor.is_determined(gradients, np.abs(gradients))] = math.nan
            if with_errors:
                errors[some] = standard_errors(gradients[: len(fit.parameters)], fit.covariance)
    if not with_errors:
        return values[None]
    errors[np.isnan(values)] = math.nan
    [critical] = critical_values(predictor.fitted.request.level, np.array([fit.residual_df]))
    ends = values + critical * np.array([-errors, errors])
    if len(inputs) == len(rows.parts) == 1:
        [(_, slopes)] = rows.parts
        carried = _by_index(predictor, inputs, values, critical * errors / np.abs(slopes))
        ends = np.where(np.isnan(carried), ends, carried)
    return np.vstack((values, errors, ends))


@np.errstate(all="ignore")
def predict_rows(predictor: Predictor, new: Table | None, with_errors: bool) -> Array:
    """Give the estimates of all rows; `with_errors`, also their errors, lower and upper ends.

    A row gets NaN if it lacks a value, or if the data do not determine its prediction. A level
    that the fit has not seen gives NaN in the fit's table, and is an error in a `new` one.
    """
    fitted = predictor.fitted.data.table
    if new is not None:
        table = new.beside(fitted)
        result = _predicted(predictor, Scene(table, np.ones(table.rows, np.bool_)), with_errors)
        table.require_units_of(fitted)
        return result
    known = predictor.known_levels(fitted)
    result = np.full((4 if with_errors else 1, fitted.rows), math.nan)
    result[:, known] = _predicted(predictor, Scene(fitted, known), with_errors)
    return result
