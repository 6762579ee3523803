"""Every function of `maths`, with its first and second derivatives, against mpmath."""

import math
from itertools import product

import mpmath as mp
import numpy as np
import pytest

from mcsuite import maths
from mcsuite.likelihood.tracing import graph
from mcsuite.likelihood.tracing.calculus import derivatives
from mcsuite.likelihood.tracing.evaluation import row_terms
from mcsuite.likelihood.tracing.program import of_columns
from mcsuite.likelihood.tracing.traced import Traced

pytestmark = pytest.mark.usefixtures("both_forms")


def ours(function, points):
    """The value, the gradient and the Hessian's lower triangle at each point."""
    columns = np.array(points, float).reshape(len(points), -1).T.copy()
    inputs = [graph.given(f"x{k}", graph.ROW, parametric=False) for k in range(len(columns))]
    value = function(*map(Traced, inputs)).node
    slopes = [derivatives([value], node)[0] for node in inputs]
    bends = [bend for k, node in enumerate(inputs) for bend in derivatives(slopes[: k + 1], node)]
    layout = columns.ravel(), np.array([0, len(points)]), np.ones(len(inputs), int), np.empty(0)
    return np.transpose(
        [
            row_terms(of_columns(node, inputs), layout, np.empty(0), 1)[0]
            for node in (value, *slopes, *bends)
        ]
    )


def exact(function, points):
    rows = []
    with mp.workdps(40):
        for point in np.array(points, float).reshape(len(points), -1):
            units = np.eye(point.size, dtype=int)
            pairs = [units[k] + units[j] for k in range(point.size) for j in range(k + 1)]
            at = list(map(mp.mpf, point))
            orders = (0 * units[0], *units, *pairs)
            rows.append([float(mp.diff(function, at, order.tolist())) for order in orders])
    return np.array(rows)


def t_tail(x, df):
    """P(T > x) for x ≥ 0."""
    return mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2


def t_logpdf(x, df):
    constant = mp.loggamma((df + 1) / 2) - mp.loggamma(df / 2) - mp.log(df * mp.pi) / 2
    return constant - (df + 1) / 2 * mp.log1p(x * x / df)


TAILS = {"normal": lambda x: mp.ncdf(-x), "logistic": lambda x: 1 / (1 + mp.exp(x)), "t": t_tail}


def logcdf(law):
    return lambda x, *df: mp.log(TAILS[law](-x, *df)) if x < 0 else mp.log1p(-TAILS[law](x, *df))


def log_interval(law):
    def above(x, *df):
        return TAILS[law](x, *df) if x > 0 else 1 - TAILS[law](-x, *df)

    def function(low, high, *df):
        low, high = (low, high) if low + high > 0 else (-high, -low)
        return mp.log(above(low, *df) - above(high, *df))

    return function


FAR = [-1e4, -300, -37, -8, -2.5, -2.4, -0.7, 0.01, 1.3, 2.5, 9, 30]
POSITIVE = [1e-100, 1e-9, 0.3, 0.9, 1.7, 15.9, 40, 1e7]
SMALL = [-0.99, -0.4, -1e-12, 1e-7, 0.6, 3, 50]
DEGREES = [0.3, 2, 7.5, 60]
CASES = {
    "exp": (mp.exp, [-600, -3, 1e-9, 2, 600]),
    "log": (mp.log, POSITIVE[1:]),
    "sqrt": (mp.sqrt, POSITIVE[1:]),
    "lgamma": (mp.loggamma, POSITIVE[1:]),
    "log1p": (mp.log1p, SMALL),
    "expm1": (mp.expm1, SMALL),
    "tanh": (mp.tanh, [-12, -0.4, 1e-7, 3]),
    "logaddexp": (lambda a, b: mp.log(mp.exp(a) + mp.exp(b)), [(2, 2), (-800, -790), (3, -20)]),
    "normal_logcdf": (logcdf("normal"), FAR),
    "logistic_logcdf": (logcdf("logistic"), FAR[2:]),
    "logistic_logpdf": (lambda x: x - 2 * mp.log1p(mp.exp(x)), FAR[2:]),
    "t_logpdf": (t_logpdf, list(product([-1e6, -3, 0.2], [*DEGREES, 1e3]))),
    "t_logcdf": (logcdf("t"), [*product(FAR, DEGREES), (-30, 1e3), (-2, 1e3), (4, 1e3)]),
}


