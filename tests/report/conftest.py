"""A grid of imported estimates, whose every figure a test can work out for itself."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import mcsuite

COUNT = 80


@pytest.fixture(scope="session")
def estimates():
    """`shifted` is biased by rho, and `noisy` loses its first fits at the smallest size."""
    random, frames = np.random.default_rng(5), []
    for rho, effect, n in product([0, 0.3, 0.6, 0.9], [0, 0.1, 0.2], [100, 400, 1600]):
        shared, se = random.normal(size=(2, COUNT)) / n**0.5, n**-0.5
        noisy = shared[0] + 0.5 * shared[1]
        noisy[: 5 * (n == 100)] = np.nan
        errors = {"exact": shared[0], "shifted": shared[0] + rho, "noisy": noisy}
        for (label, error), name in product(errors.items(), ["outcome.Intercept", "outcome.x"]):
            place = {"rho": rho, "effect": effect, "n": n, "estimator": label, "parameter": name}
            figures = {"estimate": effect + error, "se": se, "truth": effect}
            frames.append(pd.DataFrame(place | {"replication": range(1, COUNT + 1)} | figures))
    return pd.concat(frames)


@pytest.fixture(scope="session")
def imported(estimates, tmp_path_factory):
    def study(rows=estimates, **report):
        return mcsuite.import_estimates(
            rows,
            out=tmp_path_factory.mktemp("results") / "grid",
            columns={"setting": ["rho", "effect"]},
            config={"name": "grid", "report": {"tables": []} | report},
        )

    return study


@pytest.fixture(scope="session")
def grid(imported):
    return imported()
