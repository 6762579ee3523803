"""Wald tests of restrictions. One that is not linear is linearised at the estimates."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, permutations

import numpy as np

from ..core.fit import Test, chi_square_test
from ..data.coding import Coding
from ..errors import InputError
from ..language.expressions import Expression
from ..language.restrictions import ParameterReader, loosely
from ..language.syntax.tree import Constant, Name, Node, Operation, children, walk
from ..numerics.jit import Array
from ..tables.table import Table
from .covariances.base import Untestable
from .derived import ParameterFunction
from .fitted import Fitted

WALD = "wald: "
_SINGULAR = 1e-12


class _NotLinear(InputError):
    def __init__(self) -> None:
        super().__init__("here a restriction must be linear in the parameters; use a Wald test")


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
                found[loosely(spelling)][full_name].append(place)
    return found


class _Restrictions:
    """A list of restrictions, read with a fit's parameters and whole terms as its names."""

    def __init__(self, fitted: Fitted, text: str) -> None:
        self._fitted = fitted
        self._terms = _whole_terms(fitted)
        names = fitted.fit.names
        self._printed = {*names, *(parameter.term for parameter in fitted.fit.parameters)}
        self._reader = ParameterReader({*self._printed, *self._terms}, names)
        self.trees = self._reader.read(text)

    def places(self, name: Name) -> list[int]:
        """Find a parameter, or all the coefficients of a term."""
        spelt = self._reader.found[int(name.name[1:])]
        if spelt not in self._printed and re.fullmatch("`[^`]*`", spelt):
            spelt = spelt[1:-1]
        loose = loosely(spelt)
        if (
            spelt in self._printed
            or loose not in self._terms
            or loose in map(loosely, self._printed)
        ):
            return [self._fitted.position(spelt)]
        places, *others = self._terms[loose].values()
        if others:
            raise InputError(f"'{spelt}' could be {' or '.join(self._terms[loose])}")
        return places

    def _linear(self, node: Node) -> Array:
        """Give the coefficients of the parameters in an expression, and last its constant."""
        result = np.zeros(len(self._fitted.fit.parameters) + 1)
        match node:
            case Name():
                place, *others = self.places(node)
                if others:
                    raise InputError(
                        "a term with several coefficients can only be tested against zero"
                    )
                result[place] = 1.0
                return result
            case Operation(("+" | "-" as sign,), (operand,)):
                return self._linear(operand) * (-1 if sign == "-" else 1)
            case Operation(operators, (first, *rest)) if set(operators) <= set("+-*/"):
                result = self._linear(first)
                for operator, operand in zip(operators, rest, strict=True):
                    result = _combined(operator, result, self._linear(operand))
                return result
        if any(isinstance(part, Name) for part in walk(node)):
            raise _NotLinear
        result[-1] = Expression(node).numbers(Table("the restriction", [], 1, str))[0]
        return result

    def _tangent(self, node: Node) -> Array:
        """Give the same for any smooth expression, as it is near the estimates."""
        with suppress(_NotLinear):
            return self._linear(node)
        names = [part for part in walk(node) if isinstance(part, Name)]
        places = {name.name: int(self._linear(name).argmax()) for name in names}
        function = ParameterFunction(Expression(node), places)
        estimates = self._fitted.fit.estimates
        gradient = function.gradient(estimates)
        used = gradient != 0
        [value] = function.values(estimates[None])
        return np.append(gradient, value - gradient[used] @ estimates[used])

    def rows(self, *, linearise: bool = False) -> Array:
        """Give a row for each equation, which says that a sum of parameters and 1 is zero."""
        read = self._tangent if linearise else self._linear
        rows = []
        unit = np.eye(len(self._fitted.fit.parameters) + 1)
        for tree in self.trees:
            is_equation = isinstance(tree, Operation) and set(tree.operators) == {"=="}
            first, *others = children(tree) if is_equation else (tree, Constant(0))
            if isinstance(first, Name) and others == [Constant(0)]:
                rows += list(unit[self.places(first)])
            else:
                rows += [read(first) - read(other) for other in others]
        if not np.isfinite(rows).all():
            raise InputError("a restriction has a number that is not finite")
        return np.array(rows)


def _combined(operator: str, left: Array, right: Array) -> Array:
    if operator in "+-":
        return left + right if operator == "+" else left - right
    if operator == "*" and not (left[:-1].any() and right[:-1].any()):
        return np.asarray(left * right[-1] if left[:-1].any() else right * left[-1])
    if operator == "/" and right[-1] and not right[:-1].any():
        return np.asarray(left / right[-1])
    raise _NotLinear


def restriction_rows(fitted: Fitted, text: str) -> Array:
    """Give a row for each equation, which says that a sum of parameters and 1 is zero."""
    return _Restrictions(fitted, text).rows()


def linear_test(fitted: Fitted, name: str, matrix: Array, constants: Array) -> Test:
    """Test that matrix·parameters + constants = 0: by χ², or by F where tests use Student's t."""
    fit = fitted.fit
    whole = matrix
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
    if fit.own_test:
        return fit.own_test(name, whole, constants)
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
    matrix = _Restrictions(fitted, restrictions).rows(linearise=True)
    try:
        return linear_test(fitted, f"{WALD}{restrictions}", matrix[:, :-1], matrix[:, -1])
    except Untestable as cause:
        raise InputError(f"the restrictions '{restrictions}' {cause}") from None
