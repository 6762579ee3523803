"""Likelihood-ratio tests of nested models."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..estimation.failures import attempt
from ..estimation.fit import CONVERGED, Test, chi_square_test
from ..estimation.sample import Design
from ..numerics.jit import Array, Mask
from ..numerics.rows import unit_weights
from ..numerics.whitening import whiten
from .fitted import Fitted
from .names import split
from .wald import named_positions

# The share of a column's length that rounding may leave outside a space that holds it.
_OUTSIDE = 1e-6


def require_likelihood(fitted: Fitted) -> None:
    fitted.require_converged("an LR test")
    if math.isnan(fitted.fit.loglik):
        raise InputError(f"{fitted.estimator.name} has no likelihood; use a Wald test")
    if not fitted.likelihood_holds:
        raise InputError(
            "an LR test is not valid with clusters or sampling weights; use a Wald test"
        )


def _not_nested(cause: str) -> InputError:
    return InputError(f"the two models are not nested: {cause}")


def _first_outside(narrow: Design, wide: Design, rows: Mask) -> str | None:
    """A column of the narrow design, or its offset, that the wide one cannot reproduce."""
    narrow, wide = narrow.keep(rows), wide.keep(rows)
    count = int(rows.sum())
    basis = whiten(wide.values, unit_weights(count), wide.intercept)[0]
    offsets = [np.zeros(count) if d.offset is None else d.offset for d in (narrow, wide)]
    names = [*["the intercept"] * narrow.intercept, *narrow.names, "the offset"]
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


def _require_same_data(narrow: Fitted, wide: Fitted) -> None:
    first, second = narrow.data.sample, wide.data.sample
    if first.weights.size != second.weights.size or narrow.data.nobs != wide.data.nobs:
        raise InputError(
            f"the two fits use different rows ({narrow.data.nobs} and {wide.data.nobs})"
        )
    parts = {
        "selected": "selection indicators",
        "response": "outcomes",
        "weights": "weights",
        "lower": "lower limits",
        "upper": "upper limits",
        "cohort": "cohorts",
    }
    for part, title in parts.items():
        if _differ(getattr(first, part), getattr(second, part)):
            raise _not_nested(f"their {title} differ, or their rows do")
    for name in first.responses.keys() | second.responses.keys():
        if _differ(first.responses.get(name), second.responses.get(name)):
            raise _not_nested("their outcomes differ")


def _require_nested(narrow: Fitted, wide: Fitted) -> None:
    _require_same_data(narrow, wide)
    for option in wide.estimator.options:
        if option.rivals and len({f.request.options[option.name] for f in (narrow, wide)}) > 1:
            raise _not_nested(f"they differ in the option '{option.name}'")
    designs = narrow.data.designs
    if "scale" in wide.data.designs:
        designs.setdefault("scale", Design((), np.empty((0, narrow.data.sample.weights.size))))
    for equation, design in designs.items():
        if equation not in wide.data.designs:
            raise _not_nested(f"only the smaller has a {equation} equation")
        wider, rows = wide.data.designs[equation], wide.data.seen[equation]
        if lost := _first_outside(design, wider, rows):
            raise _not_nested(f"the larger {equation} equation lacks {lost} of the smaller")
        # Where the covariates' law is modelled, other covariates are other data.
        if wide.estimator.cohorts and equation == "selection" and design.names != wider.names:
            raise _not_nested("they are likelihoods of different covariates; use a Wald test")


def _own_test(narrow: Fitted, wide: Fitted) -> Test:
    """The larger model's own test against a special case, if the smaller fit is that case."""
    ratio, df = 2 * (wide.fit.loglik - narrow.fit.loglik), wide.fit.free - narrow.fit.free
    for test in wide.fit.tests:
        if test.name.endswith("_lr") and test.df == df and abs(test.statistic - ratio) < 1e-5:
            return test._replace(name="lr")
    raise InputError(
        "an LR test needs two fits by the same estimator, or a model and the special case that it "
        "tests itself against, on the same rows and with the same regressors"
    )


def likelihood_ratio(first: Fitted, second: Fitted) -> Test:
    """Of two nested fits, in either order."""
    narrow, wide = sorted((first, second), key=lambda fitted: fitted.fit.free)
    for fitted in (narrow, wide):
        require_likelihood(fitted)
    if narrow.estimator != wide.estimator:
        return _own_test(narrow, wide)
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


def _without(design: Design, equation: str, dropped: Sequence[str]) -> Design:
    kept = [i for i, name in enumerate(design.names) if f"{equation}.{name}" not in dropped]
    intercept = design.intercept and f"{equation}.Intercept" not in dropped
    if not kept and not intercept:
        raise InputError(f"the {equation} equation must keep at least one coefficient")
    names = tuple(design.names[i] for i in kept)
    return Design(names, design.values[kept], intercept, design.offset)


def likelihood_ratio_of_group(fitted: Fitted, parameters: str) -> Test:
    """That these coefficients are zero, by fitting the same rows again without them."""
    require_likelihood(fitted)
    dropped = [fitted.fit.names[place] for place in named_positions(fitted, parameters)]
    designs = fitted.data.designs
    if fitted.estimator.cohorts or not all(split(name)[0] in designs for name in dropped):
        raise InputError(
            "this LR test drops regressors from an equation; for these parameters use a Wald test"
        )
    sample = replace(fitted.data.sample)
    for equation, design in designs.items():
        sample.set_design(equation, _without(design, equation, dropped))
    with np.errstate(all="ignore"):
        restricted = attempt(fitted.estimator, sample, fitted.request.options)
    if restricted.status != CONVERGED:
        raise InputError(
            f"the restricted model has the status {restricted.status}; use a Wald test"
        )
    return _test(f"lr: {parameters}", fitted.fit.loglik - restricted.loglik, len(dropped))
