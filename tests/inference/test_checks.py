"""The checks of a fit's assumptions: their statistics, their size and their power."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mcsuite
from mcsuite import maths
from mcsuite.models.registry import MODELS

TWO = {"selection": "s ~ x + z", "outcome": "seen ~ x"}
KEYS = {
    "tobit": {"outcome": "censored ~ x", "lower": 0},
    "truncated_regression": {"outcome": "y ~ x", "lower": -1},
    "truncated_regression_iv": {"outcome": "y ~ x", "lower": -1},
    "interval_regression": {"outcome": "~ x", "lower": "floor(y)", "upper": "floor(y) + 1"},
    "heckman": TWO,
    "heckman_copula": TWO,
    "switching": TWO | {"outcome": "y ~ x"},
    "treatment": TWO | {"outcome": "y ~ x + s"},
}


def drawn(seed, n=1500, spread=0.0, skewed=False, instrument=1.0):
    rng = np.random.default_rng(seed)
    x, z, u, e = rng.standard_normal((4, n))
    e = (rng.gamma(3, size=n) - 3) / np.sqrt(3) if skewed else e
    y = x + np.exp(spread * x) * (0.3 * u + np.sqrt(0.91) * e)
    s = 0.3 + 0.5 * x + instrument * z + u > 0
    columns = {"x": x, "z": z, "y": y, "s": 1 * s, "censored": y.clip(0)}
    return pd.DataFrame(columns | {"seen": np.where(s, y, np.nan), "g": np.arange(n) % 50})


def failed(fit):
    return set(fit.checks.index[~fit.checks.passed.astype(bool)])


def test_the_statistics_are_likelihood_ratios_against_the_wider_models():
    data = drawn(0, 600, spread=0.1)
    fit = mcsuite.fit("tobit", data, **KEYS["tobit"])
    above = data.censored > 0
    shrinkage = 1 - np.array([5, 4]) / above.sum()

    def skewed(point):
        intercept, slope, log_sigma, skew, log_pace = point
        error = (data.censored - intercept - slope * data.x) / np.exp(log_sigma)
        angle = np.exp(log_pace) * np.arcsinh(error) - skew
        slope = np.log(np.cosh(angle) / np.hypot(1, error)) + log_pace - log_sigma
        density = stats.norm.logpdf(np.sinh(angle)) + slope
        return -np.where(above, density, stats.norm.logcdf(np.sinh(angle))).sum()

    data["tamed"] = ((data.x - data.x[above].mean()) / data.x[above].std(ddof=0)).clip(-3, 3)
    scaled = mcsuite.fit("tobit", data, scale="~ tamed", **KEYS["tobit"])
    logliks = np.array([-optimize.minimize(skewed, [0, 1, 0, 0, 0]).fun, scaled.loglik])
    statistics = fit.checks.statistic[["error_law", "constant_sigma"]].tolist()
    assert statistics == pytest.approx(2 * (logliks - fit.loglik) * shrinkage, abs=2e-3)


@pytest.mark.parametrize("name", KEYS)
def test_every_model_of_an_outcome_notices_a_wrong_law_and_a_varying_sigma(name):
    assert "error_law" in failed(mcsuite.fit(name, drawn(1, 4000, skewed=True), **KEYS[name]))
    assert "constant_sigma" in failed(mcsuite.fit(name, drawn(1, 4000, spread=0.25), **KEYS[name]))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("tobit", KEYS["tobit"]),
        ("heckman", TWO | {"search": False}),
        ("heckman", TWO | {"search": False, "weights": "w", "cluster": "g"}),
        ("heckman_twostep", TWO),
        ("probit", {"selection": "s ~ x + z"}),
    ],
)
def test_p_values_are_uniform_where_the_model_holds(name, keys):
    samples = (drawn(seed, 500).assign(w=lambda d: 1 + d.g % 3) for seed in range(150))
    checks = pd.concat(mcsuite.fit(name, sample, **keys).checks for sample in samples)
    tests = checks.drop("excluded_variables", errors="ignore").p.dropna()
    assert tests.size >= 140
    for _, p in tests.groupby("name"):
        assert (p < 0.05).mean() < 0.11 and 0.4 < p.mean() < 0.65


@pytest.mark.parametrize("spread", [0.06, 0.4])
def test_a_large_fit_says_how_far_a_slope_would_move(spread):
    data = drawn(2, 200_000, spread=spread)
    fit = mcsuite.fit("tobit", data, **KEYS["tobit"])
    [warning] = [text for text in fit.warnings if "σ varies" in text]
    moved = float(warning.split("to about ")[1].split()[0])
    assert abs(moved - 1) < abs(fit.estimates["outcome.x"] - 1) / 2 and "--scale" in warning


def test_following_the_advice_mends_the_fit_and_checks_can_be_skipped():
    data = drawn(3, spread=0.3)
    assert "constant_sigma" not in failed(mcsuite.fit("tobit", data, scale="~ x", **KEYS["tobit"]))
    unchecked = mcsuite.fit("tobit", data, checks=False, **KEYS["tobit"])
    assert unchecked.checks.empty and not unchecked.warnings


def test_least_squares_is_warned_of_only_while_its_errors_are_too_small():
    data = drawn(4, spread=0.4, skewed=True)
    assert failed(mcsuite.fit("ols", data, outcome="y ~ x")) == {"constant_sigma"}
    assert not mcsuite.fit("ols", data, outcome="y ~ x", se="hc3").warnings


def test_a_users_likelihood_is_checked_too():
    @mcsuite.register_likelihood("own_tobit", scalars={"s": "positive"})
    def own_tobit(y, lower, outcome, s):
        density = maths.normal_logpdf((y - outcome) / s) - maths.log(s)
        return maths.where(y > lower, density, maths.normal_logcdf((lower - outcome) / s))

    try:
        own, ours = (
            mcsuite.fit(name, drawn(5, skewed=True), **KEYS["tobit"])
            for name in ("own_tobit", "tobit")
        )
    finally:
        del MODELS["own_tobit"]
    pd.testing.assert_frame_equal(own.checks, ours.checks, rtol=1e-3)


def test_the_strength_of_the_excluded_variables_is_their_wald_statistic():
    fit = mcsuite.fit("heckman_twostep", drawn(6, instrument=0.05), **TWO)
    assert fit.checks.statistic["excluded_variables"] == pytest.approx(fit.wald("z").statistic)
    assert "excluded_variables" in failed(fit)


def test_two_treated_clusters_of_fifty_count_as_about_two():
    data = drawn(7).assign(treated=lambda d: 1 * (d.g < 2))
    keys = {"outcome": "y ~ treated", "cluster": "g"}
    fit = mcsuite.fit("ols", data, **keys)
    shares = np.array([0.96**2] * 2 + [0.04**2] * 48)
    assert fit.checks.statistic["effective_clusters"] == pytest.approx(
        shares.sum() ** 2 / (shares @ shares)
    )
    assert failed(fit) == {"effective_clusters"}
    assert not mcsuite.fit("ols", data, se="cr2", **keys).warnings
    assert failed(mcsuite.fit("ols", data, se="jackknife", **keys)) == {"effective_clusters"}


@pytest.mark.parametrize("rows", [15_000, 24_000])
def test_clusters_that_do_not_matter_cost_no_power(rows):
    data = drawn(10, rows, skewed=True).assign(few=lambda d: d.g % 10)
    plain, clustered = (
        mcsuite.fit("tobit", data, cluster=name, **KEYS["tobit"]).checks for name in (None, "few")
    )
    assert clustered.statistic["error_law"] > plain.statistic["error_law"] / 3


@pytest.mark.parametrize("name", ["tobit", "probit"])
def test_a_spread_that_follows_a_dummy_is_found_among_many_regressors(name):
    data = drawn(11, 4000).assign(d=lambda d: 1 * (d.z > 0.3), f=lambda d: d.g % 14)
    data["y"] = (data.x + (data.y - data.x) * np.exp(0.7 * data.d)).clip(lower=0)
    keys = {"outcome": "y ~ x + d + C(f)", "lower": 0}
    fit = mcsuite.fit(
        name, data, **(keys if name == "tobit" else {"selection": "I(y > 0) ~ x + d + C(f)"})
    )
    assert "constant_sigma" in failed(fit)


@pytest.mark.parametrize("name", ["ols", "heckman_twostep", "heckman_robinson"])
@pytest.mark.parametrize("outcome", ["I(0 * seen + 3)", "I(0 * seen + 2 * x)"])
def test_an_outcome_without_noise_is_named(name, outcome):
    keys = {"outcome": f"{outcome} ~ x"} | (
        {} if name == "ols" else {"selection": TWO["selection"]}
    )
    fit = mcsuite.fit(name, drawn(8, 300), **keys)
    assert not fit.converged or failed(fit) == {"perfect_fit"}


def test_a_wild_value_is_named():
    data = drawn(9, 300)
    data.loc[5, "x"] = 999_999
    assert "of x, 999999," in " ".join(mcsuite.fit("ols", data, outcome="y ~ x").warnings)


def calibrated(seed, curve=0.0, names=("x", "I(x^2)", "z"), survey=None, decimals=15):
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(-1.7, 1.7, size=(2, 4000))
    u = rng.standard_normal(4000)
    everyone = pd.DataFrame({"x": x, "z": z}).assign(**{"I(x^2)": np.square(x)})[list(names)]
    means = everyone.mean().round(decimals)
    keys = {}
    if survey:
        means += survey * rng.standard_normal(len(names))
        keys["population_se"] = dict.fromkeys(names, survey)
    taking_part = everyone[0.3 + 0.5 * everyone.x + curve * np.square(x) + u > 0]
    keys |= {"population_size": 4000, "population_means": means.to_dict(), "selection": "~ x"}
    return mcsuite.fit(
        "calibrated_probit", taking_part.drop(columns="I(x^2)", errors="ignore"), **keys
    )


@pytest.mark.parametrize("survey", [None, 0.03])
def test_spare_means_test_the_rule_and_a_surveys_errors_count(survey):
    fits = [calibrated(seed, survey=survey) for seed in range(200)]
    checks = pd.concat(fit.checks for fit in fits).loc["spare_means"]
    assert (checks.df == 2).all() and stats.kstest(checks.p, "uniform").pvalue > 0.001
    slopes = pd.DataFrame([fit.parameters.loc["selection.x"] for fit in fits])
    assert slopes.se.mean() == pytest.approx(slopes.estimate.std(), rel=0.15)
    assert "Add I(x^2)" in " ".join(calibrated(0, curve=-0.4, survey=survey).warnings)
    assert "nothing has checked" in calibrated(0, names=["x"]).to_dict()["notes"][0]


def test_rounded_means_do_not_fail_the_rule():
    assert sum(bool(failed(calibrated(seed, decimals=1))) for seed in range(60)) <= 4


def test_the_truncated_probits_other_links_have_a_test_of_fit():
    def p_value(seed, is_heaped):
        rng = np.random.default_rng(seed)
        z = rng.standard_normal(6000)
        z[: 600 * is_heaped] = 1 + z[: 600 * is_heaped] / 5
        rows = pd.DataFrame({"z": z[3 * z + rng.logistic(size=6000) > 0]})
        fit = mcsuite.fit("truncated_probit", rows, selection="~ z", link="logit", search=False)
        return fit.tests.p.get("goodness_of_fit", np.nan)

    sound = pd.Series([p_value(seed, False) for seed in range(40)]).dropna()
    assert len(sound) > 30 and stats.kstest(sound, "uniform").pvalue > 0.001
    assert p_value(0, True) < 0.01
