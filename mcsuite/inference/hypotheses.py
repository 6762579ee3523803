"""Wald tests of linear restrictions, and likelihood-ratio tests."""

import ast
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError, unknown
from ..estimation.fit import CONVERGED, Test, chi_square_test
from ..estimation.sample import Design
from ..numerics.jit import Array
from .fitted import Fitted


def _linear(node: ast.expr, size: int) -> Array:
    """The coefficients of the parameters in an expression, and last its constant."""
    match node:
        case ast.Name(id=name):
            return np.array([float(k == int(name[1:])) for k in range(size + 1)])
        case ast.Constant(value=int(number) | float(number)):
            return np.append(np.zeros(size), number)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return _linear(node.operand, size) * (-1 if isinstance(node.op, ast.USub) else 1)
        case ast.BinOp():
            left, right = _linear(node.left, size), _linear(node.right, size)
            if isinstance(node.op, ast.Add | ast.Sub):
                return left + right if isinstance(node.op, ast.Add) else left - right
            if isinstance(node.op, ast.Mult) and not (left[:-1].any() and right[:-1].any()):
                return np.asarray(left * right[-1] if left[:-1].any() else right * left[-1])
            if isinstance(node.op, ast.Div) and right[-1] and not right[:-1].any():
                return np.asarray(left / right[-1])
    raise InputError("a restriction must be linear in the parameters")


def _numbered(fitted: Fitted, text: str) -> str:
    """The text without spaces, and with _0, _1, ... for the parameters' names."""
    full = ["".join(name.split()) for name in fitted.fit.names]
    spellings = sorted(
        {*full, *(name.partition(".")[2] for name in full)} - {""}, key=len, reverse=True
    )
    number = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
    pattern = rf"({'|'.join(map(re.escape, spellings))})(?![\w.])|{number}|([^\W\d][\w.]*)"

    def substitute(match: re.Match[str]) -> str:
        if match[2]:
            raise InputError(unknown("parameter", match[2], fitted.fit.names))
        return f"_{fitted.position(match[1])}" if match[1] else match[0]

    return re.sub(pattern, substitute, "".join(text.replace("^", "**").split()))


def named_positions(fitted: Fitted, text: str) -> list[int]:
    """Of the parameters in a list with commas."""
    items = _numbered(fitted, text).split(",")
    if not all(re.fullmatch(r"_\d+", item) for item in items):
        raise InputError(f"expected parameters' names with commas between them, not '{text}'")
    return sorted({int(item[1:]) for item in items})


def wald(fitted: Fitted, restrictions: str) -> Test:
    """Restrictions such as "a = 2*b, c"; one without an equals sign is set to zero."""
    fitted.require_converged("a Wald test")
    fit, rows = fitted.fit, []
    for equation in re.split("[,;]", _numbered(fitted, restrictions)):
        try:
            sides = [
                _linear(ast.parse(s, mode="eval").body, len(fit.names))
                for s in re.split("=+", equation)
            ]
        except SyntaxError:
            raise InputError(f"cannot read the restrictions '{restrictions}'") from None
        rows += [sides[0] - side for side in sides[1:]] or sides
    matrix, constants = np.array(rows)[:, :-1], np.array(rows)[:, -1]
    used = matrix.any(axis=0)
    matrix, covariance = matrix[:, used], fit.covariance[np.ix_(used, used)]
    if np.isnan(covariance).any():
        raise InputError(f"the fit has no covariance for a parameter in '{restrictions}'")
    variance = matrix @ covariance @ matrix.T
    scale = np.sqrt(variance.diagonal())
    if not (scale > 0).all() or np.linalg.eigvalsh(variance / np.outer(scale, scale))[0] < 1e-11:
        raise InputError(
            f"the restrictions '{restrictions}' repeat or contradict each other or the model"
        )
    gap = matrix @ fit.estimates[used] + constants
    return chi_square_test(
        f"wald: {restrictions}", float(gap @ np.linalg.solve(variance, gap)), len(rows)
    )


def require_likelihood(fitted: Fitted) -> None:
    fitted.require_converged("an LR test")
    if math.isnan(fitted.fit.loglik):
        raise InputError(f"{fitted.estimator.name} has no likelihood; use a Wald test")
    if not fitted.likelihood_holds:
        raise InputError(
            "an LR test is not valid with clusters or sampling weights; use a Wald test"
        )


def likelihood_ratio(first: Fitted, second: Fitted) -> Test:
    """Of two nested fits, in either order."""
    narrow, wide = sorted((first, second), key=lambda fitted: fitted.fit.free)
    for fitted in (narrow, wide):
        require_likelihood(fitted)
    if narrow.estimator.name != wide.estimator.name:
        raise InputError("an LR test needs two fits by the same estimator")
    if not np.array_equal(narrow.data.rows, wide.data.rows) or narrow.data.nobs != wide.data.nobs:
        raise InputError(
            f"the two fits use different rows ({narrow.data.nobs} and {wide.data.nobs})"
        )
    df, gain = wide.fit.free - narrow.fit.free, wide.fit.loglik - narrow.fit.loglik
    if not df or gain < -1e-6:
        raise InputError("the two models are not nested")
    return chi_square_test("lr", 2 * gain, df)


def _without(design: Design, equation: str, dropped: Sequence[str]) -> Design:
    kept = [i for i, name in enumerate(design.names) if f"{equation}.{name}" not in dropped]
    intercept = design.intercept and f"{equation}.Intercept" not in dropped
    if not kept and not intercept:
        raise InputError(f"the {equation} equation must keep at least one coefficient")
    return Design(tuple(design.names[i] for i in kept), design.values[kept], intercept)


def likelihood_ratio_of_group(fitted: Fitted, parameters: str) -> Test:
    """That these coefficients are zero, by fitting the same rows again without them."""
    require_likelihood(fitted)
    dropped = [fitted.fit.names[place] for place in named_positions(fitted, parameters)]
    if fitted.estimator.cohorts or not all(
        name.startswith(("selection.", "outcome.")) for name in dropped
    ):
        raise InputError(
            "this LR test drops regressors from an equation; for these parameters use a Wald test"
        )
    sample = replace(fitted.data.sample)
    if sample.has_selection:
        sample.selection = _without(sample.selection, "selection", dropped)
    if sample.has_outcome:
        sample.outcome = _without(sample.outcome, "outcome", dropped)
    restricted = fitted.estimator.fit(sample, fitted.options)
    if restricted.status != CONVERGED:
        raise InputError(
            f"the restricted model has the status {restricted.status}; use a Wald test"
        )
    return chi_square_test(
        f"lr: {parameters}", 2 * (fitted.fit.loglik - restricted.loglik), len(dropped)
    )
