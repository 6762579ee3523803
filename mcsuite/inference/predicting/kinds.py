"""Find the prediction that a user asks for: one of the model's, a residual, or one in levels."""

from dataclasses import replace

import numpy as np

from ...core.parameters import Kind, Parameter
from ...core.predictions import Indices, Prediction, Value
from ...core.sampling import clustered_squares
from ...errors import InputError, unknown
from ...language.expressions import Expression
from ...language.syntax.tree import Call, Operation, called, literal
from ...maths import exp, maximum, minimum, where
from ...models.normal_means import SMEARING, mean_error_on_side
from ..fitted import Fitted
from .predictor import Predictor

RESIDUALS = ("residual", "generalised_residual")
RETRANSFORMS = ("normal", "smearing")
# These say nothing of the outcome's size, and so are the same in logs and in levels.
WITHOUT_SCALE = ("probability", "index", "mills")


def _shift_of(response: Expression | None) -> float | None:
    """Give the c of a response log(y + c), or None for any other."""
    tree = response.tree if response else None
    while isinstance(tree, Call) and called(tree) == "I":
        tree = tree.arguments[0]
    if not isinstance(tree, Call) or len(tree.arguments) != 1:
        return None
    if called(tree) != "log":
        return 1.0 if called(tree) == "log1p" else None
    [inside] = tree.arguments
    if isinstance(inside, Operation) and set(inside.operators) == {"+"}:
        numbers = (literal(part) for part in inside.arguments)
        return float(sum(number for number in numbers if isinstance(number, int | float)))
    return 0.0


def log_shift(fitted: Fitted) -> float | None:
    """Give the c of the outcome log(y + c), if every outcome equation has the same."""
    codings = fitted.data.codings
    responses = (codings[name].formula.response for name in codings if name.startswith("outcome"))
    shifts = {_shift_of(response) for response in responses if response}
    return shifts.pop() if len(shifts) == 1 else None


def scale_warnings(fitted: Fitted, kind: str | None, retransform: str | None) -> list[str]:
    """Warn of a mean that counts the rows without an outcome as a logarithm of zero."""
    counts_zeros = kind == "expected" and fitted.model.inputs.needs_indicator
    if retransform or not counts_zeros or fitted.model.inputs.outcome_on_all_rows:
        return []
    if log_shift(fitted) != 0:
        return []
    remedy = " For the mean in levels, give --retransform." if fitted.model.in_levels else ""
    return [f"'expected' averages logarithms with zeros, so it is not the mean outcome.{remedy}"]


def _with_smearing(fitted: Fitted) -> Fitted:
    """Add the mean of exp(residual) as a parameter, with its covariances."""
    fit, sample = fitted.fit, fitted.sample
    fitted.require_converged("smearing")
    assert fit.influence
    seen = fitted.data.seen["outcome"]
    places = fit.positions(sample.outcome.parameters("outcome"))
    residuals = sample.observed() - sample.outcome.index(fit.estimates[places])
    levels = np.where(seen, np.exp(residuals), 0.0)
    shares = sample.weights * seen / (sample.weights @ seen)
    factor = float(shares @ levels)
    own = seen * (levels - factor) / (sample.weights @ seen)
    # Its own influence is a combination of the parameters', which have their covariance
    # already, and a rest.
    influence = np.nan_to_num(fit.influence())
    weights = sample.weights if sample.has_row_weights else np.sqrt(sample.weights)
    slopes = np.linalg.lstsq((influence * weights).T, own * weights)[0]
    both = np.vstack((influence, own - slopes @ influence))
    if sample.clusters:
        joint = clustered_squares(both * sample.weights, list(sample.clusters.values()))
    else:
        joint = (both * weights) @ (both * weights).T
    joint[:-1, :-1] = fit.covariance
    slopes[places] -= np.where(seen, sample.outcome.matrix(), 0.0) @ (shares * levels)
    jacobian = np.eye(len(joint))
    jacobian[-1, :-1] = slopes
    lost = np.append(np.isnan(fit.covariance.diagonal()), False)
    covariance = jacobian @ np.nan_to_num(joint) @ jacobian.T
    covariance[lost] = covariance[:, lost] = np.nan
    parameters = (*fit.parameters, Parameter("errors", SMEARING, Kind.POSITIVE))
    estimates = np.append(fit.estimates, factor)
    fit = replace(fit, parameters=parameters, estimates=estimates, covariance=covariance)
    return replace(fitted, fit=replace(fit, unvetted=None))


