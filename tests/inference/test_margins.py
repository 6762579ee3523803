import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsuite
from mcsuite.core.fit import Fit
from mcsuite.core.inputs import Inputs, Outcome, Selection
from mcsuite.core.model import Model
from mcsuite.core.parameters import Kind, Parameter
from mcsuite.models.registry import MODELS

from ..support import FORMULAS, derivative, selected_sample


@pytest.mark.parametrize("term", ["log(x + 1)", "sqrt(x + 1e-3)", "I(1 / (x + 2))"])
def test_derivatives_are_exact_over_many_orders_of_size(term):
    generator = np.random.default_rng(0)
    x = np.exp(generator.uniform(-10, 20, 500)) * (generator.random(500) > 0.2)
    slope = {"l": 1 / (x + 1), "s": 0.5 / np.sqrt(x + 1e-3), "I": -1 / (x + 2) ** 2}[term[0]]
    fit = mcsuite.fit("ols", {"x": x, "y": generator.standard_normal(500)}, outcome=f"y ~ {term}")
    expected = fit.estimates.iloc[1] * slope.mean(), fit.se.iloc[1] * abs(slope.mean())
    np.testing.assert_allclose(
        fit.margins().iloc[0][["estimate", "se"]].astype(float), expected, 1e-6
    )


def test_rows_without_a_derivative_are_counted_out(mroz):
    row = mcsuite.fit("ols", mroz, outcome="hours ~ sqrt(exper)").margins().iloc[0]
    assert row["rows"] == (mroz["exper"] > 0).sum() and "finite" in row["change"]