@pytest.mark.parametrize("name", CASES)
def test_relative_accuracy(name):
    reference, points = CASES[name]
    np.testing.assert_allclose(ours(getattr(maths, name), points), exact(reference, points), 2e-9)


def test_the_logarithm_of_every_kind_of_float():
    values = np.array([0.0, -1.0, 5e-324, 1e-310, *POSITIVE, 1.7e308, math.inf, math.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(maths.log(values), np.log(values), rtol=1e-15)


@pytest.mark.parametrize("law", TAILS)
def test_intervals_far_out_and_narrow(law):
    """In the middle and the width, on which a row's likelihood really depends."""
    shape = [(4.5,)] if law == "t" else [()]
    cases = product([-300, -30, -1, 0.2, 9], [1e-9, 1e-4, 3e-3, 0.5, 12], shape)
    points = [(middle, width, *df) for middle, width, df in cases]

    def centred(function):
        return lambda middle, width, *df: function(middle - width / 2, middle + width / 2, *df)

    found = ours(centred(getattr(maths, f"{law}_log_interval")), points)
    expected = exact(centred(log_interval(law)), points)
    # The ends are rounded to doubles before the width is taken from them.
    rounding = np.array([[1e-15 * abs(middle) / width] for middle, width, *_ in points])
    natural = np.abs(expected).max(axis=1, keepdims=True).clip(max=1.0)
    assert (np.abs(found - expected) <= (1e-6 + rounding) * np.abs(expected) + 1e-5 * natural).all()
    assert (
        np.abs(found - expected)[:, :1] <= 1e-12 * np.abs(expected[:, :1]) + rounding + 1e-12
    ).all()


def test_an_open_end_is_left_out():
    low, high = np.array([-np.inf, -1, -np.inf]), np.array([1, np.inf, np.inf])
    one_sided = math.log(0.5 * math.erfc(-1 / math.sqrt(2)))
    np.testing.assert_allclose(maths.normal_log_interval(low, high), [one_sided, one_sided, 0])


@pytest.mark.parametrize("point", [(0.3, -1.2, 0.6), (-9, -8, 0.9), (-4, 1, -0.99)])
def test_the_bivariate_normal(point):
    """By Plackett's identity every derivative of Φ₂ has a closed form, given Φ₂ itself."""
    with mp.workdps(30):
        h, k, rho = map(mp.mpf, point)

        def by_h(h, k, rho):
            return mp.npdf(h) * mp.ncdf((k - rho * h) / mp.sqrt(1 - rho**2))

        top = by_h(h, k, rho)
        edges = [h - 2.0**j for j in range(5, -12, -1)] + [h]
        mass = top * mp.quad(lambda x: by_h(x, k, rho) / top, edges)
        firsts = [by_h, lambda h, k, rho: by_h(k, h, rho)]
        firsts.append(lambda *at: mp.diff(by_h, at, (0, 1, 0)))
        slopes = [first(h, k, rho) / mass for first in firsts]
        bends = [
            mp.diff(firsts[j], (h, k, rho), np.eye(3, dtype=int)[i].tolist()) / mass
            - slopes[i] * slopes[j]
            for i in range(3)
            for j in range(i + 1)
        ]
        expected = [float(value) for value in (mp.log(mass), *slopes, *bends)]
    np.testing.assert_allclose(ours(maths.bivariate_normal_logcdf, [point])[0], expected, 1e-7)


@pytest.mark.parametrize("power", [-2, -0.5, 0, 1, 3, 2.5, 21])
def test_powers(power):
    points = [0.3, 1.7] + [-1.2] * (power % 1 == 0)
    expected = exact(lambda x: x**power + x, points)
    np.testing.assert_allclose(ours(lambda x: x**power + x, points), expected, 1e-12, 1e-30)


def test_a_branch_that_is_not_taken_keeps_its_nan():
    found = ours(lambda x: maths.where(x > 0, maths.log(x), x * x), [-2.0, 2.0])
    np.testing.assert_allclose(found, [[4, -4, 2], [math.log(2), 0.5, -0.25]])
