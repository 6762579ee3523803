"""The interpreter: every instruction is one vectorised loop over a block of rows.

An instruction is a row of whole numbers: its operation, the places of up to three results and
three operands, and the places of two factors that all rows share. Places count into one array.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...numerics.bivariate import log_bivariate_cdf
from ...numerics.gamma import polygamma, student_constant, student_logcdf
from ...numerics.jit import Array, Integers, compiled, small
from ...numerics.special import exp, expm1, fill_normal_terms, log1p, log_of_any, logistic_terms

Code = NDArray[np.uint64]  # unsigned, since a test for negative positions would not vectorise

OPERATIONS = (
    "fill", "affine", "combine", "multiply", "fused", "load", "index", "where", "less",
    "less_equal", "equal", "reciprocal", "sqrt", "exp", "log", "log1p", "expm1", "logistic",
    "normal", "bivariate", "student", "student_constant", "tanh", "cosh", "sinh", "atanh",
    "asinh", "lgamma", "digamma", "trigamma",
)  # fmt: skip
(
    FILL, AFFINE, COMBINE, MULTIPLY, FUSED, LOAD, INDEX, WHERE, LESS,
    LESS_EQUAL, EQUAL, RECIPROCAL, SQRT, EXP, LOG, LOG1P, EXPM1, LOGISTIC,
    NORMAL, BIVARIATE, STUDENT, STUDENT_CONSTANT, TANH, COSH, SINH, ATANH,
    ASINH, LGAMMA, DIGAMMA, TRIGAMMA,
) = range(len(OPERATIONS))  # fmt: skip
WIDTH = 9
# A source is an equation's columns or one column of data. Its row in `sources` holds the place
# of the block's first value, the distance between its columns, their number, and the position of
# their coefficients.
PLACE, STRIDE, COLUMNS, POSITION = range(4)


@small
def _hyperbolic(memory: Array, places: Code, count: int) -> None:
    op = places[0]
    out = np.int64(places[1])
    a = np.int64(places[4])
    for i in range(count):
        x = memory[a + i]
        if op == TANH:
            x = math.tanh(x)
        elif op == COSH:
            x = math.cosh(x)
        elif op == SINH:
            x = math.sinh(x)
        elif op == ATANH:
            x = math.atanh(x)
        else:
            x = math.asinh(x)
        memory[out + i] = x


@small
def _gamma(memory: Array, places: Code, count: int) -> None:
    op = np.int64(places[0])
    out = np.int64(places[1])
    a = np.int64(places[4])
    for i in range(count):
        x = memory[a + i]
        memory[out + i] = math.lgamma(x) if op == LGAMMA else polygamma(x)[op - DIGAMMA]


@small
def _student(memory: Array, places: Code, count: int) -> None:
    op = places[0]
    out = np.int64(places[1])
    second = np.int64(places[2])
    third = np.int64(places[3])
    x = np.int64(places[4])
    df = np.int64(places[5 if op == STUDENT else 4])
    previous = math.nan
    constant = (math.nan, math.nan, math.nan)
    for i in range(count):
        if memory[df + i] != previous:
            previous = memory[df + i]
            constant = student_constant(memory[df + i])
        jet = student_logcdf(memory[x + i], previous, constant) if op == STUDENT else constant
        memory[out + i], memory[second + i], memory[third + i] = jet


@compiled
def _bivariate(memory: Array, places: Code, count: int) -> None:
    """Rows with the same correlation share their quadrature."""
    out = np.int64(places[1])
    h = np.int64(places[4])
    k = np.int64(places[5])
    alpha = np.int64(places[6])
    first = 0
    while first < count:
        last = first + 1
        value = memory[alpha + first]
        while last < count and memory[alpha + last] == value:
            last += 1
        valid = abs(value) < 20.0
        found = log_bivariate_cdf(
            memory[h + first : h + last], memory[k + first : k + last], value if valid else 0.0
        )
        for i in range(last - first):
            memory[out + first + i] = found[i] if valid else math.nan
        first = last


@small
def _normal(memory: Array, places: Code, count: int) -> None:
    out = places[1]
    second = places[2]
    third = places[3]
    a = places[4]
    size = np.uint64(count)
    fill_normal_terms(
        memory[a : a + size],
        memory[out : out + size],
        memory[second : second + size],
        memory[third : third + size],
    )


@compiled
def _logistic(memory: Array, places: Code, count: int) -> None:
    out = places[1]
    second = places[2]
    third = places[3]
    a = places[4]
    for i in range(np.uint64(count)):
        terms = logistic_terms(memory[a + i])
        memory[out + i], memory[second + i], memory[third + i] = terms


@compiled
def _exponential(memory: Array, places: Code, count: int) -> None:
    op = places[0]
    out = places[1]
    a = places[4]
    size = np.uint64(count)
    if op == EXP:
        for i in range(size):
            memory[out + i] = exp(memory[a + i])
    elif op == LOG:
        for i in range(size):
            memory[out + i] = log_of_any(memory[a + i])
    elif op == LOG1P:
        for i in range(size):
            memory[out + i] = log1p(memory[a + i])
    else:
        for i in range(size):
            memory[out + i] = expm1(memory[a + i])


@compiled
def interpret(code: Code, memory: Array, count: int, data: Array, sources: Integers) -> None:
    """Carry out the instructions on `count` rows. The point stands at the start of `memory`."""
    size = np.uint64(count)
    for line in range(code.shape[0]):
        op = code[line, 0]
        out = code[line, 1]
        a = code[line, 4]
        b = code[line, 5]
        c = code[line, 6]
        first = memory[code[line, 7]]
        second = memory[code[line, 8]]
        if op == MULTIPLY:
            for i in range(size):
                memory[out + i] = memory[a + i] * memory[b + i]
        elif op == COMBINE:
            for i in range(size):
                memory[out + i] = first * memory[a + i] + second * memory[b + i]
        elif op == FUSED:
            for i in range(size):
                memory[out + i] = first * memory[a + i] * memory[c + i] + second * memory[b + i]
        elif op == AFFINE:
            for i in range(size):
                memory[out + i] = first * memory[a + i] + second
        elif op == FILL:
            for i in range(size):
                memory[out + i] = first
        elif op == LOAD:
            place = np.uint64(sources[a, PLACE])
            for i in range(size):
                memory[out + i] = data[place + i]
        elif op == INDEX:
            place = np.uint64(sources[a, PLACE])
            stride = np.uint64(sources[a, STRIDE])
            for i in range(size):
                memory[out + i] = 0.0
            for j in range(sources[a, COLUMNS]):
                coefficient = memory[sources[a, POSITION] + j]
                for i in range(size):
                    memory[out + i] += coefficient * data[place + i]
                place += stride
        elif op == WHERE:
            for i in range(size):
                yes = memory[b + i]
                no = memory[c + i]
                memory[out + i] = yes if memory[a + i] != 0.0 else no
        elif op <= EQUAL:
            below = op != EQUAL
            level = op != LESS
            for i in range(size):
                left = memory[a + i]
                right = memory[b + i]
                memory[out + i] = (below & (left < right)) | (level & (left == right))
        elif op == RECIPROCAL:
            for i in range(size):
                memory[out + i] = 1.0 / memory[a + i]
        elif op == SQRT:
            for i in range(size):
                memory[out + i] = np.sqrt(memory[a + i])
        elif op <= EXPM1:
            _exponential(memory, code[line], count)
        elif op == LOGISTIC:
            _logistic(memory, code[line], count)
        elif op == NORMAL:
            _normal(memory, code[line], count)
        elif op == BIVARIATE:
            _bivariate(memory, code[line], count)
        elif op <= STUDENT_CONSTANT:
            _student(memory, code[line], count)
        elif op <= ASINH:
            _hyperbolic(memory, code[line], count)
        else:
            _gamma(memory, code[line], count)
