"""What every likelihood gets from the shared search."""

import numpy as np
import pandas as pd
import pytest

import mcsuite

from ..support import FORMULAS, fit_model, selected_sample, takes_offset

pytestmark = pytest.mark.usefixtures("both_forms")

DATA = selected_sample(800)


@pytest.mark.parametrize("huge", [1e7, 999_999_999, 1e15])
@pytest.mark.parametrize("name", ["probit", "logit", "heckman", "heckman_twostep", "two_part"])
def test_a_huge_value_on_rows_that_it_predicts_changes_no_slope(name, huge):
    model, rows = FORMULAS[name], DATA.index[DATA["s"] == 0][:3]
    spoilt = mcsuite.fit(name, DATA.assign(b=DATA["b"].mask(DATA.index.isin(rows), huge)), **model)
    clean = mcsuite.fit(name, DATA.drop(rows), **model)
    assert spoilt.converged
    np.testing.assert_allclose(spoilt.estimates, clean.estimates, rtol=1e-5)
    np.testing.assert_allclose(spoilt.se, clean.se, rtol=1e-4)


def test_a_huge_value_on_a_row_that_contradicts_it_holds_the_slope_at_zero():
    data = DATA.copy()
    data.loc[data.index[data["s"] == 1][0], "b"] = 1e9
    fit, without = (mcsuite.fit("probit", data, selection=f) for f in ("s ~ a + b", "s ~ a"))
    assert abs(fit.estimates["selection.b"]) < 1e-7
    assert fit.loglik == pytest.approx(without.loglik, abs=2)


@pytest.mark.parametrize("method", ["rml", "fiml"])
def test_a_curved_ridge_is_not_a_maximum(method):
    """Two groups give four frequencies, and the model has five parameters."""
    data = DATA.assign(g=DATA["a"] > 0)
    model = {"selection": "s ~ g", "outcome": "I(y > 0.8) ~ g", "method": method}
    assert not mcsuite.fit("censored_probit", data, **model).converged


@pytest.mark.parametrize(
    ("name", "equation"),
    [
        (name, part)
        for name in FORMULAS
        for part in ("selection", "outcome")
        if takes_offset(name, part)
    ],
)
def test_an_offset_at_a_coefficients_estimate_leaves_the_others_alone(name, equation):
    data, model = selected_sample(), FORMULAS[name]
    data["part"] = 0.5 * data["a"]
    free = fit_model(name, data, **model)
    moved = fit_model(name, data, **model | {equation: model[equation] + " + offset(part)"})
    expected = free.estimates - 0.5 * free.estimates.index.str.fullmatch(rf"{equation}(\[\d\])?\.a")
    np.testing.assert_allclose(moved.estimates, expected, atol=1e-5)
    np.testing.assert_allclose(moved.se, free.se, rtol=1e-4)


@pytest.mark.parametrize("name", ["heckman", "treatment", "censored_probit"])
def test_the_lr_test_of_rho_exists_at_the_boundary(name):
    fits = (
        mcsuite.fit(name, selected_sample(200, 1, seed), **FORMULAS[name]) for seed in range(20)
    )
    fit = next(fit for fit in fits if fit.status == "boundary")
    assert fit.tests["statistic"]["rho_zero_lr"] > 1.7 and fit.tests["p"].isna().all()


def test_rival_maxima_are_on_the_scale_of_the_reported_loglik(mroz):
    model = {
        "selection": "lfp ~ age + I(age^2) + faminc + I(kids5 + kids618 > 0) + educ",
        "outcome": "wage ~ exper + I(exper^2) + educ + city",
    }
    fit = mcsuite.fit("heckman", mroz.assign(w=10.0), **model, weights="w")
    assert fit.loglik == pytest.approx(-14796.54, abs=0.01)
    assert "-15812.57" in " ".join(fit.warnings)


def test_bloom_and_killingsworth_warn_of_a_skewed_outcome_that_was_not_selected():
    generator = np.random.default_rng(5)
    a, b = generator.standard_normal((2, 5000))
    data = pd.DataFrame({"a": a, "b": b, "y": a + generator.gamma(2, size=5000)})
    fit = mcsuite.fit("bloom_killingsworth", data, selection="~ a + b", outcome="y ~ a")
    assert fit.converged and "rejects the fitted law" in " ".join(fit.warnings)


@pytest.mark.slow
def test_the_test_of_their_law_has_its_size():
    results = mcsuite.run(
        {
            "name": "size",
            "seed": 1,
            "replications": 600,
            "sample_sizes": [4000],
            "dgp": "probit_selection",
            "settings": {"only": {"gamma": [0.5, 1, -1], "beta": [0, 1], "rho": 0.85}},
            "estimators": [{"name": "bloom_killingsworth", "options": {"check_law": True}}],
        },
        progress=False,
    )
    print(results.tests)
    assert 0.025 < results.tests["rejection"].item() < 0.08
