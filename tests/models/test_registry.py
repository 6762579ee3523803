"""What must hold for every estimator."""

import json
import re

import numpy as np
import pytest

import mcsuite
from mcsuite.models.registry import ESTIMATORS

from ..support import MODELS, fit_model, selected_sample

DATA = selected_sample()
pytestmark = pytest.mark.parametrize("name", list(ESTIMATORS))


def fit(name, data=DATA, **more):
    return fit_model(name, data, **MODELS[name] | more)


def assert_close(first, second, tolerance=1e-4):
    assert first.converged and second.converged
    gaps = (first.estimates - second.estimates) / first.se.fillna(1)
    np.testing.assert_allclose(gaps, 0, atol=tolerance)
    np.testing.assert_allclose(first.se, second.se, rtol=tolerance)


def test_it_finds_the_slopes(name):
    result = fit(name)
    truth = {"selection.a": 1.5, "selection.b": -1.5, "outcome.a": 1.0, "outcome.s": 1.0}
    truth |= {"selection.a": 0.5, "selection.b": -0.5} if "mild" in str(MODELS[name]) else {}
    truth |= {"outcome[1].a": 1.0} if not ESTIMATORS[name].binary else {}
    gaps = [(result.estimates[p] - v) / result.se[p] for p, v in truth.items() if p in result.se]
    assert result.converged
    # These ignore the errors' correlation, or have a rule on another scale.
    wrong = ("ols", "two_part", "logit", "hurdle")
    assert name == "heckman_t" or (np.abs(gaps) > 4).any() == (name in wrong)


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
    shared = [p for p in once.se.index if p.startswith(("selection", "outcome"))]
    np.testing.assert_allclose(twice.se[shared], once.se[shared], rtol=1e-3)


def test_robust_errors_are_the_sensitivity_to_weights(name):
    """The infinitesimal jackknife by brute force: move one cluster's weight, and fit again."""
    data = DATA.assign(g=np.arange(len(DATA)) % 4)
    if ESTIMATORS[name].outside in ("totals", "reference"):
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
        {"search": False}
        if any(option.name == "search" for option in ESTIMATORS[name].options)
        else {}
    )
    resampled, plain = fit(name, se="bootstrap", draws=100, **quick), fit(name, se="robust")
    shared = [p for p in plain.se.index if p.endswith(("selection.a", "outcome.a"))]
    np.testing.assert_allclose(resampled.se[shared], plain.se[shared], rtol=0.3)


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


def test_it_predicts_and_has_marginal_effects(name):
    result = fit(name)
    for kind in ESTIMATORS[name].predictions:
        used = DATA[(DATA["s"] == 1) | (ESTIMATORS[name].selection == "indicator")]
        if not ESTIMATORS[name].selection:
            used = DATA[DATA["s"] == 1] if name == "ols" else DATA
            used = used[used["latent"] < used["cap"]] if name.startswith("truncated") else used
        up, down = (result.predict(used.assign(a=used["a"] + h), kind) for h in (1e-3, -1e-3))
        effects = result.margins(kind)
        if ESTIMATORS[name].selection != "participants":  # those average over the population
            assert effects["estimate"]["a"] == pytest.approx((up - down).mean() / 2e-3, rel=1e-4)
        assert effects["se"]["a"] > 0
