"""Random formulas, run by the interpreter, against NumPy and finite differences."""

import numpy as np
import pytest
from scipy import special

from mcsuite import maths
from mcsuite.core.sample import Design, Sample
from mcsuite.likelihood.formula import Likelihood
from mcsuite.likelihood.problem import Problem
from mcsuite.likelihood.scalars import CORRELATION, POSITIVE
from mcsuite.models.binary.first_step import PROBIT_LIKELIHOOD, log_likelihood

from ..support import derivative

pytestmark = pytest.mark.usefixtures("both_forms")


class Plain:
    where, tanh, log1p, logaddexp = np.where, np.tanh, np.log1p, np.logaddexp
    normal_logcdf, logistic_logcdf = special.log_ndtr, special.log_expit


def random_formula(seed, library):
    def formula(selected, y, selection, outcome, sigma, rho):
        choose = np.random.default_rng(seed).integers
        terms = [y, selection, outcome, sigma, rho, selected, 0.7]
        for _ in range(14):
            a, b = (terms[k] for k in choose(len(terms), size=2))
            a = a + 0 * y  # so that it is traced, or an array
            options = (
                a + b, a - 2 * b, library.tanh(a * b), a / (1 + b * b), library.log1p(a * a),
                library.logaddexp(a, b), library.normal_logcdf(library.tanh(a) + rho), sigma * a,
                library.where(selected, a, b), library.where(y > 0.3, a, -b),
                library.logistic_logcdf(a), library.where(selection > outcome + 50, 1 / (0 * a), b),
            )  # fmt: skip
            terms.append(options[choose(len(options))])
        return sum(terms[7:]) - (selection * rho) ** 2 - (outcome * sigma) ** 2

    return formula


def sample(seed):
    generator = np.random.default_rng(seed)
    rows, left, right = generator.integers(40, 700), *generator.integers(0, 6, 2)
    offset = generator.normal(size=rows) if seed % 2 else None
    return Sample(
        generator.poisson(1.5, rows) * 1.0 if seed % 3 else np.ones(rows),
        Design(tuple("abcde"[:left]), generator.normal(3, 2, (left, rows)), offset=offset),
        generator.random(rows) < 0.6,
        Design(tuple("abcdef"[: right + 1]), generator.normal(size=(right + 1, rows)), seed < 15),
        generator.normal(size=rows),
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_random_formula(seed):
    data, scalars = sample(seed), {"sigma": POSITIVE, "rho": CORRELATION}
    likelihood = Likelihood(random_formula(seed, maths), ("selection", "outcome"), scalars)
    problem, plain = Problem(likelihood, data), random_formula(seed, Plain)
    point = 0.3 * np.random.default_rng(seed).normal(size=len(problem.parameters))

    def rows(at):
        estimates, split = problem.reported(at)[0], len(data.selection.names) + 1
        indices = data.selection.index(estimates[:split]), data.outcome.index(estimates[split:-2])
        with np.errstate(divide="ignore"):
            return plain(data.selected * 1.0, data.response, *indices, *estimates[-2:])

    value, gradient, hessian = problem.derivatives(point)
    scores = derivative(rows, point).T * (data.weights > 0)
    assert value == pytest.approx(data.weights @ rows(point), rel=1e-11)
    np.testing.assert_allclose(problem.scores(point), scores, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(gradient, scores @ data.weights, rtol=1e-6, atol=1e-5)
    bends = derivative(lambda at: problem.derivatives(at)[1], point)
    np.testing.assert_allclose(hessian, bends, rtol=1e-6, atol=1e-5)
    slopes = derivative(lambda at: problem.reported(at)[0], point)
    np.testing.assert_allclose(problem.reported(point)[1], slopes, atol=1e-8)


def test_the_probits_kernel_is_its_formula():
    data = sample(4)
    problem = Problem(PROBIT_LIKELIHOOD, data)
    signed = problem.transform("selection").T @ data.selection.matrix() * (2 * data.selected - 1)
    point = np.linspace(-3, 4, len(signed))
    by_hand = log_likelihood(point, (signed, data.weights))
    for own, expected in zip(by_hand, problem.derivatives(point), strict=True):
        np.testing.assert_allclose(own, expected, rtol=1e-10)
