"""What must hold for every estimator."""

import json
import re

import numpy as np
import pytest

import mcsuite
from mcsuite.inference.intervals import stored_range
from mcsuite.models.registry import MODELS

from ..support import FORMULAS, fit_model, selected_sample

DATA = selected_sample()
RULE = {"selection.a": 1.5, "selection.b": -1.5}
LINE = {"outcome.a": 1.0}
REGIMES = {"outcome[0].a": 1.0, "outcome[1].a": 1.0}


def _true_bounds():
    """By plain trimming in a sample a hundred times as large. The arm a > 0 is the wider."""
    data, cells = selected_sample(400_000, seed=2), []
    for _, cell in data.groupby(data["b"] > 0):
        treated, control = cell[cell["a"] > 0], cell[cell["a"] <= 0]
        y = np.sort(treated["y"].dropna())
        kept = round(control["s"].mean() * len(treated))
        gaps = np.array([y[:kept].mean(), y[-kept:].mean()]) - control["y"].mean()
        cells.append((gaps, control["s"].mean() * len(cell)))
    gaps, always_selected = zip(*cells, strict=True)
    lower, upper = np.average(gaps, axis=0, weights=always_selected)
    return {"bounds.lower": lower, "bounds.upper": upper}


TRUTH = {
    **dict.fromkeys(FORMULAS, RULE | LINE),
    **dict.fromkeys(["probit", "logit", "truncated_probit"], RULE),
    **dict.fromkeys(["ols", "tobit", "interval_regression"], LINE),
    **dict.fromkeys(["truncated_regression", "truncated_regression_iv"], LINE),
    **dict.fromkeys(
        ["treatment", "treatment_twostep", "treatment_probit"], RULE | LINE | {"outcome.s": 1.0}
    ),
    **dict.fromkeys(["switching", "switching_probit"], RULE | REGIMES),
    "calibrated_probit": {"selection.a": 0.5, "selection.b": -0.5} | LINE,
    "heckman_t": RULE | LINE | {"errors.df": 8.0},
    "truncated_system": {"outcome[1].a": 1.0, "outcome[2].b": 1.0, "outcome[2].latent": 0.5},
    "lee_bounds": _true_bounds(),
}
# These ignore the errors' correlation, or have a rule on another scale.
INCONSISTENT = ("ols", "two_part", "logit", "hurdle")
pytestmark = pytest.mark.parametrize("name", list(MODELS))


def fit(name, data=DATA, **more):
    return fit_model(name, data, **FORMULAS[name] | more)


def assert_close(first, second, tolerance=1e-4):
    assert first.converged and second.converged
    gaps = (first.estimates - second.estimates) / first.se.fillna(1)
    np.testing.assert_allclose(gaps, 0, atol=tolerance)
    np.testing.assert_allclose(first.se, second.se, rtol=tolerance)


@pytest.mark.parametrize("se", [None, "robust"])
def test_frequency_weights_are_repeated_rows(name, se):
    data = DATA.assign(w=np.random.default_rng(2).integers(0, 4, len(DATA)))
    repeated = fit(name, data.loc[data.index.repeat(data["w"])], se=se)
    weighted = fit(name, data, weights="w", weight_type="frequency", se=se)
    assert_close(weighted, repeated)
    assert weighted.nobs == repeated.nobs
    assert weighted.loglik == pytest.approx(repeated.loglik, nan_ok=True)


def test_neither_the_order_of_rows_nor_units_matter(name):
    changed = fit(
        name,
        DATA.assign(a=DATA["a"] * 1e6 + 1e9 * (name != "lee_bounds"), b=DATA["b"] * 1e-5)[::-1],
    )
    slopes = [p for p in changed.se.index if re.fullmatch(r"(selection|outcome.*)\.[ab]", p)]
    slopes = slopes or list(changed.se.index)
    np.testing.assert_allclose(
        changed.parameters["z"][slopes], fit(name).parameters["z"][slopes], rtol=1e-5
    )


