import numpy as np
import pandas as pd
import pytest

import mcsuite

x, z, noise = np.random.default_rng(1).normal(size=(3, 90))
DATA = pd.DataFrame({"x": x, "z": z, "y": x + noise, "t": np.arange(90) % 5})
DATA["region"] = np.repeat(["east", "north", "west"], 30)


@pytest.mark.parametrize(
    ("term", "name"),
    [
        ("C(t)", "C(t)"),
        ("C(t)", "outcome.t"),
        ("region", "region"),
        ("poly(z, 2)", "poly(z,2)"),
        ("x:region", "region:x"),
        ("region:C(t)", "region:C(t)"),
    ],
)
def test_a_whole_term_against_the_fit_without_it(term, name):
    wide, narrow = (mcsuite.fit("ols", DATA, outcome=f"y ~ x{more}") for more in (f"+{term}", ""))
    count = len(wide.estimates) - len(narrow.estimates)
    ratio = (wide.r_squared - narrow.r_squared) / (1 - wide.r_squared) * wide.to_dict()["df"]
    assert wide.wald(name)[1:3] == pytest.approx((ratio / count, count))
    assert wide.lr(name)[1:3] == pytest.approx((2 * (wide.loglik - narrow.loglik), count))
    with pytest.raises(mcsuite.InputError, match="only be tested against zero"):
        wide.wald(f"{name} = 1")


def test_names_that_differ_only_in_backticks_or_spaces():
    data = DATA.assign(Intercept=x, ab=z, **{"a b": x * z})
    fit = mcsuite.fit("ols", data, outcome="y ~ `Intercept` + ab + `a b`")
    for name, ratio in fit.parameters["z"][:4].items():
        for spelt in (name, name.removeprefix("outcome.")):
            assert fit.wald(spelt).statistic == pytest.approx(ratio**2)
    assert fit.lr("outcome.`Intercept`").statistic > 20 > fit.lr("Intercept").statistic
