"""Each kernel's NumPy twin against its compiled form, on random arguments and in the far tails."""

import copy
import pkgutil
from importlib import import_module

import numpy as np
import pytest

import mcsuite
from mcsuite import maths
from mcsuite.core.sample import Design, Sample
from mcsuite.likelihood import layout
from mcsuite.likelihood.formula import Likelihood
from mcsuite.likelihood.problem import Problem
from mcsuite.likelihood.scalars import CORRELATION, POSITIVE
from mcsuite.likelihood.tracing import evaluation
from mcsuite.models.participants.truncated_probit import diagnostics, starts
from mcsuite.numerics import (
    bivariate,
    gamma,
    matrices,
    newton,
    nodes,
    special,
    streams,
    sums,
    whitening,
)
from mcsuite.numerics import rows as row_kernels
from mcsuite.numerics.jit import Kernel, in_numpy


def every_operation(selected, y, selection, outcome, sigma, rho):
    e = (y - outcome) / sigma
    seen = maths.t_logcdf(e, 2 + sigma) + maths.t_logpdf(e, 3 + maths.exp(selection))
    seen = seen + maths.bivariate_normal_logcdf(e, selection, rho) + maths.lgamma(1 + e**2)
    unseen = maths.normal_logcdf(-selection) + maths.logistic_logcdf(selection * rho)
    unseen = unseen + maths.log1p(maths.expm1(maths.tanh(selection)) ** 2) / maths.sqrt(sigma)
    return maths.where(selected, seen, unseen)


LIKELIHOOD = Likelihood(
    every_operation, ("selection", "outcome"), {"sigma": POSITIVE, "rho": CORRELATION}
)


