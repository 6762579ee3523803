import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import mcsuite

from ..support import FORMULAS, MROZ, selected_sample

# gretl 2022c: heckit on the Mroz data, with --robust and with --cluster=age.
GRETL_ROBUST = [
    0.50600947, 0.0053591863, 0.026032807, 0.018867516, 0.00060132759, 0.008344393, 0.11627624,
    0.045152119, 0.21626277, 0.013574553, 0.014314308, 0.00039815193,
]  # fmt: skip
GRETL_CLUSTERED = [
    0.45196318, 0.0058588396, 0.0276058, 0.017222491, 0.00047790748, 0.007230237, 0.11383447,
    0.046563046, 0.24064906, 0.012542995, 0.014790395, 0.00041308032,
]  # fmt: skip
FORMULA = "lfp ~ educ + age + kids5 + city"


def test_heckmans_sandwiches_are_gretls(mroz):
    # gretl leaves out Stata's factor n/(n - 1).
    robust = mcsuite.fit("heckman", mroz, se="robust", **MROZ).se[:12] * np.sqrt(752 / 753)
    np.testing.assert_allclose(robust, GRETL_ROBUST, rtol=1e-5)
    np.testing.assert_allclose(
        mcsuite.fit("heckman", mroz, cluster="age", **MROZ).se[:12], GRETL_CLUSTERED, 1e-5
    )


@pytest.mark.parametrize("kind", ["plain", "robust", "cluster", "weights"])
def test_least_squares_is_statsmodels(mroz, kind):
    ours, theirs = {
        "plain": ({}, {}),
        "robust": ({"se": "robust"}, {"cov_type": "HC1"}),
        "cluster": (
            {"cluster": "age"},
            {"cov_type": "cluster", "cov_kwds": {"groups": mroz["age"]}},
        ),
        "weights": ({"weights": "faminc"}, {"cov_type": "HC1"}),
    }[kind]
    table = mcsuite.fit("ols", mroz, outcome="hours ~ educ + kids5", **ours).parameters[:3]
    other = smf.wls(
        "hours ~ educ + kids5", mroz, weights=mroz["faminc"] if kind == "weights" else 1.0
    )
    other = other.fit(use_t=True, **theirs)
    np.testing.assert_allclose(
        table,
        np.column_stack((other.params, other.bse, other.tvalues, other.pvalues, other.conf_int())),
        1e-7,
    )


def test_wald_and_lr_tests_and_margins_are_statsmodels(mroz):
    ours, theirs = (
        mcsuite.fit("probit", mroz, selection=FORMULA),
        smf.probit(FORMULA, mroz).fit(disp=0),
    )
    wald = theirs.wald_test("2*educ = -kids5 + 0.1, city = 0", scalar=True)
    test = ours.wald("2*selection.educ = -kids5 + 0.1, city")
    np.testing.assert_allclose((test.statistic, test.p), (wald.statistic, wald.pvalue), rtol=1e-6)
    narrow = "lfp ~ educ + kids5"
    ratio = 2 * (theirs.llf - smf.probit(narrow, mroz).fit(disp=0).llf)
    for against in ("age, city", mcsuite.fit("probit", mroz, selection=narrow)):
        np.testing.assert_allclose(ours.lr(against)[1:], (ratio, 2, stats.chi2.sf(ratio, 2)))
    margins = theirs.get_margeff(dummy=True)
    np.testing.assert_allclose(
        ours.margins()[["estimate", "se"]].T, (margins.margeff, margins.margeff_se), 1e-5
    )


def test_a_marginal_effect_follows_a_variable_through_its_terms(mroz):
    fit = mcsuite.fit("heckman", mroz, **MROZ)
    gradient, names = (
        np.array([1, 2 * mroz["exper"].mean()]),
        ["outcome.exper", "outcome.I(exper ** 2)"],
    )
    expected = (
        gradient @ fit.estimates[names],
        np.sqrt(gradient @ fit.covariance.loc[names, names] @ gradient),
    )
    np.testing.assert_allclose(
        fit.margins().loc["exper", ["estimate", "se"]].astype(float), expected, 1e-6
    )


