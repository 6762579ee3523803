"""Likelihoods that users write."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special, stats

import mcsuite
from mcsuite import maths

from ..support import MROZ, ROOT, assert_same_numbers, run


def poisson(y, outcome):
    return y * outcome - maths.exp(outcome) - maths.lgamma(y + 1)


def counts(level=0.5):
    generator = np.random.default_rng(1)
    x, time = generator.standard_normal(900), generator.uniform(1, 3, 900)
    y = generator.poisson(time * np.exp(level + 0.6 * x) * generator.gamma(3, 1 / 3, 900))
    return pd.DataFrame({"x": x, "time": time, "y": y, "g": np.arange(900) % 40})


@pytest.mark.parametrize("level", [0.5, 9])
def test_a_count_model_against_statsmodels(level):
    mean = {"mean": lambda outcome: maths.exp(outcome)}
    mcsuite.register_likelihood("poisson", predictions=mean)(poisson)
    data = counts(level)
    ours = mcsuite.fit("poisson", data, outcome="y ~ x + offset(log(time))", cluster="g")
    theirs = smf.poisson("y ~ x", data, exposure=data["time"]).fit(
        disp=0, cov_type="cluster", cov_kwds={"groups": data["g"]}
    )
    np.testing.assert_allclose(ours.estimates, theirs.params, rtol=1e-7)
    np.testing.assert_allclose(ours.se, theirs.bse, rtol=1e-3)
    assert ours.loglik == pytest.approx(theirs.llf)
    assert ours.margins()["estimate"]["x"] == pytest.approx(theirs.params["x"] * data["y"].mean())


def test_the_manuals_negative_binomial(cli):
    data, plugin = counts(), ROOT / "docs" / "examples" / "counts.py"
    data.to_csv("counts.csv")
    assert not cli("fit", "negbin", "counts.csv", "--outcome", "y ~ x", "--plugin", plugin).status
    ours = mcsuite.fit("negbin", data, outcome="y ~ x")
    theirs = smf.negativebinomial("y ~ x", data).fit(disp=0, method="newton")
    np.testing.assert_allclose(ours.estimates, theirs.params, rtol=1e-6)
    np.testing.assert_allclose(ours.se, theirs.bse, rtol=1e-5)
    steady = mcsuite.fit("negbin", data.assign(y=3 + data.index % 2), outcome="y ~ x")
    assert steady.status == "boundary" and "alpha = 0" in steady.warnings[0]


def my_heckman(selected, y, selection, outcome, sigma, rho):
    e = (y - outcome) / sigma
    given = maths.normal_logcdf((selection + rho * e) / np.sqrt(1 - rho**2))
    seen = maths.normal_logpdf(e) - np.log(sigma) + given
    return selected * seen + (1 - selected) * maths.normal_logcdf(-selection)


HECKMAN = {
    "equations": ["selection", "outcome"],
    "scalars": {"sigma": "positive", "rho": "correlation"},
}


@pytest.mark.parametrize("outcome", [MROZ["outcome"], "I(1e6 * wage) ~ exper + educ + city"])
def test_heckmans_model_in_any_unit_and_with_several_maxima(mroz, outcome):
    mcsuite.register_likelihood("mine", **HECKMAN)(my_heckman)
    mine, built_in = (
        mcsuite.fit(n, mroz, **MROZ | {"outcome": outcome}) for n in ("mine", "heckman")
    )
    np.testing.assert_allclose((mine.estimates - built_in.estimates) / built_in.se, 0, atol=1e-4)
    np.testing.assert_allclose(mine.parameters, built_in.parameters, rtol=1e-3, atol=1e-9)


def test_limits_and_a_scale_equation(mroz):
    @mcsuite.register_likelihood("mine", equations=["outcome", "scale"])
    def mine(y, lower, outcome, scale):
        e = (maths.maximum(y, lower) - outcome) / maths.exp(scale)
        return maths.where(y <= lower, maths.normal_logcdf(e), maths.normal_logpdf(e) - scale)

    model = {"outcome": "hours ~ educ + age + kids5", "scale": "~ age", "lower": 0}
    ours, built_in = (mcsuite.fit(name, mroz, **model) for name in ("mine", "tobit"))
    np.testing.assert_allclose(ours.estimates, built_in.estimates, rtol=1e-5)
    with pytest.raises(mcsuite.InputError, match="--upper"):
        mcsuite.fit("mine", mroz, **model, upper=3000)


def test_a_mixture_leaves_its_symmetric_start():
    scalars = {"first": "positive", "second": "positive", "weight": "share"}

    @mcsuite.register_likelihood("mixture", scalars=scalars)
    def mixture(y, outcome, first, second, weight):
        return maths.logaddexp(
            maths.log(weight / first) + maths.normal_logpdf((y - outcome) / first),
            maths.log((1 - weight) / second) + maths.normal_logpdf((y - outcome) / second),
        )

    generator = np.random.default_rng(2)
    y = 50 + generator.normal(0, generator.choice([10, 80], 3000, p=[0.9, 0.1]))
    fit = mcsuite.fit("mixture", {"y": y}, outcome="y ~ 1")
    assert fit.converged
    np.testing.assert_allclose(sorted(fit.estimates.iloc[1:3]), [10, 80], rtol=0.15)
    weight = fit.parameters.loc["errors.weight"]
    assert special.logit(weight[["lower", "upper"]]).mean() == pytest.approx(
        special.logit(weight["estimate"])
    )


def test_a_parameter_that_the_data_cannot_tell_is_named():
    mcsuite.register_likelihood("twice", scalars={"shift": "real"})(
        lambda y, outcome, shift: poisson(y, outcome + shift)
    )
    fit = mcsuite.fit("twice", counts(), outcome="y ~ x")
    assert fit.status == "not_identified" and "errors.shift" in fit.warnings[0]


def test_a_coefficient_that_runs_away_is_named():
    mcsuite.register_likelihood("poisson")(poisson)
    data = counts().assign(never=lambda d: (d["y"] == 0) & (d["g"] < 5))
    fit = mcsuite.fit("poisson", data, outcome="y ~ x + never")
    assert fit.status == "boundary" and "outcome.never" in fit.warnings[0]


def test_data_outside_the_formulas_range():
    mcsuite.register_likelihood("logged")(lambda y, outcome: -((maths.log(y) - outcome) ** 2))
    data = counts()
    fit = mcsuite.fit("logged", data, outcome="y ~ x")
    assert not fit.converged and f"{(data['y'] == 0).sum()} of the rows" in fit.warnings[0]


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        (lambda y, outcome: outcome if y > 0 else -outcome, "maths.where"),
        (lambda y, outcome: max(y, outcome), "maths.maximum"),
        (lambda y, outcome: np.where(y > 0, outcome, 0), "maths.where"),
        (lambda y, outcome: special.gammaln(y + outcome), "maths.lgamma"),
        (lambda y, outcome: math.exp(outcome) * y, "maths.exp"),
        (lambda y, outcome: stats.norm.logpdf(y - outcome), "maths.normal_logpdf"),
        (lambda y, outcome: np.sum(y * outcome), "one row"),
        (lambda y, outcome: None, "must return"),
        (lambda y, outcom: y, "did you mean 'outcome'"),
        (lambda y, outcome, selection: y, "name it in equations"),
        (lambda y, outcome: y, "does not depend on 'outcome'"),
    ],
)
def test_a_mistake_is_told_what_to_write(formula, advice):
    with pytest.raises(mcsuite.InputError, match=advice):
        mcsuite.register_likelihood("wrong")(formula)


def test_it_runs_in_a_study_on_workers():
    source = Path(__file__).read_text("utf-8")
    body = source[
        source.index("def my_heckman") : source.index('@pytest.mark.parametrize("outcome"')
    ]
    head = "import mcsuite\nimport numpy as np\nfrom mcsuite import maths\n"
    Path("own.py").write_text(
        f"{head}{body}mcsuite.register_likelihood('mine', **HECKMAN)(my_heckman)"
    )
    design = {
        "dgp": "heckman",
        "settings": {"only": {"gamma": [0.3, 1, -0.8], "beta": [0.5, 1], "rho": 0.5}},
        "estimators": ["mine", "heckman"],
    }
    one, two = (run(f"out{k}", given={"jobs": k, "plugins": ["own.py"]}, **design) for k in (1, 2))
    assert_same_numbers(one, two)
    means = one.summary.pivot(index=["n", "parameter"], columns="estimator", values="mean")
    np.testing.assert_allclose(means["mine"], means["heckman"], atol=1e-6)


def test_in_a_study_a_likelihood_with_a_limit_says_which_rows_it_sees(tmp_path):
    @mcsuite.register_likelihood("cut", scalars={"sigma": "positive"})
    def cut(y, lower, outcome, sigma):
        density = maths.normal_logpdf((y - outcome) / sigma) - maths.log(sigma)
        return density - maths.normal_logcdf((outcome - lower) / sigma)

    variables = {"x": "normal()", "y": "pmax(0.3 + x + normal(), 0)"}
    process = {"variables": variables, "keep": "y > 0", "outcome": "y ~ x", "lower": 0}
    study = {"name": "cut", "seed": 1, "replications": 2, "sample_sizes": [500], "dgp": process}
    with pytest.raises(mcsuite.InputError, match="sample: truncated"):
        mcsuite.run(study | {"estimators": ["cut"]}, out=tmp_path / "r", jobs=1)
    entries = [{"name": "cut", "sample": "truncated"}, "truncated_regression"]
    summary = mcsuite.run(study | {"estimators": entries}, out=tmp_path / "r", jobs=1).summary
    own, built_in = summary.query("parameter == 'outcome.x'")["mean"]
    assert own == pytest.approx(built_in, rel=1e-5)
