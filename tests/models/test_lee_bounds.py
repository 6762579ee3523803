import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsuite

MODEL = {"selection": "s ~ d", "outcome": "y ~ d"}


def experiment(seed=0, rows=3000, shift=0.4):
    generator = np.random.default_rng(seed)
    cell, d = generator.integers(0, 3, rows), generator.integers(0, 2, rows)
    u, e = generator.standard_normal((2, rows))
    s = 0.3 * cell + shift * d + u > 0
    return pd.DataFrame(
        {"cell": cell, "d": d, "s": s, "y": np.where(s, d + 3 * cell + u + e, np.nan)}
    )


def test_a_case_that_can_be_counted():
    """Ten of ten treated are seen, and six of ten controls; so six treated are kept."""
    data = pd.DataFrame({"d": [1] * 10 + [0] * 10, "y": [*range(1, 11), *[2] * 6, *[np.nan] * 4]})
    fit = mcsuite.fit("lee_bounds", data, selection="~ d", outcome="y ~ d")
    np.testing.assert_allclose(fit.estimates, [3.5 - 2, 7.5 - 2, 0.4])
    swapped = mcsuite.fit(
        "lee_bounds", data.assign(d=1 - data["d"]), selection="~ d", outcome="y ~ d"
    )
    np.testing.assert_allclose(swapped.estimates, [-5.5, -1.5, 0.4])


def test_a_binary_outcome_is_trimmed_within_its_ties():
    data = experiment().assign(y=lambda d: (d["y"] > 3).where(d["s"]).astype(float))
    rates, means = data.groupby("d")["s"].mean(), data.groupby("d")["y"].mean()
    kept = rates[0] / rates[1]
    ends = np.clip([(means[1] - 1 + kept) / kept, means[1] / kept], 0, 1) - means[0]
    np.testing.assert_allclose(mcsuite.fit("lee_bounds", data, **MODEL).estimates[:2], ends)


def test_cells_tighten_the_bounds_and_average_over_those_always_selected():
    data = experiment()
    whole, tight = (
        mcsuite.fit("lee_bounds", data, **MODEL | {"selection": f})
        for f in ("s ~ d", "s ~ d + C(cell)")
    )
    parts = [mcsuite.fit("lee_bounds", own, **MODEL).estimates for _, own in data.groupby("cell")]
    always = [len(own) * own.groupby("d")["s"].mean().min() for _, own in data.groupby("cell")]
    np.testing.assert_allclose(tight.estimates, np.average(parts, axis=0, weights=always))
    assert np.diff(tight.estimates[:2]) < 0.7 * np.diff(whole.estimates[:2])


@pytest.mark.parametrize("selection", ["s ~ d", "s ~ d + C(cell)"])
def test_the_errors_are_the_spread_over_samples(selection):
    fits = [
        mcsuite.fit("lee_bounds", experiment(k), selection=selection, outcome="y ~ d")
        for k in range(200)
    ]
    spread = np.std([fit.estimates for fit in fits], axis=0)
    np.testing.assert_allclose(np.mean([fit.se for fit in fits], axis=0), spread, rtol=0.15)


@pytest.mark.parametrize("shift", [0.0, 1.0])
def test_imbens_and_manskis_interval(shift):
    fit = mcsuite.fit("lee_bounds", experiment(shift=shift), **MODEL, level=0.9)
    (low, high, _), (of_low, of_high, _) = fit.estimates, fit.se
    interval = fit.to_dict()["effect_interval"]
    reach = (low - interval["lower"]) / of_low
    assert interval["upper"] == pytest.approx(high + reach * of_high)
    gap = (high - low) / max(of_low, of_high)
    assert stats.norm.cdf(reach + gap) - stats.norm.cdf(-reach) == pytest.approx(0.9)
    assert "Imbens and Manski" in fit.summary()


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"selection": "s ~ cell", "outcome": "y ~ cell"}, "two values"),
        ({"selection": "s ~ d", "outcome": "y ~ d + cell"}, "Write --selection"),
        ({"selection": "s ~ d + row", "outcome": "y ~ d"}, "cells"),
    ],
)
def test_what_is_no_experiment_is_named(model, cause):
    fit = mcsuite.fit("lee_bounds", experiment().assign(row=range(3000)), **model)
    assert not fit.converged and cause in fit.warnings[0]