@pytest.mark.parametrize(
    ("terms", "dummies"),
    [
        ("I(age > 40)", "over40"),
        ("I(age > 40 & educ > 12)", "both"),
        ("I(kids == 1) + I(kids == 2)", "C(kids)"),
        ("C(pmin(kids5, 2))", "C(kids)"),
        ("I(place == 'a')", "over40"),
    ],
)
def test_a_comparison_has_the_margin_of_its_dummy(mroz, terms, dummies):
    data = mroz.assign(
        over40=mroz["age"] > 40,
        both=(mroz["age"] > 40) & (mroz["educ"] > 12),
        kids=mroz["kids5"].clip(upper=2),
        place=np.where(mroz["age"] > 40, "a", np.where(mroz["city"], "b", "c")),
    )
    ours, theirs = (
        mcsuite.fit("probit", data, selection=f"lfp ~ exper + {t}").margins()[["estimate", "se"]]
        for t in (terms, dummies)
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_a_spline_has_only_a_slope(mroz):
    fit = mcsuite.fit("ols", mroz, outcome="hours ~ age + I((age > 40.5) * (age - 40.5))")
    slope = fit.estimates.iloc[1] + fit.estimates.iloc[2] * (mroz["age"] > 40.5).mean()
    assert fit.margins()["estimate"].to_dict() == {"age": pytest.approx(slope)}


def test_margins_of_least_squares_repeat_its_table(mroz):
    fit = mcsuite.fit("ols", mroz, outcome="hours ~ educ + C(kids5, base=1)", cluster="age")
    columns = ["estimate", "se", "p", "lower"]
    np.testing.assert_allclose(fit.margins()[columns], fit.parameters[columns][1:-1], rtol=1e-6)


@pytest.mark.parametrize("name", ["treatment", "treatment_twostep"])
@pytest.mark.parametrize("treated", ["s", "answer", "I(code == 2)"])
def test_a_treatments_margin_is_its_average_effect(name, treated):
    data = selected_sample()
    data = data.assign(answer=np.where(data["s"], "yes", "no"), code=data["s"] + 1)
    fit = mcsuite.fit(
        name, data, selection=f"{treated} ~ a + b", outcome=f"treated_y ~ a * {treated}"
    )
    own, crossed = fit.estimates.filter(like="outcome").iloc[2:]
    for kind in ("unconditional", "conditional"):
        assert fit.margins(kind)["estimate"].iloc[-1] == pytest.approx(
            own + crossed * data["a"].mean()
        )


@pytest.mark.parametrize("intercept", [1.0, -1.5])
def test_the_truncated_probits_margin_and_error_are_the_closed_forms(intercept):
    a, b, u = np.random.default_rng(3).standard_normal((3, 40_000))
    data = pd.DataFrame({"a": a, "b": b + 0.5 * a, "s": intercept + 2 * a - b + u > 0})
    fit = mcsuite.fit("truncated_probit", data, selection="s ~ a + b", test_draws=0, search=False)

    def effect(point):
        slopes, mean, sd = point[1:3], point[3:5], point[5:7]
        covariance = np.outer(sd, sd) * [[1, point[7]], [point[7], 1]]
        spread = np.sqrt(1 + slopes @ covariance @ slopes)
        return slopes * stats.norm.pdf((point[0] + slopes @ mean) / spread) / spread

    point = fit.estimates.to_numpy()[:8]
    slopes = derivative(effect, point)
    errors = np.sqrt((slopes @ fit.covariance.to_numpy()[:8, :8] @ slopes.T).diagonal())
    np.testing.assert_allclose(fit.margins()["estimate"], effect(point), rtol=3e-3)
    np.testing.assert_allclose(fit.margins()["se"], errors, rtol=0.05)


@pytest.mark.parametrize("name", ["truncated_probit_twostep", "bloom_killingsworth"])
def test_an_outcomes_margin_is_the_populations(name):
    a, b, u, e, other = np.random.default_rng(4).standard_normal((5, 40_000))
    x = 0.7 * a + other
    data = pd.DataFrame({"a": a, "b": b, "x": x, "y": x + x**2 + 0.9 * u + 0.4 * e})
    data["s"] = 0.5 + 0.8 * a - 0.6 * b + u > 0
    model = FORMULAS[name] | {"outcome": "y ~ x + I(x^2)", "search": False}
    row = mcsuite.fit(name, data, **model).margins().loc["x"]
    among_participants = 1 + 2 * x[data["s"]].mean()
    assert abs(row["estimate"] - 1) < 3 * row["se"] < among_participants - 1


def test_a_model_may_have_other_indices_and_its_own_treatment_effect(monkeypatch):
    def regimes(sample):
        names = [f"outcome[{k}].{term}" for k in (0, 1) for term in ("Intercept", "a")]
        parameters = (*map(Parameter.named, names), *sample.selection.parameters("selection"))
        parameters += (Parameter("errors[1]", "sigma", Kind.POSITIVE),)
        return Fit(parameters, np.array([0, 1, 2, 4, 0, 1, 3.0]), np.eye(7))

    def scaled(rows):
        treated = rows.by_name["outcome[1]"] * rows.errors["errors[1].sigma"]
        return np.where(rows.regime > 0, treated, rows.by_name["outcome[0]"])

    own = Model(
        "regimes",
        "",
        regimes,
        Inputs(Selection(), Outcome(on_all_rows=True)),
        predictions={"scaled": scaled},
    )
    monkeypatch.setitem(MODELS, "regimes", own)
    data = selected_sample(200)
    margins = mcsuite.fit("regimes", data, selection="s ~ b", outcome="latent ~ a").margins()
    mean, share = data[["a", "s"]].mean()
    np.testing.assert_allclose(margins["estimate"][["a", "s"]], (1 + 11 * share, 6 + 11 * mean))
    assert margins["se"]["a"] == pytest.approx(np.hypot(1 - share, 5 * share))


def test_an_interaction_with_the_treatment_that_the_formula_hides_is_named():
    data = selected_sample(800).eval("sa = s * a")
    for terms, warned in (("a + s + sa", True), ("a * s", False)):
        fit = mcsuite.fit("treatment", data, selection="s ~ a + b", outcome=f"latent ~ {terms}")
        assert any("as an interaction is" in text for text in fit.warnings) == warned
