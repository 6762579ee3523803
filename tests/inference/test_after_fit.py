"""Margins, predictions and functions of parameters, against R's and slow versions."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import integrate, stats

import mcsuite
from mcsuite.inference.predicting.kinds import predictor_of
from mcsuite.inference.predicting.rows import predict_rows

from ..support import FORMULAS, ROOT, derivative, fit_model, selected_sample

R = json.loads((ROOT / "tests/fixtures/r/marginaleffects.json").read_text())
RULE = "lfp ~ educ * city + exper + I(exper^2) + band"
INCOME = "faminc ~ educ * band + log(husage)"


@pytest.fixture
def women(mroz):
    return mroz.assign(band=np.select([mroz.age < 38, mroz.age < 48], ["young", "mid"], "old"))


def assert_is_rs(ours, name):
    for key in ("estimate", "se"):
        np.testing.assert_allclose(ours[key], R[name][key], rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "asked"),
    [
        ("effects", {"of": ["band", "city", "educ", "exper"]}),
        ("robust", {"of": ["band", "city", "educ", "exper"]}),
        ("at", {"of": "educ", "at": {"exper": [5, 20]}}),
        ("over", {"of": "exper", "over": "band"}),
        ("level", {"form": "level", "at": "educ=8:16:4"}),
        ("elasticity", {"of": "educ", "form": "elasticity"}),
        ("interaction", {"of": "educ", "at": "city=0,1", "contrast": True}),
    ],
)
def test_a_logits_margins_are_those_of_marginaleffects(women, name, asked):
    fit = mcsuite.fit("logit", women, selection=RULE, se="robust" if name == "robust" else None)
    assert_is_rs(fit.margins(**asked), name)


def test_so_are_predictions_a_peak_and_the_margins_of_least_squares(women):
    logit = mcsuite.fit("logit", women, selection=RULE)
    rows = logit.predict(women.head(6), se=True)
    assert_is_rs(rows, "rows")
    peer = smf.logit(RULE.replace("^", "**"), women).fit(disp=0).get_prediction(women.head(6))
    np.testing.assert_allclose(rows[["lower", "upper"]], peer.conf_int(), rtol=1e-6)
    peak = logit.derived("-exper / (2 * I(exper^2))")
    assert_is_rs(peak, "peak")
    test = logit.wald("-exper / (2 * I(exper^2)) = 30")
    assert test.statistic == pytest.approx(((peak.estimate - 30) / peak.se) ** 2)
    ols = mcsuite.fit("ols", women, outcome=INCOME)
    assert_is_rs(ols.margins(of=["band", "educ", "husage"]), "ols")
    assert_is_rs(ols.margins(of="husage", form="semi_elasticity"), "semi_elasticity")


@pytest.mark.parametrize("name", ["tobit", "heckman_t", "censored_probit", "switching", "hurdle"])
def test_exact_derivatives_are_those_of_differences(name):
    data = selected_sample(600)
    fit = fit_model(name, data, **FORMULAS[name])
    fitted = fit._fitted
    for kind in fitted.predictions:
        exact, slow = (predictor_of(fitted, kind) for _ in range(2))
        slow.differentiable.is_exact = False
        with fitted.computing():
            np.testing.assert_allclose(
                *(predict_rows(p, None, True) for p in (exact, slow)), 1e-5, 1e-9
            )
        assert exact.differentiable.is_exact, kind
        if "a" in (margins := fit.margins(kind)).index:
            up, down = (fit.predict(data.assign(a=data.a + h), kind).mean() for h in (1e-5, -1e-5))
            assert margins.estimate["a"] == pytest.approx((up - down) / 2e-5, rel=1e-6)


def test_at_the_means_a_square_follows_its_variable_and_levels_take_their_shares(women):
    fit = mcsuite.fit("probit", women, selection="lfp ~ exper + I(exper^2) + band")
    mean = women.exper.mean()
    x = np.array([1, mean, mean**2, *(women.band.eq(level).mean() for level in ("old", "young"))])

    def effect(b):
        return np.array([stats.norm.pdf(x @ b) * (b[1] + 2 * b[2] * mean)])

    [slopes] = derivative(effect, fit.estimates.to_numpy())
    expected = effect(fit.estimates.to_numpy())[0], np.sqrt(slopes @ fit.covariance @ slopes)
    found = fit.margins(at="means").loc["exper", ["estimate", "se"]]
    assert found.tolist() == pytest.approx(expected, rel=1e-4)


def test_only_what_the_data_determine_has_a_margin(women):
    data = women.assign(twice=2 * women.educ).query("not (band == 'old' and city == 1)")
    fit = mcsuite.fit("probit", data, selection="lfp ~ band * city + educ + twice + exper")
    margins = fit.margins()
    assert margins.estimate.dropna().index.tolist() == ["band[T.young]", "exper"]
    assert "do not determine" in margins.note["educ"]
    assert fit.margins(of="city", over="band").estimate.isna().tolist() == [False, True, False]
    unseen = (women.band == "old") & (women.city == 1)
    assert fit.predict(women.assign(twice=2 * women.educ)).isna().equals(unseen)


@pytest.mark.parametrize(
    ("terms", "at_twelve"),
    [
        ("pmax(educ - 12, 0)", 0.5),
        ("I((educ >= 12) * (educ - 12))", 0.5),
        ("I(educ > 12):I(educ - 12)", 0.5),
        ("ifelse(educ > 12, educ, 0)", 0),
        ("ifelse(educ >= 12, educ, 0)", 1),
    ],
)
def test_a_kink_has_the_mean_of_its_slopes_and_a_jump_that_of_its_own_side(mroz, terms, at_twelve):
    fit = mcsuite.fit("ols", mroz, outcome=f"faminc ~ educ + {terms}")
    share = (mroz.educ > 12).mean() + at_twelve * (mroz.educ == 12).mean()
    assert fit.margins().estimate["educ"] == pytest.approx(fit.estimates.iloc[1:3] @ [1, share])


@pytest.mark.parametrize("name", ["heckman", "tobit"])
def test_a_mean_in_levels_is_an_integral(name):
    data = selected_sample(800).assign(level=lambda d: np.exp(d.latent) - 0.5)
    model = {"lower": 0.3} if name == "tobit" else {"selection": "s ~ a + b"}
    fit = mcsuite.fit(name, data, outcome="log(level + 0.5) ~ a", **model)
    row = data.head(1)
    mean, sigma = fit.predict(row).item(), fit.estimates["errors.sigma"]

    def given(e):
        if name == "tobit":
            return np.exp(max(mean + sigma * e, 0.3)) - 0.5
        rho = fit.estimates["errors.rho"]
        chance = stats.norm.cdf((fit.predict(row, "index").item() + rho * e) / np.sqrt(1 - rho**2))
        return (np.exp(mean + sigma * e) - 0.5) * chance

    expected, _ = integrate.quad(lambda e: given(e) * stats.norm.pdf(e), -9, 12, epsabs=1e-7)
    assert fit.predict(row, "expected", retransform="normal").item() == pytest.approx(
        expected, 1e-6
    )
    with pytest.raises(mcsuite.InputError, match="smearing would be wrong"):
        fit.predict(retransform="smearing")


def test_the_error_of_smearing_is_the_jackknifes():
    generator = np.random.default_rng(0)
    x = generator.normal(size=1500)
    y = x + generator.uniform(-2, 2, x.size)

    def level(rows):
        slope, _ = np.polyfit(x[rows], y[rows], 1)
        return np.exp(slope * 0.5) * np.exp(y[rows] - slope * x[rows]).mean()

    fit = mcsuite.fit("ols", {"x": x, "y": np.exp(y)}, outcome="log(y) ~ x", se="robust")
    row = fit.margins(form="level", at={"x": 0.5}, retransform="smearing").iloc[0]
    left_out = [level(np.arange(x.size) != k) for k in range(x.size)]
    assert row.estimate == pytest.approx(level(slice(None)))
    assert row.se == pytest.approx(np.std(left_out) * np.sqrt(x.size - 1), rel=0.01)


def test_a_mean_of_logs_and_zeros_is_warned_of(mroz):
    fit = mcsuite.fit("two_part", mroz, selection="lfp ~ educ", outcome="log(wage) ~ educ")
    with pytest.warns(UserWarning, match="not the mean outcome"):
        fit.predict(kind="expected")


def test_residuals(mroz):
    probit = mcsuite.fit("probit", mroz, selection="lfp ~ educ")
    peer = smf.probit("lfp ~ educ", mroz).fit(disp=0)
    for ours, theirs in (
        ("residual", "resid_response"),
        ("generalised_residual", "resid_generalized"),
    ):
        np.testing.assert_allclose(probit.predict(kind=ours), getattr(peer, theirs), atol=1e-6)
    tobit = mcsuite.fit("tobit", mroz, outcome="hours ~ educ", lower=0)
    errors = tobit.predict(kind="generalised_residual")
    assert abs(errors @ mroz.educ) < 1e-2 and (errors[mroz.hours == 0] < 0).all()
    np.testing.assert_allclose(
        tobit.predict(kind="residual"), mroz.hours - tobit.predict(kind="expected")
    )
    heckman = mcsuite.fit(
        "heckman_twostep", mroz, selection="lfp ~ educ + age", outcome="wage ~ educ"
    )
    residuals = heckman.predict(kind="residual")
    assert residuals.notna().equals(mroz.lfp == 1) and abs(residuals.mean()) < 1e-9


@pytest.mark.parametrize("name", ["switching", "switching_probit", "treatment_probit"])
def test_the_effect_among_the_treated_is_the_models_own(name):
    fit = fit_model(name, selected_sample(4000), **FORMULAS[name])
    treatment = FORMULAS[name]["selection"].partition(" ")[0]
    found = fit.margins("conditional", of=treatment, over=treatment).estimate
    expected = fit.estimates[["effect.untreated", "effect.treated"]]
    assert found.tolist() == pytest.approx(expected.tolist(), abs=0.02)


def test_at_the_means_a_linear_treatment_keeps_its_effect():
    fit = fit_model("treatment", selected_sample(), **FORMULAS["treatment"])
    found = fit.margins("conditional", at="means").estimate["s"]
    assert found == pytest.approx(fit.estimates["outcome.s"])


def test_there_is_no_residual_without_a_mean_or_beyond_a_limit(mroz):
    fit = mcsuite.fit("truncated_regression", mroz, outcome="hours ~ educ", lower=0)
    assert fit.predict(kind="generalised_residual").isna().equals(mroz.hours == 0)
    fit = fit_model("heckman_robinson", selected_sample(), **FORMULAS["heckman_robinson"])
    with pytest.raises(mcsuite.InputError, match="no residual"):
        fit.predict(kind="residual")


def test_a_function_has_the_spread_of_the_bootstrap(mroz):
    model = {"selection": "lfp ~ educ + age + kids5", "outcome": "log(wage) ~ educ"}
    fit = mcsuite.fit("heckman_twostep", mroz, se="bootstrap", draws=30, **model)
    assert fit.derived("rho * sigma").se == pytest.approx(fit.se["errors.mills"])


def test_a_coefficient_without_a_variance_leaves_a_probits_other_margins_their_errors():
    for seed in range(200):
        generator = np.random.default_rng(seed)
        data = pd.DataFrame(generator.normal(size=(300, 3)), columns=["x", "z", "e"])
        data[["a", "b"]] = generator.integers(6, size=(300, 2))
        fit = mcsuite.fit("probit", data, selection="I(x + e > 0) ~ x + z", cluster=["a", "b"])
        if fit.se.isna().tolist() == [False, False, True]:
            break
    assert fit.margins().se.isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"at": {"edu": 1}}, "did you mean 'educ'"),
        ({"at": {"band": "new"}}, "unknown level 'new'"),
        ({"at": "educ=high"}, "takes numbers"),
        ({"at": "educ=9:1"}, "FROM:TO:STEP"),
        ({"of": "wage"}, "unknown variable"),
        ({"contrast": "first"}, "between the values"),
        ({"retransform": "log"}, "unknown retransformation"),
        ({"at": "city=0", "over": "city"}, "both"),
    ],
)
def test_a_slip_is_named(women, asked, message):
    with pytest.raises(mcsuite.InputError, match=message):
        mcsuite.fit("logit", women, selection=RULE).margins(**asked)
