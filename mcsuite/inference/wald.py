"""Wald tests of linear restrictions."""

import ast
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice, permutations

import numpy as np

from ..core.fit import Test, chi_square_test
from ..core.parameters import compact
from ..data.coding import Coding
from ..errors import InputError, unknown
from ..numerics.jit import Array
from .fitted import Fitted

WALD = "wald: "
_SINGULAR = 1e-12
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


class Untestable(Exception):
    """The covariance cannot support the restrictions. The message goes on from their name."""


def _linear(node: ast.expr, size: int) -> Array:
    """Give the coefficients of the parameters in an expression, and last its constant."""
    match node:
        case ast.Name(id=name):
            return np.array([float(k == int(name[1:])) for k in range(size + 1)])
        case ast.Constant(value=int(number) | float(number)):
            return np.append(np.zeros(size), number)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return _linear(node.operand, size) * (-1 if isinstance(node.op, ast.USub) else 1)
        case ast.BinOp():
            left = _linear(node.left, size)
            right = _linear(node.right, size)
            if isinstance(node.op, ast.Add | ast.Sub):
                return left + right if isinstance(node.op, ast.Add) else left - right
            if isinstance(node.op, ast.Mult) and not (left[:-1].any() and right[:-1].any()):
                return np.asarray(left * right[-1] if left[:-1].any() else right * left[-1])
            if isinstance(node.op, ast.Div) and right[-1] and not right[:-1].any():
                return np.asarray(left / right[-1])
    raise InputError("a restriction must be linear in the parameters")


def _spellings(coding: Coding, column: str) -> Iterator[str]:
    """Spell the column's term. An interaction owns the columns of main effects that are absent."""
    factors = {name for name, _ in coding.columns[column]}
    term = min((term for term in coding.formula.terms if factors <= set(term)), key=len)
    yield from (":".join(order) for order in islice(permutations(term), 24))
    factor = coding.formula.factors[term[0]]
    if len(term) == 1 and factor.is_categorical and factor.expression.column:
        yield factor.expression.column


def _whole_terms(fitted: Fitted) -> dict[str, dict[str, list[int]]]:
    """Find the coefficients of terms such as `C(region)`: by spelling, and then by equation."""
    found: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for place, parameter in enumerate(fitted.fit.parameters):
        coding = fitted.coding_of(parameter.block)
        if coding is None or parameter.term not in coding.columns:
            continue
        for term in dict.fromkeys(_spellings(coding, parameter.term)):
            full_name = f"{parameter.block}.{term}"
            for spelling in (term, full_name):
                found[compact(spelling)][full_name].append(place)
    return found


def _numbered(fitted: Fitted, text: str) -> str:
    """Remove the spaces, and put _0, _1, ... for the parameters' names.

    A whole term becomes the list of its coefficients.
    """
    names = fitted.fit.names
    terms = _whole_terms(fitted)
    printed = {*names, *(parameter.term for parameter in fitted.fit.parameters)}
    spellings = Counter(map(compact, printed))
    # A term that is named like a number needs its equation's prefix, or backticks.
    words = sorted((s for s in {*spellings, *terms} if s and not re.fullmatch(_NUMBER, s)), key=len)
    pattern = rf"({'|'.join(map(re.escape, words[::-1]))})(?![\w.\[])|{_NUMBER}|([^\W\d][\w.]*)"

    def number(name: str) -> str:
        if compact(name) in spellings or compact(name) not in terms:
            return f"_{fitted.position(name)}"
        places, *others = terms[compact(name)].values()
        if others:
            raise InputError(f"'{name}' could be {' or '.join(terms[compact(name)])}")
        return "@".join(f"_{place}" for place in places)

    def substitute(match: re.Match[str]) -> str:
        if match[2]:
            raise InputError(unknown("parameter", match[2], names))
        return number(match[1]) if match[1] else match[0]

    # Names that differ only in backticks or spaces must be matched as they are printed.
    twins = sorted(
        (name for name in printed if spellings[compact(name)] > 1), key=len, reverse=True
    )
    exact = "|".join((*map(re.escape, twins), "`[^`]*`"))
    pieces = re.split(rf"(?:^|(?<=[-+*/=,;]))\s*({exact})(?=\s*(?:$|[-+*/=,;]))(?![^(]*\))", text)
    pieces[::2] = [re.sub(pattern, substitute, compact(piece)) for piece in pieces[::2]]
    pieces[1::2] = [number(name if name in twins else name[1:-1]) for name in pieces[1::2]]
    return re.sub(r"[^,;]*@[^,;]*", _each_zero, "".join(pieces))


def _each_zero(restriction: re.Match[str]) -> str:
    if not (whole := re.fullmatch(r"(_\d+(?:@_\d+)+)(?:=+0)?", restriction[0])):
        raise InputError("a term with several coefficients can only be tested against zero")
    return whole[1].replace("@", ",")


def named_positions(fitted: Fitted, text: str) -> list[int]:
    """Find the parameters in a list with commas."""
    items = _numbered(fitted, text).split(",")
    if not all(re.fullmatch(r"_\d+", item) for item in items):
        raise InputError(f"expected parameters' names with commas between them, not '{text}'")
    return sorted({int(item[1:]) for item in items})


def linear_test(fitted: Fitted, name: str, matrix: Array, constants: Array) -> Test:
    """Test that matrix·parameters + constants = 0: by χ², or by F where tests use Student's t."""
    fit = fitted.fit
    used = matrix.any(axis=0)
    count = len(matrix)
    matrix = matrix[:, used]
    covariance = fit.covariance[np.ix_(used, used)]
    if not np.isfinite(covariance).all():
        raise Untestable("involve a parameter that has no standard error")
    spread = np.sqrt(covariance.diagonal())
    scale = np.abs(matrix) @ spread
    if not (scale > 0).all() or np.linalg.matrix_rank(matrix * spread / scale[:, None]) < count:
        raise Untestable("repeat or contradict each other or the model")
    variance = matrix @ covariance @ matrix.T / np.outer(scale, scale)
    clusters = min(fitted.sample.cluster_counts.values(), default=math.inf)
    if count >= clusters or np.linalg.eigvalsh(variance)[0] < _SINGULAR:
        if fitted.sample.clusters:
            raise Untestable(
                f"cannot be tested: {clusters} clusters leave their covariance singular"
            )
        raise Untestable("repeat or contradict each other or the model")
    gap = (matrix @ fit.estimates[used] + constants) / scale
    statistic = float(gap @ np.linalg.solve(variance, gap))
    if math.isinf(fit.residual_df):
        return chi_square_test(name, statistic, count)
    from scipy.special import fdtrc

    return Test(
        name, statistic / count, count, float(fdtrc(count, fit.residual_df, statistic / count))
    )


def wald(fitted: Fitted, restrictions: str) -> Test:
    """Test restrictions such as "a = 2*b, c". One without an equals sign is set to zero."""
    fitted.require_converged("a Wald test")
    size = len(fitted.fit.names)
    rows = []
    for equation in re.split("[,;]", _numbered(fitted, restrictions)):
        try:
            sides = [
                _linear(ast.parse(s, mode="eval").body, size) for s in re.split("=+", equation)
            ]
        except SyntaxError:
            raise InputError(f"cannot read the restrictions '{restrictions}'") from None
        rows += [sides[0] - side for side in sides[1:]] or sides
    matrix = np.array(rows)
    try:
        return linear_test(fitted, f"{WALD}{restrictions}", matrix[:, :-1], matrix[:, -1])
    except Untestable as cause:
        raise InputError(f"the restrictions '{restrictions}' {cause}") from None
