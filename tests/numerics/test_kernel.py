import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special

from mcsuite.core.sample import Design, Sample
from mcsuite.inference.resampling import resampler_by_bins
from mcsuite.numerics import newton, nodes
from mcsuite.numerics.smoothing import Smoother
from mcsuite.numerics.streams import Stream
from mcsuite.numerics.sums import log_cdf_sum

from ..support import ROOT, derivative


@pytest.mark.parametrize(("size", "rows"), [(1, 3), (2, 256), (7, 777)])
def test_the_weighted_sum_and_its_derivatives(size, rows):
    generator = np.random.default_rng(size)
    columns, weights, point = (
        generator.standard_normal(shape) for shape in ((size, rows), rows, size)
    )
    value, gradient, hessian = log_cdf_sum(columns, weights, point)
    assert value == pytest.approx(weights @ special.log_ndtr(point @ columns), rel=1e-12)
    np.testing.assert_allclose(
        gradient, derivative(lambda p: log_cdf_sum(columns, weights, p)[0], point), 1e-6
    )
    np.testing.assert_allclose(
        hessian, derivative(lambda p: log_cdf_sum(columns, weights, p)[1], point), 1e-6
    )


def test_nodes_stand_in_for_the_rows():
    generator = np.random.default_rng(1)
    values, weights = generator.normal(5, 2, 20_000), generator.poisson(1.0, 20_000) * 1.0
    marked = generator.random(20_000) < 0.7
    points, node_weights, _, width = nodes.of_marked(nodes.compress(values, weights, marked))
    slope = nodes.LARGEST_INDEX_STEP / width
    exact = weights[marked] @ special.log_ndtr(slope * (values[marked] - 4))
    assert node_weights @ special.log_ndtr(slope * (points[0] - 4)) == pytest.approx(
        exact, rel=1e-8
    )


@pytest.mark.parametrize("full", [True, False])
def test_a_resample_keeps_its_rows_whole_and_its_nodes_stand_in_for_them(full):
    values = np.random.default_rng(2).normal(5, 2, 20_000)
    marked = np.sin(40 * values) > -0.5 if full else None
    sample = Sample(np.ones(values.size), Design(("z",), values[None]), marked)
    resample = resampler_by_bins(sample)(Stream(1))
    [rows], (points, node_weights, marks, _) = resample.selection.values, resample.compressed()
    np.testing.assert_array_equal(np.sort(rows), np.sort(values))
    if full:
        np.testing.assert_array_equal(resample.selected, np.sin(40 * rows) > -0.5)
    signs = np.where(resample.selected, 1, -1) if full else -1
    assert node_weights @ special.log_ndtr(np.where(marks, 1, -1) * points[0]) == pytest.approx(
        resample.weights @ special.log_ndtr(signs * rows), rel=1e-9
    )


def test_newton_follows_a_curved_valley_from_where_it_is_not_concave():
    def objective(point, _):
        return -optimize.rosen(point), -optimize.rosen_der(point), -optimize.rosen_hess(point)

    optimum = newton.maximise_function(objective, None, np.array([-1.2, 3.0]), np.full(2, 100.0))
    assert optimum.converged and optimum.steps[0, 1] == np.inf
    np.testing.assert_allclose(optimum.point, 1, atol=1e-8)


@pytest.mark.parametrize(
    "objective",
    [
        lambda p, _: (-np.exp(-p[0]), np.exp(-p), -np.exp(-p)[None]),
        lambda p, _: (p[0], np.ones(1), np.zeros((1, 1))),
        lambda p, _: (p[0] ** 2, 2 * p, np.full((1, 1), 2.0)),
    ],
    ids=["asymptote", "unbounded", "minimum"],
)
def test_newton_claims_no_maximum_where_there_is_none(objective):
    assert not newton.maximise_function(objective, None, np.zeros(1), np.full(1, 1e3)).converged


def test_the_smoother_against_local_least_squares():
    generator = np.random.default_rng(1)
    index = generator.standard_normal(3000)
    values = np.sin(2 * index) + 0.3 * generator.standard_normal(3000)
    level, slope = Smoother(index, np.ones(3000)).fit(values, 0.3)
    for row in range(10):
        gap = index - index[row]
        line = np.polyfit(gap, values, 1, w=np.exp(-0.25 * (gap / 0.3) ** 2))
        np.testing.assert_allclose((slope[row], level[row]), line, atol=5e-3)


def test_an_edit_to_a_callee_cannot_run_stale_code():
    shutil.copytree(ROOT / "mcsuite", "mcsuite", ignore=shutil.ignore_patterns("__pycache__"))
    program = (
        "from mcsuite.numerics.special import *; "
        "print(scalar_terms(0.0)[1], len(scalar_terms.compiled.stats.cache_hits))"
    )

    def answer():
        environment = os.environ | {"MCSUITE_CACHE_DIR": "cache", "PYTHONPATH": "."}
        return subprocess.check_output(
            [sys.executable, "-B", "-c", program], env=environment
        ).split()

    (value, cold), (_, warm) = answer(), answer()
    constants = Path("mcsuite/numerics/coefficients.py")
    constants.write_text(
        constants.read_text("utf-8").replace("SHIFT = 4.0", "SHIFT = 5.0"), "utf-8"
    )
    assert (cold, warm) == (b"0", b"1")
    assert answer()[0] != value
