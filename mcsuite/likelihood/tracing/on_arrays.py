"""The interpreter in NumPy. A place of its memory holds one number, or a whole branch's rows."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...numerics.bits import where
from ...numerics.bivariate import log_bivariate_cdf
from ...numerics.gamma import polygamma, student_constant, student_logcdf
from ...numerics.jit import Array, Integers
from ...numerics.special import exp, expm1, logistic_terms, normal_terms
from .instructions import AFFINE, COMBINE, FILL, FUSED, INDEX, LOAD, MULTIPLY, OPERATIONS
from .program import Program

Memory = dict[int, Any]


def _by_value(function: Callable[..., Any], results: int, *operands: Any) -> Array:
    """Call a function that takes arrays, but only one value of its last operand at a time."""
    *arrays, last = map(np.atleast_1d, operands)
    if (last == last[0]).all():
        values = np.reshape(function(*arrays, last[0]), (results, -1))
        values = np.broadcast_to(values, (results, last.size))
    else:
        values = np.full((results, last.size), math.nan)
        for value in np.unique(last[~np.isnan(last)]):
            rows = last == value
            found = function(*(array[rows] for array in arrays), value)
            values[:, rows] = np.reshape(found, (results, -1))
    return values.reshape(results, *np.shape(operands[-1]))


def _bivariate(h: Array, k: Array, alpha: float) -> Array:
    return log_bivariate_cdf(h, k, alpha) if abs(alpha) < 20.0 else np.full(h.size, math.nan)


def _student(x: Any, df: float) -> Any:
    return student_logcdf(x, df, student_constant(df))


def _log_gamma(x: Any) -> Any:
    from scipy.special import gammaln

    return gammaln(x)


# By operation, its number of operands and its function.
_OF_OPERANDS: dict[str, tuple[int, Callable[..., Any]]] = {
    "where": (3, lambda condition, yes, no: where(condition != 0.0, yes, no)),
    "less": (2, lambda a, b: np.float64(1) * (a < b)),
    "less_equal": (2, lambda a, b: np.float64(1) * (a <= b)),
    "equal": (2, lambda a, b: np.float64(1) * (a == b)),
    "reciprocal": (1, np.reciprocal),
    "sqrt": (1, np.sqrt),
    "exp": (1, exp),
    "log": (1, np.log),
    "log1p": (1, np.log1p),
    "expm1": (1, expm1),
    "logistic": (1, logistic_terms),
    "normal": (1, normal_terms),
    "bivariate": (3, lambda h, k, alpha: _by_value(_bivariate, 1, h, k, alpha)[0]),
    "student": (2, lambda x, df: tuple(_by_value(_student, 3, x, df))),
    "student_constant": (1, lambda df: tuple(_by_value(student_constant, 3, df))),
    "tanh": (1, np.tanh),
    "cosh": (1, np.cosh),
    "sinh": (1, np.sinh),
    "atanh": (1, np.arctanh),
    "asinh": (1, np.arcsinh),
    "lgamma": (1, _log_gamma),
    "digamma": (1, lambda x: _by_value(polygamma, 2, x)[0]),
    "trigamma": (1, lambda x: _by_value(polygamma, 2, x)[1]),
}


def _interpret(
    code: Any, memory: Memory, rows: int, sources: Sequence[Array], coefficients: Sequence[Array]
) -> None:
    for op, out, second_out, third_out, a, b, c, first, second in code.tolist():
        if op == MULTIPLY:
            memory[out] = memory[a] * memory[b]
        elif op == COMBINE:
            memory[out] = memory[first] * memory[a] + memory[second] * memory[b]
        elif op == FUSED:
            memory[out] = memory[first] * memory[a] * memory[c] + memory[second] * memory[b]
        elif op == AFFINE:
            memory[out] = memory[first] * memory[a] + memory[second]
        elif op == FILL:
            memory[out] = np.full(rows, memory[first])
        elif op == LOAD:
            memory[out] = sources[a][0]
        elif op == INDEX:
            memory[out] = coefficients[a].dot(sources[a])
        else:
            count, function = _OF_OPERANDS[OPERATIONS[op]]
            result = function(*[memory[place] for place in (a, b, c)[:count]])
            if isinstance(result, tuple):
                memory[out], memory[second_out], memory[third_out] = result
            else:
                memory[out] = result


def shared_memory(program: Program, fixed: Array, point: Array) -> Memory:
    """Compute the numbers that all rows share."""
    memory = dict(enumerate(np.concatenate((point, fixed, program.constants[fixed.size :]))))
    _interpret(program.code[: program.starts[0, 0]], memory, 1, (), ())
    return memory


def places_of(widths: Integers) -> list[slice]:
    """Say where each source's coefficients stand in a point."""
    return [slice(*ends) for ends in pairwise([0, *widths.cumsum().tolist()])]


def branches(
    program: Program, layout: tuple[Array, Integers, Integers, Array], point: Array
) -> Iterator[tuple[slice, list[list[int]], Memory, list[Array]]]:
    """Run each branch that has rows. Give those rows, its terms, the memory and its sources."""
    data, edges, widths, fixed = layout
    memory = shared_memory(program, fixed, point)
    coefficients = [point[place] for place in places_of(widths)]
    sizes = edges[1:] - edges[:-1]
    rows_used = program.uses * sizes
    ends = rows_used.cumsum(axis=1).tolist()
    stored = []
    first = 0
    for width, of_source in zip(widths.tolist(), ends, strict=True):
        stored.append(data[first : first + width * of_source[-1]].reshape(width, of_source[-1]))
        first += width * of_source[-1]
    starts = program.starts.tolist()
    for branch, size in enumerate(sizes.tolist()):
        if not size:
            continue
        sources = [
            columns[:, of_source[branch] - size : of_source[branch]]
            for columns, of_source in zip(stored, ends, strict=True)
        ]
        (first_line, first_term), (last_line, last_term) = starts[branch : branch + 2]
        _interpret(program.code[first_line:last_line], memory, size, sources, coefficients)
        terms = program.terms[first_term:last_term].tolist()
        yield slice(*edges[branch : branch + 2]), terms, memory, sources
