"""Flags that are meant for one estimator must not cost another its rows."""

import json

import pytest

import mcsuite

from ..support import selected_sample

DATA = selected_sample(800).eval("hours = latent * s * (latent > 0)").eval("works = hours > 0")


@pytest.mark.parametrize(
    ("name", "other", "own", "more"),
    [
        ("tobit", "hurdle", {"outcome": "hours ~ a", "lower": 0}, {"selection": "works ~ a + b"}),
        ("ols", "tobit", {"outcome": "hours ~ a"}, {"lower": 0}),
        ("ols", "treatment", {"outcome": "latent ~ a + s"}, {"selection": "s ~ a + b"}),
        ("ols", "switching", {"outcome": "latent ~ a"}, {"selection": "s ~ a + b"}),
        (
            "interval_regression",
            "probit",
            {"outcome": "~ a", "lower": "low", "upper": "high"},
            {"selection": "s ~ a + b"},
        ),
    ],
)
def test_a_fit_beside_another_is_the_fit_alone(cli, name, other, own, more):
    DATA.to_csv("d.csv", index=False)
    flags = [f"--{key}={value}" for key, value in (own | more).items()]
    beside = json.loads(cli("fit", f"{name},{other}", "d.csv", *flags, "--format", "json").out)[0]
    alone = mcsuite.fit(name, DATA, **own)
    assert beside["nobs"] == alone.nobs == len(DATA)
    assert [row["estimate"] for row in beside["parameters"]] == pytest.approx(list(alone.estimates))
