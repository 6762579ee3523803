"""Correlated draws, written out as independent normals times a Cholesky factor.

The factor is made of expressions, so a correlation may be calibrated or differ between rows.
"""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ...errors import InputError
from ...language.arguments import Signature, bound, items_of, without
from ...language.syntax.tree import Bracketed, Call, Constant, Node, Operation, canonical, literal

_NORMAL: Signature = {"correlation": 0, "mean": 0, "sd": 1, "covariance": math.nan}
MULTIVARIATE: dict[str, Signature] = {
    "multivariate_normal": _NORMAL,
    "multivariate_t": {"df": None, **_NORMAL},
}
MOST_CORRELATED = 50
_ROUNDING = 1e-10
_IMPOSSIBLE = "no variables can have these correlations: their matrix is not positive semidefinite"

Matrix = list[list[Node]]


def _pivot(variance: Any, rest: Any) -> Any:
    """Give a diagonal element of the factor, from the `rest` of a variance that is unexplained."""
    if np.any(rest < -_ROUNDING * np.abs(variance)):
        raise InputError(_IMPOSSIBLE)
    return np.sqrt(np.where(rest <= _ROUNDING * variance, 0.0, rest))


def _loading(rest: Any, pivot: Any) -> Any:
    if np.any((pivot == 0) & (np.abs(rest) > math.sqrt(_ROUNDING))):
        raise InputError(_IMPOSSIBLE)
    return np.where(pivot == 0, 0.0, rest / pivot)


def _spread(sd: Any) -> Any:
    if np.any(sd < 0):
        raise InputError("an sd must not be negative")
    return np.asarray(sd)


# The steps that refuse an impossible matrix. No user can spell their names.
CHECKED_STEPS: dict[str, Callable[..., Any]] = {
    "#pivot": _pivot,
    "#loading": _loading,
    "#spread": _spread,
}


class StepMaker(Protocol):
    def hidden(self, node: Node, function: str | None = None) -> Node:
        """Make a step of the node, or of a function of its items, and give the step's name."""

    def component(self, call: Call, position: int) -> Node:
        """Make a draw from the stream of the variable at this position, and give its name."""


def _joined(sign: str, *parts: Node) -> Node:
    return Operation((sign,) * (len(parts) - 1), parts) if len(parts) > 1 else parts[0]


def _one_each(name: str, node: Node, count: int, steps: StepMaker) -> list[Node]:
    items = items_of(node)
    if items is None:
        return [steps.hidden(node)] * count
    if len(items) != count:
        raise InputError(f"{name} has {len(items)} values, and {count} variables are defined")
    return list(map(steps.hidden, items))


def _matrix(name: str, node: Node, count: int) -> Matrix:
    rows = [items_of(row) or [] for row in node.arguments] if isinstance(node, Bracketed) else []
    if [len(row) for row in rows] != [count] * count:
        raise InputError(
            f"{name} must have {count} rows of {count} values, as in [[1, 0.5], [0.5, 1]]"
        )
    for i in range(count):
        for j in range(i):
            below, above = rows[i][j], rows[j][i]
            is_same_number = literal(below) is not None and literal(below) == literal(above)
            if not is_same_number and canonical(below) != canonical(above):
                raise InputError(f"{name} is not symmetric: see row {i + 1}, column {j + 1}")
    return rows


def _correlations(node: Node, count: int, steps: StepMaker) -> Matrix:
    if items_of(node) is None:
        common = steps.hidden(node)
        return [[Constant(1) if i == j else common for j in range(count)] for i in range(count)]
    matrix = _matrix("correlation", node, count)
    if any(literal(matrix[i][i]) != 1 for i in range(count)):
        raise InputError("a matrix of correlations has 1 on its diagonal; or give covariance=")
    return matrix


def _cholesky(matrix: Matrix, steps: StepMaker) -> Matrix:
    factor: Matrix = []
    for i, given in enumerate(matrix):
        row: list[Node] = []
        factor.append(row)
        for j in range(i + 1):
            explained = [_joined("*", row[k], factor[j][k]) for k in range(j)]
            rest = _joined("-", given[j], *explained)
            if j < i:
                row.append(steps.hidden(Bracketed("[", (rest, factor[j][j])), "#loading"))
            else:
                row.append(steps.hidden(Bracketed("[", (given[j], rest)), "#pivot"))
    return factor


def _is_given(node: Node, name: str) -> bool:
    value = literal(node)
    return value != _NORMAL[name] and not (isinstance(value, float) and math.isnan(value))


def components(call: Call, count: int, steps: StepMaker) -> list[Node]:
    """Give an expression for each of the `count` variables that the call defines."""
    if not 1 < count <= MOST_CORRELATED:
        raise InputError(
            f"{call.function}() defines 2 to {MOST_CORRELATED} variables at once, under a key such "
            "as `u, v` or `e[1:3]`"
        )
    plain, by = without(call, "by")
    signature = MULTIVARIATE[call.function]
    given = dict(zip(signature, bound(plain, signature), strict=True))
    if not _is_given(given["covariance"], "covariance"):
        matrix = _correlations(given["correlation"], count, steps)
    elif _is_given(given["correlation"], "correlation") or _is_given(given["sd"], "sd"):
        raise InputError("give covariance, or else correlation and sd")
    else:
        matrix = _matrix("covariance", given["covariance"], count)

    def draw(law: str, position: int, *arguments: Node) -> Node:
        if not by:
            return steps.component(Call(law, arguments), position)
        return steps.component(Call(law, (*arguments, Call("c", tuple(by))), ("by",)), position)

    normals = [draw("normal", position) for position in range(count)]
    scale: list[Node] = []
    if "df" in given:
        df = steps.hidden(given["df"])
        scale.append(steps.hidden(Call("sqrt", (_joined("/", df, draw("chi_squared", 0, df)),))))
    means = _one_each("mean", given["mean"], count, steps)
    sds = _one_each("sd", given["sd"], count, steps)
    results = []
    for row, mean, sd in zip(_cholesky(matrix, steps), means, sds, strict=True):
        mixed = _joined("+", *(_joined("*", *pair) for pair in zip(row, normals, strict=False)))
        spread = steps.hidden(Bracketed("[", (sd,)), "#spread")
        results.append(_joined("+", mean, _joined("*", spread, *scale, mixed)))
    return results
