"""The truncated Probit under other laws and links, and what it says about itself."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import mcsuite
from mcsuite.likelihood.laws import LINKS
from mcsuite.models.participants.truncated_probit.copula import CopulaPopulation
from mcsuite.models.participants.truncated_probit.marginals import MARGINALS

from ..support import assert_is_maximum

CDFS = {"probit": special.ndtr, "logit": special.expit}


def scipy_law(law, mean, sd, df=8.0):
    spread = np.log1p((sd / mean) ** 2)
    return {
        "normal": lambda: stats.norm(mean, sd),
        "t": lambda: stats.t(df, mean, sd * np.sqrt(1 - 2 / df)),
        "lognormal": lambda: stats.lognorm(np.sqrt(spread), scale=mean * np.exp(-spread / 2)),
        "gamma": lambda: stats.gamma((mean / sd) ** 2, scale=sd**2 / mean),
    }[law]()


def people(law, link, rows=8000, rule=(-5.0, 1.5), seed=1):
    generator, p = np.random.default_rng(seed), len(rule) - 1
    scores = generator.multivariate_normal(np.zeros(p), 0.7 * np.eye(p) + 0.3, rows)
    z = scipy_law(law, 5, 2.1).ppf(special.ndtr(scores))
    chance = CDFS[link](rule[0] + z @ rule[1:])
    return pd.DataFrame(z, columns=list("ab"[:p])).assign(
        s=generator.random(rows) < chance, p=chance
    )


def fit(data, name="truncated_probit", **options):
    rule = "s ~ a + b" if "b" in data else "s ~ a"
    return mcsuite.fit(name, data, selection=rule, **{"test_draws": 0, "search": False} | options)


@pytest.mark.parametrize("link", CDFS)
@pytest.mark.parametrize("law", MARGINALS)
@pytest.mark.parametrize(("p", "tolerance"), [(1, 1e-7), (2, 2e-5), (3, 1e-4)])
def test_the_share_against_adaptive_quadrature(law, link, p, tolerance):
    rule, correlation = np.array([-2.55, 1.23, -0.5, 0.4][: p + 1]), 0.7 * np.eye(p) + 0.3
    grid, root = np.linspace(-8, 8, 16001), np.linalg.cholesky(correlation)
    own = scipy_law(law, 5, 2.1)
    quantiles = np.where(grid < 0, own.ppf(special.ndtr(grid)), own.isf(special.ndtr(-grid)))

    def integrand(points):
        values = np.interp(points @ root.T, grid, quantiles)
        return CDFS[link](rule[0] + values @ rule[1:]) * np.exp(-0.5 * (points**2).sum(axis=1))

    if p == 1:
        adaptive = own.expect(lambda z: CDFS[link](rule[0] + rule[1] * z))
    elif not hasattr(integrate, "cubature"):
        pytest.skip("the reference needs SciPy 1.15")
    else:
        found = integrate.cubature(integrand, [-6] * p, [6] * p, rtol=tolerance, rule="gk15")
        adaptive = found.estimate / (2 * np.pi) ** (p / 2)
    population = CopulaPopulation(rule, (MARGINALS[law](5, 2.1, 8),) * p, correlation, LINKS[link])
    assert population.share() == pytest.approx(adaptive, abs=tolerance)


@pytest.mark.parametrize(
    ("law", "link"),
    [("normal", "logit"), ("t", "probit"), ("lognormal", "logit"), ("gamma", "probit")],
)
def test_against_the_density_written_out(law, link):
    data = people(law, link, 20_000, (-7.0, 2.2))
    result, z = fit(data, law=law, link=link), data["a"][data["s"]].to_numpy()
    grid = np.linspace(-40, 120, 8001)

    def row_logliks(point):
        own, cdf = scipy_law(law, *point[2:]), CDFS[link]
        share = 1 - np.trapezoid(own.pdf(grid) * cdf(-point[0] - point[1] * grid), grid)
        return own.logpdf(z) + np.log(cdf(point[0] + point[1] * z) / (share - own.cdf(-40)))

    assert_is_maximum(row_logliks, result, 4 + (law == "t"))
    truth = {"selection.a": 2.2, "population.share": data["p"].mean()}
    truth["nonparticipants.mean.a"] = data["a"][~data["s"]].mean()
    for name, value in truth.items():
        assert abs(result.estimates[name] - value) < 3.5 * result.se[name]
    slope = (CDFS[link](2.2 * data["a"] - 6.999) - data["p"]).mean() * 2200
    margin = result.margins().loc["a"]
    assert abs(margin["estimate"] - slope) < 3.5 * margin["se"] < slope
    np.testing.assert_allclose(result.predict(), data["p"], atol=0.15)


def test_two_covariates_under_the_copula():
    data = people("gamma", "probit", 12_000, (-1.0, 1.5, -0.8))
    result = fit(data.assign(g=data.index // 2), law="gamma", cluster="g")
    truth = {"selection.a": 1.5, "selection.b": -0.8, "corr.a:b": 0.3, "mean.b": 5, "sd.a": 2.1}
    truth["population.share"] = data["p"].mean()
    for name, value in truth.items():
        assert abs(result.estimates[name] - value) < 3.5 * result.se[name] < abs(value) / 2
    changed = result.counterfactual(coefficients={"Intercept": 0, "a": 0.5, "b": -0.5}).iloc[0]
    assert abs(changed["estimate"] - 0.5) < 3.5 * changed["se"]
    assert len(result.plot().axes) >= 2


def test_the_right_law_has_the_highest_likelihood_and_impossible_ones_are_refused():
    data = people("lognormal", "probit", 20_000)
    right, wrong = fit(data, law="lognormal"), fit(data, law="normal")
    assert right.converged and right.loglik > wrong.loglik + 5
    with pytest.raises(mcsuite.InputError, match="'a' has the value -"):
        fit(data.assign(a=data["a"] - 5), law="gamma")
    with pytest.raises(mcsuite.InputError, match="above 2"):
        fit(data, law="t", df=2)
    assert fit(data.assign(s=True), law="lognormal").status == "not_identified"


@pytest.mark.parametrize(("law", "rule"), [("normal", "own"), ("gamma", "common_slopes")])
def test_the_effect_of_a_cohorts_dummy(law, rule):
    old, young = (people(law, "probit", 30_000, (c, 1.5), seed) for seed, c in ((1, -6), (2, -4)))
    data = pd.concat((old.assign(age="old"), young.assign(age="young")))
    margin = fit(data, cohort="age", law=law, rule=rule).margins().loc["age[T.young]"]
    truth = (special.ndtr(1.5 * data["a"] - 4) - special.ndtr(1.5 * data["a"] - 6)).mean()
    assert abs(margin["estimate"] - truth) < 3.5 * margin["se"] < truth


def test_the_outcome_after_another_law():
    data = people("gamma", "logit", 10_000, (-7.0, 2.2))
    noise = np.random.default_rng(3).standard_normal((2, len(data)))
    data = data.assign(x=noise[0], y=noise[0] + noise[1])
    result = fit(data, "truncated_probit_twostep", outcome="y ~ x", law="gamma", link="logit")
    assert abs(result.estimates["outcome.x"] - 1) < 3.5 * result.se["outcome.x"] < 0.1


def test_weak_evidence_is_named():
    weak, strong = (fit(people("normal", "probit", rows)) for rows in (1000, 8000))
    assert weak.converged and "evidence of truncation is weak" in weak.warnings[0]
    assert "weak" not in " ".join(strong.warnings) and "calibrated_probit" in strong.warnings[-1]


@pytest.mark.parametrize("law", ["normal", "gamma"])
def test_known_totals_expose_a_wrong_law(law):
    data = people(law, "probit", 20_000)
    result = fit(data, population_size=len(data), population_means={"a": data["a"].mean()})
    assert len(result.tests) == 2
    assert (result.tests["p"]["known_totals[mean of a]"] < 0.01) == (law == "gamma")
    assert ("totals reject" in " ".join(result.warnings)) == (law == "gamma")
