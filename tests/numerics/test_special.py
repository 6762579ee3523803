import math

import mpmath
import numpy as np
import pytest

from mcsuite.numerics.bivariate import log_bivariate_cdf
from mcsuite.numerics.special import log_interval, row_terms, scalar_terms

pytestmark = pytest.mark.usefixtures("both_forms")

mpmath.mp.dps = 40


def test_normal_terms_against_mpmath():
    points = np.concatenate((np.linspace(-37, 37, 445), [-1e6, -1e3, -60, -1e-9, 0, 1e-9]))
    expected = []
    for t in map(mpmath.mpf, points):
        mills = mpmath.npdf(t) / mpmath.ncdf(t)
        log_cdf = mpmath.log(mpmath.ncdf(t)) if t < 0 else mpmath.log1p(-mpmath.ncdf(-t))
        expected.append([float(log_cdf), float(mills), float(mills * (mills + t))])
    np.testing.assert_allclose(np.transpose(row_terms(points)), expected, rtol=2e-13)
    np.testing.assert_allclose(list(map(scalar_terms, points)), expected, rtol=2e-13)


def test_intervals_against_mpmath():
    lows, widths = np.meshgrid([-40, -8, -1, -1e-3, 0.5, 9, 35], [1e-7, 1e-3, 0.02, 1, 30])
    low, high = lows.ravel(), (lows + widths).ravel()
    expected = [
        float(
            mpmath.log(
                mpmath.ncdf(b) - mpmath.ncdf(a) if a < 0 else mpmath.ncdf(-a) - mpmath.ncdf(-b)
            )
        )
        for a, b in zip(low, high, strict=True)
    ]
    np.testing.assert_allclose(np.vectorize(log_interval)(low, high), expected, rtol=0, atol=1e-10)


def _log_bivariate(h, k, rho):
    """∫ φ(x) Φ((k - ρx)/√(1 - ρ²)) dx up to h, with panels that close in on its steep places."""
    with mpmath.workdps(20):
        root = mpmath.sqrt(1 - mpmath.mpf(rho) ** 2)
        centres = [h, rho * k, k / rho, 0]
        edges = {c + s * 4.0**j for c in centres for s in (-1, 1) for j in range(-6, 3)} | set(
            centres
        )
        edges = sorted({edge for edge in edges if edge < h} | {h, h - 60})

        def integrand(x):
            return mpmath.npdf(x) * mpmath.ncdf((k - mpmath.mpf(rho) * x) / root)

        top = max(map(integrand, edges))
        area = mpmath.quad(lambda x: integrand(x) / top, edges, method="gauss-legendre")
        return float(mpmath.log(area * top))


@pytest.mark.parametrize("count", [4, pytest.param(100, marks=pytest.mark.slow)])
def test_bivariate_cdf_against_mpmath(count):
    generator, errors, smallest = np.random.default_rng(count), [], 0.0
    for size in (0.05, 0.5, 0.71, 0.9, 0.99, 0.9999):
        for rho in (size, -size):
            spread = generator.choice([1.0, 3.0, 10.0], 50 * count)
            h, k = spread * generator.standard_normal((2, 50 * count))
            k[::2] = np.sign(rho) * h[::2] + math.sqrt(1 - rho**2) * k[::2]  # along the ridge
            ours = log_bivariate_cdf(h, k, math.atanh(rho))
            ranked = [i for i in np.argsort(ours) if ours[i] > math.log(1e-105)]
            for i in ranked[:: len(ranked) // count + 1]:
                errors.append(abs(math.expm1(ours[i] - _log_bivariate(h[i], k[i], rho))))
                smallest = min(smallest, ours[i])
    print(
        f"{len(errors)} points down to {math.exp(smallest):.0e}: "
        f"largest relative error {max(errors):.1e}"
    )
    assert smallest < math.log(1e-100)
    assert max(errors) < 1e-9
