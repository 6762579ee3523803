import numpy as np
import pandas as pd
import pytest

import mcsuite
from mcsuite.measures import statistics as measures

from ..support import run


def test_the_summary_against_pandas():
    results = run(
        replications=60, sample_sizes=[400, 3000, 5000], bootstrap={"replications": 9, "draws": 5}
    )
    raw = results.replications().query("parameter == 'selection.z1'")
    summary = results.summary.query("parameter == 'selection.z1'").set_index(["n", "estimator"])
    assert summary["failed"].sum() == (raw["status"] != "converged").sum() > 0
    raw = raw.query("status == 'converged'")
    for key, rows in raw.groupby(["n", "estimator"]):
        x, se = rows["estimate"], rows["se"]
        half, model_se = 1.959963984540054 * se, np.sqrt((se**2).mean())
        expected = {
            "used": len(x),
            "mean": x.mean(),
            "median": x.median(),
            "sd": x.std(),
            "mean_se": se.mean(),
            "bias": x.mean() - 1.23,
            "bias_mcse": x.sem(),
            "relative_bias": x.mean() / 1.23 - 1,
            "rmse": np.sqrt(((x - 1.23) ** 2).mean()),
            "median_absolute_error": (x - 1.23).abs().median(),
            "model_se": model_se,
            "model_se_error": model_se / x.std() - 1,
            "interval_width": 2 * half.mean(),
            "coverage": ((x - 1.23).abs() < half).mean(),
            "rejection": (x.abs() > half).mean(),
            "bias_eliminated_coverage": ((x - x.mean()).abs() < half).mean(),
            "bootstrap_sd": rows["bootstrap_sd"].median(),
            "failure_rate": 1 - len(x) / 60,
        }
        assert summary.loc[key, list(expected)].to_dict() == pytest.approx(expected)
    pairs = raw.pivot(index=["n", "replication"], columns="estimator", values="estimate").dropna()
    r = np.sqrt(((pairs["truncated_probit"] / pairs["probit"] - 1) ** 2).groupby("n").mean())
    step = results.convergence.query("parameter == 'selection.z1' and n == 3000").iloc[0]
    errors = summary["mean_se"].xs("probit", level=1)
    expected = r[3000], (r[5000] - r[3000]) / 2, np.log(errors[3000] / errors[5000]) / np.log(5 / 3)
    np.testing.assert_allclose(step[["r", "delta_r", "rate_probit"]].astype(float), expected)
    overall = results.rates.query("parameter == 'selection.z1' and estimator == 'probit'")[
        "rate"
    ].item()
    assert overall == pytest.approx(-np.polyfit(np.log(errors.index), np.log(errors), 1)[0])
    variances = pairs.loc[400].var()
    assert summary["relative_precision"][400, "truncated_probit"] == pytest.approx(
        variances.iloc[0] / variances.iloc[1]
    )


def test_a_wild_estimate_is_flagged_and_kept():
    estimates = np.append(np.linspace(-1, 1, 99), 1e6)
    table = {"replication": range(100), "estimate": estimates, "se": 1.0, "truth": 0.0}
    found = mcsuite.import_estimates(pd.DataFrame(table), columns={"n": "50"}).summary.iloc[0]
    assert (found["wild"], found["used"], found["mean"]) == (1, 100, pytest.approx(1e4))


@pytest.mark.parametrize(
    ("replications", "tolerance"), [(100, 0.25), pytest.param(500, 0.2, marks=pytest.mark.slow)]
)
def test_monte_carlo_errors_are_the_spread_over_200_repeats(replications, tolerance):
    """Settings have separate streams, so 200 names for one setting are 200 repeats of a study."""
    setting = {"gamma": [0.3, 1, -0.8], "beta": [1, 0.1], "rho": 0.3}
    results = run(
        dgp="heckman",
        settings={str(repeat): setting for repeat in range(200)},
        estimators=["ols", "heckman_twostep"],
        sample_sizes=[300, 600],
        replications=replications,
        report={"level": 0.8},
    )
    chosen = "parameter == 'outcome.z1' and n == 300"
    frames = (
        results.summary.query(f"{chosen} and estimator == 'heckman_twostep'"),
        results.convergence.query(chosen.replace("z1", "Intercept")).rename(
            columns={"rate_mcse_ols": "rate_ols_mcse"}
        ),
        results.rates.query("parameter == 'outcome.z1' and estimator == 'heckman_twostep'"),
    )
    ratios = pd.Series(
        {
            name: np.sqrt((frame[f"{name}_mcse"] ** 2).mean()) / frame[name].std()
            for frame in frames
            for name in frame
            if f"{name}_mcse" in frame and frame[name].std() > 0
        }
    )
    print(ratios.round(2).to_dict())
    assert len(ratios) >= 19
    assert (ratios - 1).abs().max() < tolerance, ratios


def test_the_sd_of_two_values_claims_no_monte_carlo_error():
    two, three = measures.sd(np.array([1.0, 3.0])), measures.sd(np.array([1.0, 3.0, 8.0]))
    assert two.value == pytest.approx(2**0.5)
    assert np.isnan(two.mcse)
    assert three.mcse > 0