class Draws:
    """Arguments of random sizes. The rows straddle the kernels' blocks."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.n = int(self.random.integers(30, 700))
        self.k = int(self.random.integers(2, 7))
        self.columns = self.normal(self.k, self.n) + 3 * self.normal(self.k, 1)
        self.weights = self.random.integers(0, 4, self.n) * 1.0
        self.marks = self.normal(self.n) > 0
        self.square = self.columns @ self.columns.T
        self.state = self.random.integers(2**64, size=streams.STATE, dtype=np.uint64)
        self.edges = np.array([0, self.n // 4, self.n // 2, self.n])

    def normal(self, *shape):
        return self.random.standard_normal(shape)

    def tails(self, largest):
        return np.sign(self.normal(self.n)) * largest ** self.random.uniform(-1, 1, self.n)

    def singular(self):
        columns = self.columns.copy()
        columns[1] = 2 * columns[0]
        return columns @ columns.T if self.marks[0] else self.square

    def program(self):
        designs = [Design(("a", "b"), self.normal(2, self.n)) for _ in range(2)]
        sample = Sample(self.weights, designs[0], self.marks, designs[1], self.normal(self.n))
        problem = Problem(LIKELIHOOD, sample)
        return problem._shape, problem._layout, 0.7 * self.normal(8)

    def evaluation(self):
        shape, laid_out, point = self.program()
        return shape.tables, laid_out, point

    def sorting(self):
        data = np.array([self.marks, self.normal(self.n), self.weights], float)
        translation = self.program()[0].translation
        return translation.sorter, data, translation.program.uses.shape[1]


def held(tables, laid_out, point):
    return point, (tables, laid_out, int(point[0] * 99) % 9 - 1)


ARGUMENTS = {
    sums.dot: lambda d: (d.normal(d.k), d.normal(d.n)),
    sums.total: lambda d: (d.weights,),
    sums.fill_index: lambda d: (d.columns, d.normal(d.k + 1), 7, np.empty(d.n - 9)),
    sums.add_sums: lambda d: (d.columns, 7, d.normal(d.n - 9), d.normal(d.k + 1)),
    sums.add_products: lambda d: (
        d.columns, d.normal(2, d.n), 7, d.normal(d.n - 9), d.normal(d.k + 3, 3), (3, 1),
    ),
    sums.log_cdf_sum: lambda d: (d.columns, d.weights, 5 * d.normal(d.k + 2)),
    sums.gram: lambda d: (d.columns, d.weights),
    special.fill_normal_terms: lambda d: (d.tails(1e8), *np.empty((3, d.n))),
    bivariate.log_bivariate_cdf: lambda d: (
        np.append(d.tails(30), np.nan), np.append(d.tails(30), 0), 3 * float(d.normal()),
    ),
    matrices.inverse_root: lambda d: (d.singular(), 1e-11),
    matrices.definite_root: lambda d: (d.square, 1e-11),
    matrices.full_rank: lambda d: (np.diag(d.weights[:3]),),
    matrices.inverse: lambda d: (d.square * (1 if d.marks[0] else -1),),
    matrices.delta_covariance: lambda d: (d.normal(3, d.k), d.square),
    matrices.times: lambda d: (d.normal(3, d.k), d.normal(d.k + 1)),
    matrices.transposed_times: lambda d: (np.tril(d.square), d.normal(d.k)),
    matrices.mirror: lambda d: (d.normal(d.k, d.k),),
    newton._information: lambda d: (d.square, d.k - 1, 0.3),
    row_kernels.keep_rows: lambda d: (d.columns, d.marks),
    row_kernels.flip_rows: lambda d: (d.columns, d.marks),
    whitening.whiten: lambda d: (d.columns, d.weights, bool(d.marks[0])),
    whitening._centre: lambda d: (d.columns, d.weights, d.weights.sum()),
    whitening._decorrelate: lambda d: (d.columns, np.tril(d.normal(d.k - 1, d.k - 1))),
    whitening.project: lambda d: (d.columns, d.weights, d.normal(d.n)),
    streams.fill_words: lambda d: (d.state, np.empty(32 * d.k, np.uint64)),
    streams.box_muller: lambda d: (np.resize(d.state, 512), np.empty(512)),
    streams.normals_of_each: lambda d: (np.array([d.state, ~d.state]), d.n),
    streams._resample_counts: lambda d: (d.state, d.n * d.k),
    nodes._bins: lambda d: (d.tails(1e8),),
    nodes.compress: lambda d: (d.normal(d.n), d.weights, d.marks),
    nodes._binned_moments: lambda d: (
        d.normal(d.n) / 4, np.linspace(0, d.n, 65).astype(np.int64), d.weights,
    ),
    layout._sort_rows: lambda d: d.sorting(),
    layout.gather: lambda d: (
        d.weights, d.random.permutation(d.n), d.edges, d.marks[:3], np.zeros(d.n),
    ),
    layout._subtract_index: lambda d: (d.columns, d.normal(d.k), d.normal(d.n)),
    evaluation.row_terms: lambda d: (*d.evaluation(), 9),
    evaluation.derivatives: lambda d: held(*d.evaluation()),
    starts._third_moments: lambda d: (d.columns, d.weights),
    diagnostics._smooth: lambda d: (d.random.random(d.n), d.weights),
    diagnostics._normal_cdf: lambda d: (d.tails(30),),
}  # fmt: skip
# The compiled form takes one number, and the twin takes them all.
ELEMENTWISE = {
    special.exp: lambda d: (d.tails(2000),),
    special.expm1: lambda d: (d.tails(2000),),
    special.log: lambda d: (abs(d.tails(1e300)),),
    special.log_of_any: lambda d: (np.append(d.tails(1e300), (0, np.inf, 1e-320)),),
    special.log1p: lambda d: (d.tails(1e30),),
    gamma.student_logcdf: lambda d: (
        d.tails(1e6),
        df := abs(d.tails(1e4)[0]),
        gamma.student_constant(df),
    ),
}
# Tested through `in_units` and `student_logcdf`, since they differ by design.
INDIRECT = {evaluation.shared_numbers, gamma._exceeds}


def arrays_in(value):
    if isinstance(value, tuple):
        return [array for part in value for array in arrays_in(part)]
    return [] if value is None else [np.asarray(value)]


def outcome(kernel, arguments, numpy):
    """What it returns, and its arguments, which it may have written to."""
    arguments = copy.deepcopy(arguments)
    with in_numpy(numpy):
        return arrays_in((kernel(*arguments), arguments))


def name(kernel):
    return kernel.__name__


@pytest.mark.parametrize("kernel", ARGUMENTS, ids=name)
def test_a_twin_gives_what_the_compiled_kernel_gives(kernel):
    for seed in range(12):
        arguments = ARGUMENTS[kernel](Draws(seed))
        pairs = zip(
            outcome(kernel, arguments, True), outcome(kernel, arguments, False), strict=True
        )
        for twin, compiled in pairs:
            assert twin.shape == compiled.shape
            if compiled.dtype.kind != "f":
                np.testing.assert_array_equal(twin, compiled)
                continue
            # A tail must keep its own digits; a sum, those of its largest term.
            is_tail = kernel in (special.fill_normal_terms, diagnostics._normal_cdf)
            floor = 0 if is_tail else 1e-12 * np.abs(compiled[np.isfinite(compiled)]).max(initial=0)
            floor = 1e-14 if kernel is bivariate.log_bivariate_cdf else floor
            np.testing.assert_allclose(twin, compiled, rtol=1e-10, atol=floor)


@pytest.mark.parametrize("kernel", ELEMENTWISE, ids=name)
def test_a_twin_on_arrays_gives_what_the_compiled_kernel_gives_for_each(kernel):
    for seed in range(6):
        values, *rest = ELEMENTWISE[kernel](Draws(seed))
        compiled = np.transpose([kernel(value, *rest) for value in values])
        with in_numpy(True):
            np.testing.assert_allclose(
                kernel(values, *rest), compiled, rtol=1e-10, atol=1e-300 if not rest else 1e-15
            )


def test_every_twin_is_tested():
    modules = pkgutil.walk_packages(mcsuite.__path__, "mcsuite.")
    twinned = {
        value
        for module in modules
        if not module.name.endswith("__main__")
        for value in vars(import_module(module.name)).values()
        if isinstance(value, Kernel) and value.plain is not value.source
    }
    assert twinned == ARGUMENTS.keys() | ELEMENTWISE.keys() | INDIRECT
