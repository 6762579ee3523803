import numpy as np
import pytest

import mcsuite

from ..support import FORMULAS, selected_sample


@pytest.mark.parametrize(
    ("rows", "samples", "tolerance"),
    [(10_000, 150, 0.06), pytest.param(50_000, 1000, 0.02, marks=pytest.mark.slow)],
)
def test_two_step_intervals_cover_where_those_that_ignore_the_first_step_fail(
    rows, samples, tolerance
):
    truth, covered = np.array([0.5, 1.0, 0.9]), []
    for seed in range(samples):
        data = selected_sample(rows, rho=0.9, seed=seed).query("s == 1")
        model = FORMULAS["truncated_probit_twostep"]
        ours = mcsuite.fit("truncated_probit_twostep", data, search=False, **model)
        data = data.assign(mills=ours.predict(kind="mills"))
        naive = mcsuite.fit("ols", data, outcome="y ~ a + mills", se="robust")
        error = np.abs(ours.estimates.to_numpy()[-3:] - truth)
        covered.append([error < 1.96 * se for se in (ours.se.iloc[-3:], naive.se.iloc[:3])])
    carried, ignored = np.mean(covered, axis=0)
    print(f"Intercept, slope and Mills ratio: coverage {carried}; without the first step {ignored}")
    np.testing.assert_allclose(carried, 0.95, atol=tolerance)
    assert ignored[[0, 2]].max() < 0.85
