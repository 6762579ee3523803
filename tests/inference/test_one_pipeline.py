"""What follows from a fit that keeps its likelihood, and from one way to fit."""

import numpy as np
import pytest
from scipy import optimize, stats

import mcsuite
from mcsuite import maths

from ..support import MROZ, run, selected_sample

HECKMAN = {
    "variables": {
        "x": "normal()",
        "z": "normal()",
        "u": "normal()",
        "s": "x + z + u > 0",
        "y": "ifelse(s, x + 0.4 * u + normal(), NA)",
    },
    "selection": "s ~ x + z",
    "outcome": "y ~ x",
}


@pytest.mark.parametrize("se", ["hessian", "robust"])
def test_a_study_measures_the_tests_that_a_fit_reports(se):
    entry = {"name": "heckman", "se": se}
    results = run(dgp=HECKMAN, settings=None, estimators=[entry], sample_sizes=[400])
    rejections = results.tests.set_index("test")["rejection"]
    p_values = []
    for number in range(1, 13):
        data = mcsuite.replay("out", setting="all", n=400, replication=number).data
        fit = mcsuite.fit("heckman", data, selection="s ~ x + z", outcome="y ~ x", se=se)
        p_values.append(fit.tests["p"])
    for name in ("rho_zero_wald", "rho_zero_lr"):
        assert rejections[name] == pytest.approx(np.mean([p[name] < 0.05 for p in p_values]))
    assert 0 < rejections["rho_zero_wald"] < 1


def test_a_held_coefficient_gives_the_fit_with_an_offset(mroz):
    fit = mcsuite.fit("heckman", mroz, **MROZ)._fitted.fit
    held = fit.problem.holding({"outcome.educ": 0.05}, fit)
    outcome = MROZ["outcome"].replace("educ", "offset(0.05 * educ)")
    other = mcsuite.fit("heckman", mroz, selection=MROZ["selection"], outcome=outcome, search=False)
    assert held.loglik == pytest.approx(other.loglik, abs=1e-8)
    free = [held.names.index(name) for name in other.estimates.index]
    np.testing.assert_allclose(held.estimates[free], other.estimates, rtol=1e-5)
    np.testing.assert_allclose(held.standard_errors[free], other.se, rtol=1e-5)


def test_the_censored_probit_s_profile_at_zero_is_two_probits():
    data = selected_sample(1500, rho=0.3).assign(high=lambda rows: 1 * (rows["y"] > 0.8))
    fit = mcsuite.fit("censored_probit", data, selection="s ~ a + b", outcome="high ~ a")
    at_zero = fit.profile().loc[0.0]
    rule = mcsuite.fit("probit", data, selection="s ~ a + b")
    outcome = mcsuite.fit("probit", data.query("s == 1"), selection="high ~ a")
    np.testing.assert_allclose(at_zero["loglik"], rule.loglik + outcome.loglik, atol=1e-7)
    np.testing.assert_allclose(at_zero["estimate"], outcome.estimates, rtol=1e-5)
    np.testing.assert_allclose(at_zero["se"], outcome.se, rtol=1e-4)


def test_a_user_s_likelihood_has_a_profile():
    @mcsuite.register_likelihood(
        "mine", equations=["selection", "outcome"], scalars={"rho": "correlation"}
    )
    def mine(selected, y, selection, outcome, rho):
        e = y - outcome
        rule = maths.normal_logcdf((selection + rho * e) / maths.sqrt(1 - rho**2))
        return maths.where(selected, maths.normal_logpdf(e) + rule, maths.normal_logcdf(-selection))

    data = selected_sample(500)
    profile = mcsuite.fit("mine", data, selection="s ~ b", outcome="y ~ a").profile()

    def minus_loglik(p):
        index, e = p[0] + p[1] * data["b"], data["y"].fillna(0) - p[2] - p[3] * data["a"]
        seen = stats.norm.logpdf(e) + stats.norm.logcdf((index + 0.6 * e) / 0.8)
        return -np.where(data["s"], seen, stats.norm.logcdf(-index)).sum()

    slow = optimize.minimize(minus_loglik, np.zeros(4))
    np.testing.assert_allclose(profile.loc[0.6, "loglik"], -slow.fun, atol=1e-6)
    np.testing.assert_allclose(profile.loc[0.6, "estimate"], slow.x[2:], atol=1e-4)


def test_a_plugin_s_test_needs_no_degrees_of_freedom(mroz):
    @mcsuite.register_estimator("mean")
    def mean(data):
        return {"age": (data["age"].mean(), 0.3), "tests": {"balance": 0.31}}

    fit = mcsuite.fit("mean", mroz)
    assert fit.tests.loc["balance", "p"] == 0.31 and "0.31" in fit.summary()
