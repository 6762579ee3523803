"""Likelihood-ratio tests of nested models."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.fit import Fit, Test, chi_square_test
from ..core.inputs import SCALE
from ..core.model import Model
from ..core.parameters import Parameter
from ..core.sample import Design, Sample
from ..errors import InputError
from ..numerics.jit import Array, Mask
from ..numerics.rows import unit_weights
from ..numerics.whitening import whiten
from .fitted import Fitted
from .wald import restriction_rows

# The share of a column's length that rounding may leave outside a space that holds it.
_OUTSIDE = 1e-6


def require_likelihood(fitted: Fitted) -> None:
    fitted.require_converged("an LR test")
    if math.isnan(fitted.fit.loglik):
        raise InputError(f"{fitted.model.name} has no likelihood; use a Wald test")
    if not fitted.sample.is_simple_random:
        raise InputError(
            "an LR test is not valid with clusters or sampling weights; use a Wald test"
        )


def _not_nested(cause: str) -> InputError:
    return InputError(f"the two models are not nested: {cause}")


def _first_outside(narrow: Design, wide: Design, rows: Mask) -> str | None:
    """Name a column of the narrow design, or its offset, that the wide one cannot reproduce."""
    narrow = narrow.keep(rows)
    wide = wide.keep(rows)
    count = int(rows.sum())
    basis = whiten(wide.values, unit_weights(count), wide.intercept)[0]
    offsets = [np.zeros(count) if d.offset is None else d.offset for d in (narrow, wide)]
    names = [*narrow.terms, "the offset"]
    if narrow.intercept:
        names[0] = "the intercept"
    for name, column in zip(names, [*narrow.matrix(), offsets[0] - offsets[1]], strict=True):
        centred = column - column.mean() if wide.intercept else column
        rest = centred - (basis @ centred / count) @ basis
        rounding = 1e-12 * np.linalg.norm(column)
        if np.linalg.norm(rest) > _OUTSIDE * np.linalg.norm(centred) + rounding:
            return name
    return None


def _differ(first: Array | Mask | None, second: Array | Mask | None) -> bool:
    if first is None or second is None:
        return first is not second
    return not np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)


def _require_same_data(narrow: Sample, wide: Sample) -> None:
    if narrow.weights.size != wide.weights.size or narrow.nobs != wide.nobs:
        raise InputError(f"the two fits use different rows ({narrow.nobs} and {wide.nobs})")
    titles = {
        "selected": "selection indicators",
        "response": "outcomes",
        "weights": "weights",
        "lower": "lower limits",
        "upper": "upper limits",
    }
    for part, title in titles.items():
        if _differ(getattr(narrow, part), getattr(wide, part)):
            raise _not_nested(f"their {title} differ, or their rows do")
    for key in narrow.groups.keys() | wide.groups.keys():
        first = narrow.groups.get(key)
        second = wide.groups.get(key)
        if not (first and second and np.array_equal(first.codes, second.codes)):
            raise _not_nested(f"their {key}s differ, or their rows do")
    for key in narrow.variables.keys() | wide.variables.keys():
        if _differ(narrow.variables.get(key), wide.variables.get(key)):
            raise _not_nested("their outcomes differ")


def _models_covariates(model: Model) -> bool:
    return model.inputs.selection is not None and model.inputs.selection.models_covariates


def _require_nested(narrow: Fitted, wide: Fitted) -> None:
    _require_same_data(narrow.sample, wide.sample)
    for option in wide.model.options:
        if (
            option.rivals
            and narrow.request.options[option.name] != wide.request.options[option.name]
        ):
            raise _not_nested(f"they differ in the option '{option.name}'")
    designs = narrow.data.designs
    if SCALE.key in wide.data.designs:  # one σ is the same as an intercept for log σ
        designs.setdefault(SCALE.key, Design((), np.empty((0, narrow.sample.weights.size))))
    for equation, design in designs.items():
        if equation not in wide.data.designs:
            raise _not_nested(f"only the smaller has a {equation} equation")
        if lost := _first_outside(design, wide.data.designs[equation], wide.data.seen[equation]):
            raise _not_nested(f"the larger {equation} equation lacks {lost} of the smaller")
    if (
        _models_covariates(wide.model)
        and narrow.sample.selection.names != wide.sample.selection.names
    ):
        raise _not_nested("they are likelihoods of different covariates; use a Wald test")


def _built_in_test(narrow: Fitted, wide: Fitted) -> Test:
    """Give the larger model's test against a special case, if the smaller fit is that case."""
    ratio = 2 * (wide.fit.loglik - narrow.fit.loglik)
    df = wide.fit.free - narrow.fit.free
    for test in wide.fit.tests:
        if test.name.endswith("_lr") and test.df == df and abs(test.statistic - ratio) < 1e-5:
            return test._replace(name="lr")
    raise InputError(
        "an LR test needs two fits by the same estimator, or a model and the special case that it "
        "tests itself against, on the same rows and with the same regressors"
    )