def test_predictions_match_the_sample_means():
    data = selected_sample(100_000)
    fit = mcsuite.fit("heckman", data, search=False, **FORMULAS["heckman"])
    observed = {
        "probability": data["s"],
        "unconditional": data["latent"],
        "conditional": data["y"],
        "expected": data["y"].fillna(0),
    }
    for kind, values in observed.items():
        assert (fit.predict(kind=kind) - values).mean() == pytest.approx(0, abs=0.01)
    index = fit.predict(data[:50], "index")
    np.testing.assert_allclose(
        fit.predict(data[:50], "mills"), stats.norm.pdf(index) / stats.norm.cdf(index)
    )


def test_new_data_are_coded_as_the_fitted_data_were(mroz):
    data = mroz.assign(place=np.where(mroz["city"], "town", "farm"))
    fit = mcsuite.fit("probit", data, selection="lfp ~ poly(age, 2) + scale(educ) + place")
    towns = data[data["place"] == "town"][:5]
    np.testing.assert_allclose(fit.predict(towns), fit.predict()[towns.index])
    assert fit.predict(towns.assign(age=np.nan)).isna().all()
    with pytest.raises(mcsuite.InputError, match="level 'moon'"):
        fit.predict(towns.assign(place="moon"))


def test_crawfords_tests():
    data = selected_sample().query("latent < cap")
    fit = mcsuite.fit("truncated_regression", data, **FORMULAS["truncated_regression"])
    test = fit.lr({"Intercept": 0.5, "a": 1, "sigma": 1})
    mean = 0.5 + data["a"]
    given = (stats.norm.logpdf(data["latent"], mean) - stats.norm.logcdf(data["cap"], mean)).sum()
    assert (test.statistic, test.df) == (pytest.approx(2 * (fit.loglik - given)), 3)
    assert fit.lr(fit.estimates[:2]).statistic == pytest.approx(0, abs=1e-6)
    mean, sigma = fit.predict(), fit.estimates["errors.sigma"]
    uniform = stats.norm.cdf(data["latent"], mean, sigma) / stats.norm.cdf(data["cap"], mean, sigma)
    counts = np.histogram(
        uniform[mean <= np.quantile(mean, 0.1, method="inverted_cdf")], 8, (0, 1)
    )[0]
    np.testing.assert_allclose(
        fit.normality().loc[1, ["chi2", "p"]], tuple(stats.chisquare(counts))
    )


@pytest.mark.parametrize(
    ("given", "ask", "message"),
    [
        ({}, lambda fit: fit.wald("educ"), "could be selection.educ or outcome.educ"),
        ({}, lambda fit: fit.wald("kid5"), "unknown parameter 'kid5'"),
        ({}, lambda fit: fit.lr("age * kids5"), "linear"),
        ({}, lambda fit: fit.wald("age, 2 * age"), "repeat or contradict"),
        ({}, lambda fit: fit.predict(kind="conditonal"), "did you mean 'conditional'"),
        ({}, lambda fit: fit.counterfactual(), "has a counterfactual"),
        ({"cluster": "age"}, lambda fit: fit.lr("age"), "not valid with clusters"),
        ({"weights": "age", "se": "hessian"}, None, "sampling weights"),
        ({"weights": "nwifeinc", "weight_type": "frequency"}, None, "row 1: frequency weights"),
        ({"level": 95}, None, "between 0 and 1"),
        ({"serch": False}, None, "did you mean 'search'"),
        ({"lower": 0}, None, "no use to heckman"),
    ],
)
def test_requests_that_make_no_sense_are_refused(mroz, given, ask, message):
    with pytest.raises(mcsuite.InputError, match=message):
        ask(mcsuite.fit("heckman", mroz, **MROZ, **given))
