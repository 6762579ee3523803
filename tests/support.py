"""Samples, configs and slow calculus that several tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import mcsuite
from mcsuite.models.registry import MODELS

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
MROZ = {
    "selection": "lfp ~ nwifeinc + educ + exper + I(exper^2) + age + kids5 + kids618",
    "outcome": "log(wage) ~ educ + exper + I(exper^2)",
}
MROZ_FLAGS = ("--selection", MROZ["selection"], "--outcome", MROZ["outcome"])
FIRST = {"gamma": [-2.55, 1.23], "mu": 5, "sigma": 2.1}

_PARTICIPANTS = {"selection": "s ~ a + b", "outcome": "y ~ a"}
_TREATED = {"selection": "s ~ a + b", "outcome": "treated_y ~ a + s"}
# How each estimator reads `selected_sample`.
FORMULAS = {
    "probit": {"selection": "s ~ a + b"},
    "logit": {"selection": "s ~ a + b"},
    "ols": {"outcome": "y ~ a"},
    "truncated_probit": {"selection": "s ~ a + b", "test_draws": 0},
    "truncated_probit_twostep": _PARTICIPANTS | {"test_draws": 0},
    "truncated_probit_robinson": _PARTICIPANTS | {"test_draws": 0, "bandwidth": 0.5},
    "bloom_killingsworth": _PARTICIPANTS,
    "calibrated_probit": {"selection": "mild_s ~ a + b", "outcome": "mild_y ~ a"},
    "reference_probit": _PARTICIPANTS,
    "heckman": _PARTICIPANTS,
    "heckman_twostep": _PARTICIPANTS,
    "heckman_robinson": _PARTICIPANTS | {"bandwidth": 0.5},
    "heckman_t": {"selection": "heavy_s ~ a + b", "outcome": "heavy_y ~ a", "search": False},
    "heckman_copula": _PARTICIPANTS | {"search": False},
    "lee_bounds": {"selection": "s ~ I(a > 0) + I(b > 0)", "outcome": "y ~ I(a > 0)"},
    "truncated_system": {"outcome": "latent ~ a; second ~ b + latent", "upper": "cap"},
    "treatment_probit": {"selection": "s ~ a + b", "outcome": "I(treated_y > 1) ~ a + s"},
    "switching": {"selection": "s ~ a + b", "outcome": "treated_y ~ a", "search": False},
    "switching_probit": {
        "selection": "s ~ a + b",
        "outcome": "I(treated_y > 1) ~ a",
        "search": False,
    },
    "truncated_regression": {"outcome": "latent ~ a", "upper": "cap"},
    "truncated_regression_iv": {"outcome": "latent ~ a", "upper": "cap"},
    "tobit": {"outcome": "latent ~ a", "upper": "cap"},
    "interval_regression": {"outcome": "~ a", "lower": "low", "upper": "high"},
    "two_part": _PARTICIPANTS,
    "hurdle": {"selection": "~ a + b", "outcome": "latent ~ a", "lower": 0},
    "censored_probit": {"selection": "s ~ a + b", "outcome": "I(y > 0.8) ~ a"},
    "treatment": _TREATED,
    "treatment_twostep": _TREATED,
}


def selected_sample(rows=4000, rho=0.8, seed=1):
    generator = np.random.default_rng(seed)
    a, b, u, own, shift = generator.standard_normal((5, rows))
    s = 1 + 1.5 * a - 1.5 * b + u > 0
    latent = 0.5 + a + rho * u + np.sqrt(1 - rho**2) * own
    columns = {"a": a, "b": b, "s": s * 1, "latent": latent, "y": np.where(s, latent, np.nan)}
    columns |= {
        "low": np.where(latent < -1, np.nan, np.floor(latent)),
        "high": np.ceil(latent).clip(-1),
    }
    noise, tails = generator.standard_normal(rows), generator.chisquare(8, rows) / 8
    columns["second"] = 0.5 * latent + b + 0.5 * u + noise
    columns["heavy_s"] = 1 * (1 + 1.5 * a - 1.5 * b + u / np.sqrt(tails) > 0)
    heavy = 0.5 + a + (latent - 0.5 - a) / np.sqrt(tails)
    columns["heavy_y"] = np.where(columns["heavy_s"], heavy, np.nan)
    # Weights 1/p have no variance under so sharp a rule as that of s.
    columns["mild_s"] = 1 * (0.5 + 0.5 * a - 0.5 * b + u > 0)
    columns["mild_y"] = np.where(columns["mild_s"], latent, np.nan)
    return pd.DataFrame(columns).assign(treated_y=latent + s, cap=1.5 + 0.5 * shift)


def fit_model(name, data, everyone=None, **given):
    """An estimator that must know the population is told that of `everyone`, or of the data."""
    if MODELS[name].inputs.needs_population:
        rows = data if everyone is None else everyone
        rows = rows.query(given["subset"]) if "subset" in given else rows
        if "weights" in given:
            rows = rows.loc[rows.index.repeat(rows[given["weights"]])]
        numbers = rows.select_dtypes("number")
        used = [column for column in numbers if column in given["selection"].split("~")[1]]
        known = {"population_means": numbers[used].mean()}
        given |= known if MODELS[name].inputs.population == "totals" else {"reference": rows}
        given["population_size"] = len(rows)
    return mcsuite.fit(name, data, **given)


def takes_offset(name, equation):
    declared = getattr(MODELS[name].inputs, equation)
    return declared is not None and declared.takes_offset


def config(**changes):
    study = {
        "name": "small",
        "seed": 7,
        "replications": 12,
        "sample_sizes": [1500, 3000],
        "dgp": "probit_selection",
        "settings": {"first": FIRST},
        "estimators": ["probit", "truncated_probit"],
    }
    return {key: value for key, value in (study | changes).items() if value is not None}


def config_file(**changes):
    Path("study.yaml").write_text(yaml.safe_dump(config(**changes), sort_keys=False), "utf-8")
    return "study.yaml"


def run(out="out", *, given=None, **changes):
    return mcsuite.run(config(**changes), out=out, progress=False, **(given or {}))


def assert_same_numbers(first, second):
    pd.testing.assert_frame_equal(first.replications(), second.replications(), check_exact=True)


def derivative(function, point, step=1e-5):
    """Central differences; the last axis runs over the point's elements."""
    steps = np.diag(np.broadcast_to(step, len(point)))
    return np.stack(
        [(function(point + h) - function(point - h)) / (2 * h.sum()) for h in steps], axis=-1
    )


def assert_is_maximum(row_logliks, fit, count=None):
    """The fit's log-likelihood, estimates and errors against a likelihood in its own parameters."""
    point, se = fit.estimates.to_numpy()[:count], fit.se.to_numpy()[:count]

    def slope(at):
        return derivative(lambda p: row_logliks(p).sum(), at, 3e-3 * se)

    assert fit.converged
    np.testing.assert_allclose(row_logliks(point).sum(), fit.loglik, rtol=0, atol=1e-6)
    covariance = np.linalg.inv(-derivative(slope, point, 3e-3 * se))
    np.testing.assert_allclose(np.sqrt(covariance.diagonal()), se, rtol=1e-3)
    np.testing.assert_allclose(covariance @ slope(point) / se, 0, atol=1e-3)
    return covariance