def likelihood_ratio(first: Fitted, second: Fitted) -> Test:
    """Test two nested fits against each other. They may come in either order."""
    narrow, wide = sorted((first, second), key=lambda fitted: fitted.fit.free)
    for fitted in (narrow, wide):
        require_likelihood(fitted)
    if narrow.model != wide.model:
        return _built_in_test(narrow, wide)
    _require_nested(narrow, wide)
    if wide.fit.free == narrow.fit.free:
        raise _not_nested("they have the same number of parameters")
    return _test("lr", wide.fit.loglik - narrow.fit.loglik, wide.fit.free - narrow.fit.free)


def _test(name: str, gain: float, df: int) -> Test:
    if gain < -1e-6:
        raise InputError(
            "the smaller model has the higher likelihood, so the two are not nested or the larger "
            "stopped at a lower maximum"
        )
    return chi_square_test(name, 2 * gain, df)


def _without(design: Design, equation: str, dropped: Sequence[Parameter]) -> Design:
    terms = {parameter.term for parameter in dropped if parameter.block == equation}
    kept = [i for i, name in enumerate(design.names) if name not in terms]
    intercept = design.intercept and "Intercept" not in terms
    return Design(
        tuple(design.names[i] for i in kept), design.values[kept], intercept, design.offset
    )


def refitted_without(fitted: Fitted, rows: Array) -> Fit | None:
    """Fit again, with the model's whole search, if the restrictions only drop regressors."""
    if rows[:, -1].any() or (np.count_nonzero(rows, axis=1) != 1).any():
        return None
    dropped = [fitted.fit.parameters[place] for place in np.flatnonzero(rows.any(axis=0))]
    designs = fitted.data.designs
    if _models_covariates(fitted.model) or any(item.block not in designs for item in dropped):
        return None
    sample = replace(fitted.sample)
    for equation, design in designs.items():
        sample.set_design(equation, _without(design, equation, dropped))
        if not sample.design(equation).terms:
            return None
    return fitted.model.fit(sample, fitted.request.options)


def _maximised_under(fitted: Fitted, rows: Array) -> Fit:
    fit = fitted.fit
    if fit.problem is None:
        raise InputError(f"this fit of {fitted.model.name} cannot be restricted; use a Wald test")
    places = fit.positions(fit.problem.parameters)
    for place in np.flatnonzero(rows[:, :-1].any(axis=0)):
        if place not in places:
            raise InputError(f"{fit.names[place]} follows from other parameters; use a Wald test")
    return fit.problem.subject_to(rows[:, places], rows[:, -1], fit)


def _holds_at_an_edge(fitted: Fitted, rows: Array) -> bool:
    """Whether a one-sided copula is held at independence, where two χ² laws are mixed."""
    return any(
        np.count_nonzero(row[:-1]) == 1
        and row[place]
        and -row[-1] / row[place] == parameter.no_effect
        for row in rows
        for place, parameter in enumerate(fitted.fit.parameters)
    )


@np.errstate(all="ignore")
def likelihood_ratio_of_restrictions(fitted: Fitted, text: str) -> Test:
    """Test restrictions such as "a = 2*b, c". One without an equals sign is set to zero."""
    require_likelihood(fitted)
    rows = restriction_rows(fitted, text)
    rows = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
    if np.linalg.matrix_rank(rows[:, :-1]) < len(rows):
        raise InputError(f"the restrictions '{text}' repeat or contradict each other")
    restricted = refitted_without(fitted, rows) or _maximised_under(fitted, rows)
    if not restricted.converged:
        raise InputError(
            f"the restricted model has the status {restricted.status}; use a Wald test. "
            f"{restricted.warnings[0]}"
        )
    test = _test(f"lr: {text}", fitted.fit.loglik - restricted.loglik, len(rows))
    if not _holds_at_an_edge(fitted, rows):
        return test
    fewer = chi_square_test("", test.statistic, len(rows) - 1).p if len(rows) > 1 else 0.0
    return test._replace(p=(test.p + fewer) / 2)
