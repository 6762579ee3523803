"""Censored, grouped and truncated outcomes under each law, against SciPy's distributions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import mcsuite

from ..support import assert_is_maximum, selected_sample

LAWS = {"normal": stats.norm, "logistic": stats.logistic, "t": stats.t}


def _data(errors="t", rows=1500):
    generator = np.random.default_rng(3)
    x, w, shift = generator.standard_normal((3, rows))
    noise = LAWS[errors](*[3] * (errors == "t")).rvs(rows, random_state=generator)
    data = pd.DataFrame({"x": x, "w": w, "y": 1 + x + np.exp(0.3 * w) * noise})
    data["cap"] = np.where(shift > 1, np.inf, 3 + 0.3 * shift)
    data["low"] = (
        np.floor(data["y"]).where(data["y"] > -1).clip(upper=3).mask(shift < -1, data["y"])
    )
    data["high"] = (
        np.ceil(data["y"]).where(data["y"] < 3).clip(lower=-1).mask(shift < -1, data["y"])
    )
    return data


def _law(point, data, errors, scaled):
    scale = np.exp(point[2] + point[3] * data["w"].to_numpy()) if scaled else point[2]
    mean = point[0] + point[1] * data["x"].to_numpy()
    return LAWS[errors](*[point[-1]] * (errors == "t"), mean, scale)


def _tobit(law, d):
    censored = np.where(d["y"] <= 0, law.logcdf(0), law.logsf(d["cap"]))
    return np.where((d["y"] > 0) & (d["y"] < d["cap"]), law.logpdf(d["y"]), censored)


def _interval(law, d):
    mass = law.cdf(d["high"].fillna(np.inf)) - law.cdf(d["low"].fillna(-np.inf))
    return np.log(np.where(d["low"] == d["high"], law.pdf(d["y"]), mass))


def _truncated(law, d):
    return law.logpdf(d["y"]) - np.log(law.cdf(d["cap"]) - law.cdf(-1))


FORMULAS = {
    "tobit": ({"outcome": "y ~ x", "lower": 0, "upper": "cap"}, _tobit),
    "interval_regression": ({"outcome": "~ x", "lower": "low", "upper": "high"}, _interval),
    "truncated_regression": ({"outcome": "y ~ x", "lower": -1, "upper": "cap"}, _truncated),
}


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("errors", LAWS)
@pytest.mark.parametrize("name", FORMULAS)
def test_the_maximum(name, errors, scaled):
    data, (model, rows) = _data(errors), FORMULAS[name]
    fit = mcsuite.fit(name, data, **model, errors=errors, scale="~ w" if scaled else None)
    used = data.query("-1 < y < cap") if name == "truncated_regression" else data
    assert fit.nobs == len(used)
    assert_is_maximum(lambda point: rows(_law(point, used, errors, scaled), used), fit)


@pytest.mark.parametrize("errors", LAWS)
def test_predictions_against_quadrature(errors):
    data = _data(errors)
    fit = mcsuite.fit("tobit", data, **FORMULAS["tobit"][0], errors=errors, scale="~ w")
    some = pd.concat([data[np.isinf(data["cap"])][:2], data[np.isfinite(data["cap"])][:2]])
    for number, cap in some["cap"].items():
        law = _law(fit.estimates.to_numpy(), some.loc[[number]], errors, True)
        law = law.dist(*(np.ravel(value)[0] for value in law.args))
        chance, within = law.cdf(cap) - law.cdf(0), law.expect(lb=0, ub=cap)
        expected = {
            "probability": chance,
            "conditional": within / chance,
            "expected": within + (cap * law.sf(cap) if np.isfinite(cap) else 0),
        }
        for kind, value in expected.items():
            assert fit.predict(some, kind)[number] == pytest.approx(value, rel=1e-7), kind


def test_the_tobits_margin_is_its_slope_times_the_share_uncensored():
    fit = mcsuite.fit("tobit", _data("normal"), outcome="y ~ x", lower=0)
    expected = fit.estimates["outcome.x"] * fit.predict(kind="probability").mean()
    assert fit.margins("expected")["estimate"]["x"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", FORMULAS)
def test_light_tails_send_the_degrees_of_freedom_to_the_boundary(name):
    data = _data()
    data["y"] = 1 + 0.3 * data["x"] + np.random.default_rng(1).uniform(-1.5, 1.5, len(data))
    data = data.assign(low=np.floor(2 * data["y"]) / 2, high=np.ceil(2 * data["y"]) / 2)
    fit = mcsuite.fit(name, data, **FORMULAS[name][0], errors="t")
    assert fit.status == "boundary" and "degrees of freedom" in fit.warnings[0]
    assert fit.se.isna().all()


@pytest.mark.parametrize("rows", [300, 40_000])
def test_a_group_that_is_always_censored_is_named(rows):
    data = _data("normal", rows)
    data["never"] = (data["y"] < 0) & (data.index % 20 == 0)
    fit = mcsuite.fit("tobit", data, outcome="y ~ x + never", lower=0)
    assert fit.status == "separation" and "never" in fit.warnings[0]


def test_a_sample_that_is_all_censored():
    fit = mcsuite.fit("tobit", _data(), outcome="y ~ x", lower=1e3)
    assert fit.status == "not_identified" and "bounded from below" in fit.warnings[0]


def test_one_cut_cannot_tell_the_scale():
    data = _data().assign(low=lambda d: np.where(d["y"] > 1, 1, np.nan))
    data["high"] = np.where(data["y"] > 1, np.nan, 1)
    assert not mcsuite.fit(
        "interval_regression", data, **FORMULAS["interval_regression"][0]
    ).converged


def test_ends_in_the_wrong_order_are_refused_and_rows_without_any_are_counted():
    data, model = _data(), FORMULAS["interval_regression"][0]
    data.loc[4, ["low", "high"]] = np.nan
    assert mcsuite.fit("interval_regression", data, **model).nobs == len(data) - 1
    data.loc[6, ["low", "high"]] = 2, 1
    with pytest.raises(mcsuite.InputError, match="row 7"):
        mcsuite.fit("interval_regression", data, **model)


def test_the_logit_against_statsmodels():
    data = _data().assign(s=lambda d: (d["y"] > 0) * 1)
    ours, theirs = mcsuite.fit("logit", data, selection="s ~ x + w"), smf.logit("s ~ x + w", data)
    theirs = theirs.fit(disp=0, tol=1e-12)
    np.testing.assert_allclose(ours.estimates, theirs.params, rtol=1e-7)
    np.testing.assert_allclose(ours.covariance, theirs.cov_params(), rtol=1e-6)
    effects = theirs.get_margeff()
    np.testing.assert_allclose(ours.margins()["estimate"], effects.margeff, rtol=1e-6)
    np.testing.assert_allclose(ours.margins()["se"], effects.margeff_se, rtol=1e-4)


def test_the_hurdle_is_its_two_parts_and_holds_the_tobit(mroz):
    right = "~ nwifeinc + educ + exper + I(exper^2) + age + kids5 + kids618"
    amount = {"outcome": f"hours {right}", "lower": 0}
    hurdle, tobit = (
        mcsuite.fit("hurdle", mroz, selection=right, **amount),
        mcsuite.fit("tobit", mroz, **amount),
    )
    probit = mcsuite.fit("probit", mroz, selection=f"lfp {right}")
    truncated = mcsuite.fit("truncated_regression", mroz, **amount)
    np.testing.assert_allclose(hurdle.se, [*probit.se, *truncated.se], rtol=1e-5)
    # Wooldridge (2010), section 17.6.1, finds 54.28 on these data.
    test = hurdle.tests.loc["tobit_lr"]
    assert (test["statistic"], test["df"]) == (pytest.approx(54.28, abs=0.02), 8)
    assert (
        hurdle.lr(tobit).statistic == tobit.lr(hurdle).statistic == pytest.approx(test["statistic"])
    )
    product = probit.predict(mroz) * truncated.predict(mroz, "conditional")
    np.testing.assert_allclose(hurdle.predict(kind="expected"), product, rtol=1e-6)


def test_a_selected_row_below_the_hurdle_is_refused(mroz):
    with pytest.raises(mcsuite.InputError, match="selected"):
        mcsuite.fit("hurdle", mroz, selection="lfp ~ age", outcome="hours ~ age", lower=100)


def test_a_constant_scale_is_nested_in_a_scale_equation():
    data, model = _data("normal"), FORMULAS["tobit"][0]
    plain, scaled = (mcsuite.fit("tobit", data, **model, scale=scale) for scale in (None, "~ w"))
    test = scaled.lr(plain)
    assert (test.df, test.statistic) == (1, pytest.approx(2 * (scaled.loglik - plain.loglik)))
    assert scaled.lr("scale.w").statistic == pytest.approx(test.statistic)


@pytest.mark.parametrize("more", [{"errors": "t"}, {"scale": "~ w"}])
def test_crawfords_tests_refuse_what_they_do_not_cover(more):
    fit = mcsuite.fit(
        "truncated_regression", _data(), **FORMULAS["truncated_regression"][0], **more
    )
    with pytest.raises(mcsuite.InputError, match="normal errors"):
        fit.normality()


def test_a_tobit_counts_its_censored_rows_and_names_a_limit_that_misses_them():
    data = selected_sample(500).assign(top=lambda d: d["latent"].clip(upper=np.log(3)))
    count = int((data["latent"] >= np.log(3)).sum())
    fit = mcsuite.fit("tobit", data, outcome="top ~ a", upper=np.log(3))
    assert fit.to_dict()["censored"] == {"upper": count} and not fit.warnings
    rounded = mcsuite.fit("tobit", data, outcome="top ~ a", upper=1.1)
    assert f"{float(np.log(3))!r}, on {count} row" in " ".join(rounded.warnings)