def _in_levels(fitted: Fitted, kind: str, how: str) -> Predictor:
    model = fitted.model
    if (shift := log_shift(fitted)) is None:
        raise InputError("--retransform needs an outcome log(y), log(y + c) or log1p(y)")
    if kind not in model.in_levels or fitted.request.options.get("errors", "normal") != "normal":
        raise InputError(f"{model.name} has no '{kind}' in levels: that needs normal errors")
    if how == SMEARING and not model.smears:
        raise InputError(
            f"the residuals of {model.name} are no sample of its errors, so smearing would be "
            "wrong; give --retransform normal"
        )
    fitted = _with_smearing(fitted) if how == SMEARING else fitted
    return Predictor(fitted, kind, model.in_levels[kind], shift)


def _residual(fitted: Fitted, retransform: str | None) -> Predictor:
    """Take from the response its mean, given all else that is known of the row."""
    inputs = fitted.model.inputs
    if not inputs.outcome or "outcome" not in fitted.data.codings:
        chance = predictor_of(fitted, "probability").function
        return Predictor(fitted, "residual", lambda rows: (rows.sign + 1) / 2 - chance(rows))
    is_censored = inputs.limits.beyond == "censored"
    usual = "conditional" if "conditional" in fitted.predictions else None
    mean = predictor_of(fitted, "expected" if is_censored else usual, retransform)
    if mean.kind in WITHOUT_SCALE or inputs.outcome_equations == "system":
        raise InputError(f"{fitted.model.name} predicts no mean outcome, and so has no residual")
    rule = fitted.data.roles.rule
    is_selected = bool(rule and rule.response) and not inputs.outcome_on_all_rows
    is_truncated = inputs.limits.required and inputs.limits.beyond in ("absent", "unselected")

    def residual(rows: Indices) -> Value:
        y = rows.by_name["y"]
        if is_censored:
            y = minimum(maximum(y, rows.lower), rows.upper)
        if is_truncated:
            y = where((y > rows.lower) & (y < rows.upper), y, np.nan)
        if is_selected:
            y = where(rows.sign > 0, y, np.nan)
        return (exp(y) - rows.shift if retransform else y) - mean.function(rows)

    return Predictor(mean.fitted, "residual", residual, mean.shift)


def _generalised_residual(fitted: Fitted) -> Prediction:
    """Give the model's own, or else that of its Probit rule."""
    if own := fitted.model.generalised_residual:
        return own
    if not fitted.model.inputs.needs_indicator or "mills" not in fitted.predictions:
        raise InputError(f"{fitted.model.name} has no generalised residual")
    return lambda rows: mean_error_on_side(rows, rows.sign)


def predictor_of(fitted: Fitted, kind: str | None, retransform: str | None = None) -> Predictor:
    """Prepare to make one kind of prediction, by default the model's first."""
    model = fitted.model
    kinds = fitted.predictions
    if not kinds or not fitted.data.codings:
        raise InputError(f"{model.name} makes no predictions")
    if retransform not in (None, *RETRANSFORMS):
        raise InputError(unknown("retransformation", retransform, RETRANSFORMS))
    kind = kind or next(iter(kinds))
    is_linear_chance = kind == "probability" and kind in model.synonyms
    if is_linear_chance and not np.isin(fitted.sample.observed(), (0, 1)).all():
        raise InputError(f"{model.name} predicts a probability only if its outcome is 0 or 1")
    kind = model.synonyms.get(kind, kind)
    if kind not in kinds:
        if kind == "residual":
            return _residual(fitted, retransform)
        if kind.replace("ized", "ised") == "generalised_residual":
            return Predictor(fitted, RESIDUALS[1], _generalised_residual(fitted))
        if any(kind in coding.formula.regressors for coding in fitted.data.codings.values()):
            raise InputError(
                f"'{kind}' is no kind of prediction; a variable's margin is --of {kind}"
            )
        raise InputError(f"{model.name}: {unknown('prediction', kind, [*kinds, *RESIDUALS])}")
    if retransform and kind not in WITHOUT_SCALE:
        return _in_levels(fitted, kind, retransform)
    return Predictor(fitted, kind, kinds[kind])