def test_a_cluster_of_copies_counts_as_one_row(name):
    data = DATA.assign(g=np.arange(len(DATA)))
    once, twice = (
        fit(name, data, se="robust"),
        fit(name, data.loc[data.index.repeat(2)], cluster="g"),
    )
    shared = list(TRUTH[name])
    np.testing.assert_allclose(twice.se[shared], once.se[shared], rtol=1e-3, equal_nan=False)


def test_robust_errors_are_the_sensitivity_to_weights(name):
    """The infinitesimal jackknife by brute force: move one cluster's weight, and fit again."""
    data = DATA.assign(g=np.arange(len(DATA)) % 4)
    if MODELS[name].inputs.needs_population:
        pytest.skip("the unseen members vary too; test_anchored.py moves their weights as well")
    clustered, step = fit(name, data, cluster="g"), 1e-3
    slopes = []
    for group in range(4):
        up, down = (
            fit(name, data.assign(w=1 + h * (data["g"] == group)), weights="w")
            for h in (step, -step)
        )
        slopes.append((up.estimates - down.estimates) / (2 * step))
    brute = np.sqrt(4 / 3 * sum(slope**2 for slope in slopes))
    shared = [p for p in clustered.se.dropna().index if p != "population.size"]
    # The errors of these leave out terms that vanish in large samples.
    rough = name.endswith(("robinson", "_iv"))
    np.testing.assert_allclose(clustered.se[shared], brute[shared], rtol=0.15 if rough else 5e-3)


def test_the_bootstrap_agrees_with_the_formula(name):
    quick = (
        {"search": False} if any(option.name == "search" for option in MODELS[name].options) else {}
    )
    resampled, plain = fit(name, se="bootstrap", draws=100, **quick), fit(name, se="robust")
    shared = [p for p in TRUTH[name] if p != "errors.df"]  # whose law is too skewed for that
    np.testing.assert_allclose(resampled.se[shared], plain.se[shared], rtol=0.3, equal_nan=False)


@pytest.mark.parametrize("rows", [1, 2, 3, 6, 12])
def test_a_tiny_sample_gives_a_status_or_a_clear_error(name, rows):
    try:
        result = fit(name, DATA[:rows])
    except mcsuite.InputError as error:
        assert re.search("no row can be used|population|reference", str(error))
    else:
        assert result.converged or result.warnings
        assert json.loads(result.summary("json"))["status"] == result.status
        assert result.status in result.summary()


def test_it_finds_the_truth(name):
    result = fit(name)
    gaps = np.array(
        [(result.estimates[p] - value) / result.se[p] for p, value in TRUTH[name].items()]
    )
    assert result.converged and gaps.size and np.isfinite(gaps).all()
    assert (np.abs(gaps) > 4).any() == (name in INCONSISTENT)


def test_stored_results_give_each_parameter_the_range_of_its_kind(name):
    """A report knows only names, and what the model declares before any fit."""
    declared = {term: kind.range for term, kind in MODELS[name].stored_kinds.items()}
    parameters = fit(name)._fitted.fit.parameters
    assert parameters
    for parameter in parameters:
        assert stored_range(parameter.name, declared) == parameter.kind.range, parameter


def test_it_predicts_and_has_marginal_effects(name):
    result, inputs = fit(name), MODELS[name].inputs
    kinds = list(result._fitted.predictions)
    if name == "lee_bounds":
        with pytest.raises(mcsuite.InputError, match="makes no predictions"):
            result.margins()
        return
    assert kinds
    used = DATA[result._fitted.data.rows]
    for kind in kinds:
        effects = result.margins(kind)
        variable = "b" if kind == "outcome2" else "a"
        up, down = (
            result.predict(used.assign(**{variable: used[variable] + h}), kind)
            for h in (1e-3, -1e-3)
        )
        if not (inputs.selection and inputs.selection.participants_only):
            # Those average over the population.
            assert effects["estimate"][variable] == pytest.approx(
                (up - down).mean() / 2e-3, rel=1e-4
            )
        assert effects["se"][variable] > 0
