"""Estimators without an outside reference, against likelihoods and formulas written out."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import mcsuite
from benchmarks.peers import bivariate_cdf, with_ones

from ..support import FORMULAS, assert_is_maximum, derivative, selected_sample

DATA = selected_sample()
SEEN = DATA[DATA["s"] == 1]


def fit(name, data=DATA, **more):
    return mcsuite.fit(name, data, **FORMULAS[name] | more)


def matrix(data, *names):
    return with_ones(*(data[name].to_numpy(float) for name in names))


def mills(index):
    return stats.norm.pdf(index) / stats.norm.cdf(index)


def test_bloom_and_killingsworths_density():
    z, x, y = matrix(SEEN, "a", "b"), matrix(SEEN, "a"), SEEN["y"].to_numpy()

    def rows(point):
        index, error, (sigma, rho) = z @ point[:3], (y - x @ point[3:5]) / point[5], point[5:]
        given = special.log_ndtr((index + rho * error) / np.sqrt(1 - rho**2))
        return stats.norm.logpdf(error) - np.log(sigma) + given - special.log_ndtr(index)

    assert_is_maximum(rows, fit("bloom_killingsworth"))
    assert fit("bloom_killingsworth", selected_sample(rho=0)).status in (
        "not_identified",
        "boundary",
    )


@pytest.mark.parametrize("name", ["heckman_twostep", "treatment_twostep"])
def test_two_step_errors_against_heckmans_formula(name):
    result, treatment = fit(name), name == "treatment_twostep"
    data = DATA if treatment else SEEN
    z, sign, y = (
        matrix(data, "a", "b"),
        2 * data["s"].to_numpy() - 1,
        data["treated_y" if treatment else "y"],
    )
    index = z @ result.estimates[:3]
    ratio = sign * mills(sign * index)
    x, delta = (
        np.column_stack((matrix(data, *"as"[: 1 + treatment]), ratio)),
        ratio * (ratio + index),
    )
    bread = np.linalg.inv(x.T @ x)
    beta = bread @ x.T @ y
    variance = np.mean((y - x @ beta) ** 2) + beta[-1] ** 2 * delta.mean()
    link = (x.T * delta) @ z
    first_step = link @ result.covariance.to_numpy()[:3, :3] @ link.T
    meat = variance * x.T @ x + beta[-1] ** 2 * (first_step - (x.T * delta) @ x)
    own = slice(3, 3 + beta.size)
    np.testing.assert_allclose(result.estimates[own], beta)
    for group in (0, 1) if treatment else ():
        squares = ((y - x @ beta) ** 2 + beta[-1] ** 2 * delta)[data["s"] == group]
        assert result.estimates[f"errors[{group}].sigma"] == pytest.approx(np.sqrt(squares.mean()))
    np.testing.assert_allclose(
        result.covariance.to_numpy()[own, own], bread @ meat @ bread, rtol=1e-6
    )


def test_the_truncated_two_step_is_least_squares_on_the_mills_ratio():
    result = fit("truncated_probit_twostep")
    x = np.column_stack((matrix(SEEN, "a"), mills(matrix(SEEN, "a", "b") @ result.estimates[:3])))
    np.testing.assert_allclose(result.estimates[-3:], np.linalg.lstsq(x, SEEN["y"])[0])


def test_robinsons_estimator_against_exact_local_lines():
    result = fit("truncated_probit_robinson")
    index, both = matrix(SEEN, "a", "b") @ result.estimates[:3], SEEN[["a", "y"]].to_numpy()
    lines = [
        np.polyfit(index - at, both, 1, w=np.exp(-0.25 * ((index - at) / 0.5) ** 2))[1]
        for at in index
    ]
    x, y = (both - lines).T
    assert result.estimates["outcome.a"] == pytest.approx(
        x @ y / (x @ x), abs=0.02 * result.se["outcome.a"]
    )
    assert fit("truncated_probit_robinson", outcome="y ~ a + b").status == "not_identified"


def test_a_two_step_rho_beyond_one_is_set_to_the_bound():
    data = DATA.assign(y=3 * mills(1 + 1.5 * DATA["a"] - 1.5 * DATA["b"]) + 0.1 * DATA["cap"])
    result = fit("heckman_twostep", data)
    assert result.estimates["errors.rho"] == 1
    assert result.estimates["errors.sigma"] == result.estimates["errors.mills"]
    assert float(re.search(r"ρ is (\d\.\d+)", result.warnings[0])[1]) > 1


@pytest.mark.parametrize("name", ["heckman", "treatment"])
def test_a_run_to_rho_of_one_is_a_boundary(name):
    result = fit(name, selected_sample(150, rho=1))
    assert result.status == "boundary" and "ρ = +1" in result.warnings[0]
    assert result.parameters[["se", "z", "p"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("lower", "upper"), [(None, "cap"), ("floor", None), (-1, 2), ("floor", "cap"), (-1, "open")]
)
def test_every_kind_of_limit_against_scipys_truncated_normal(lower, upper):
    data = DATA.assign(floor=DATA["cap"] - 3, open=np.where(DATA["b"] > 0, np.inf, 2.0))
    result = fit("truncated_regression", data, lower=lower, upper=upper)
    low, high = (
        data.get(limit, far if limit is None else limit) + 0 * data["a"]
        for limit, far in ((lower, -np.inf), (upper, np.inf))
    )
    kept = (low < data["latent"]) & (data["latent"] < high)
    x, y, low, high = (
        matrix(data[kept], "a"),
        *(v[kept].to_numpy() for v in (data["latent"], low, high)),
    )

    def law(point):
        mean = x @ point[:2]
        return stats.truncnorm((low - mean) / point[2], (high - mean) / point[2], mean, point[2])

    assert_is_maximum(lambda point: law(point).logpdf(y), result)
    assert result.nobs == kept.sum()
    expected = law(result.estimates.to_numpy()).mean()
    np.testing.assert_allclose(result.predict(kind="conditional")[kept], expected, atol=1e-9)


@pytest.mark.parametrize("limit", ["cap", 1.5])
def test_amemiyas_instrumental_variables_written_out(limit):
    data = DATA.assign(cap=DATA.get(limit, limit)).query("latent < cap")
    x, y, cap = matrix(data, "a"), data["latent"].to_numpy(), data["cap"].to_numpy()
    u, room = cap - y, cap - x @ np.linalg.lstsq(x, y)[0]
    instruments = with_ones(*(room * x.T), *[room * cap] * (limit == "cap"))
    regressors, response = np.column_stack((-u[:, None] * x, np.ones(len(y)))), u**2 - cap * u
    projected = instruments @ np.linalg.lstsq(instruments, regressors)[0]
    bread = np.linalg.inv(projected.T @ projected) @ projected.T
    point = bread @ response
    se, sigma = np.linalg.norm(bread * (response - regressors @ point), axis=1), np.sqrt(point[2])
    result = fit("truncated_regression_iv", upper=limit)
    np.testing.assert_allclose(result.estimates, (*point[:2], sigma))
    np.testing.assert_allclose(result.se, (*se[:2], se[2] / (2 * sigma)))
    mirrored = fit("truncated_regression_iv", -data, upper=None, lower="cap")
    np.testing.assert_allclose(mirrored.estimates * np.array([-1, 1, 1]), result.estimates)


def test_a_truncated_regression_without_a_finite_maximum():
    data = DATA.assign(latent=np.random.default_rng(2).lognormal(0, 1.2, len(DATA)))
    result = fit("truncated_regression", data, upper=None, lower=0)
    assert result.status == "boundary" and result.se.isna().all()


@pytest.mark.parametrize(("first_x", "slope"), [(-1, 0.5), (-2, 11 / 16)])
def test_crawfords_examples_1_and_2(first_x, slope):
    points = pd.DataFrame(
        [(x, x + e) for x in range(first_x, 2) for e in (-1, 0, 1)], columns=["x", "y"]
    )
    for data, line in ((points, (0, 1)), (points.query("y <= 0"), (-0.5, slope))):
        np.testing.assert_allclose(
            mcsuite.fit("ols", data, outcome="y ~ x").estimates[:2], line, atol=1e-14
        )


def _censored_chances(data, point, rho):
    h, k, one = (
        matrix(data, "a", "b") @ point[:3],
        matrix(data, "a") @ point[3:5],
        data["y"].to_numpy() > 0.8,
    )
    both = special.ndtr(np.minimum(h, k)) if rho == 1 else bivariate_cdf(h, k, rho)
    return np.where(data["s"] == 0, special.ndtr(-h), np.where(one, both, special.ndtr(h) - both))


@pytest.mark.parametrize("method", ["rml", "fiml"])
def test_the_censored_probit_against_owens_function(method):
    result = fit("censored_probit", method=method)
    assert_is_maximum(lambda point: np.log(_censored_chances(DATA, point, point[5])), result, 6)
    rho = result.estimates["errors.rho"]
    slope = derivative(lambda at: at[0] / np.sqrt(1 - at[0] ** 2), np.array([rho]))[0]
    assert result.se["errors.theta"] == pytest.approx(slope * result.se["errors.rho"])
    apart = fit("probit").loglik + mcsuite.fit("probit", SEEN, selection="I(y > 0.8) ~ a").loglik
    assert result.tests["statistic"]["rho_zero_lr"] == pytest.approx(2 * (result.loglik - apart))


def test_butlers_fit_against_a_derivative_free_search():
    samples = (selected_sample(400, rho=1, seed=seed) for seed in range(20))
    data = next(
        data for data in samples if not fit("censored_probit", data, method="fiml").converged
    )
    result = fit("censored_probit", data)
    assert result.status == "boundary" and "Butler's conditions hold" in result.warnings[0]
    assert result.estimates["errors.rho"] == 1 and result.parameters["p"].isna().all()
    np.testing.assert_allclose(
        fit("censored_probit", data, method="cml").estimates, result.estimates, atol=1e-4
    )

    def loss(point):
        return -np.log(_censored_chances(data, point, 1).clip(1e-300)).sum()

    point = np.array([1, 1.5, -1.5, -0.3, 1])
    for _ in range(4):
        point = optimize.minimize(loss, point, method="Nelder-Mead", tol=1e-9).x
    assert result.loglik == pytest.approx(-loss(point), abs=1e-4)
    np.testing.assert_allclose(result.estimates[:5], point, atol=1e-3)


def test_butlers_conditions_are_checked():
    result = fit("censored_probit", selected_sample(rho=0.3), method="cml")
    assert result.status == "conditions_failed" and result.se.isna().all()
