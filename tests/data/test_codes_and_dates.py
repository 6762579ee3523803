import numpy as np
import pandas as pd
import pytest

import mcsuite

x, noise = np.random.default_rng(1).normal(size=(2, 60))
DATA = pd.DataFrame({"x": x, "y": x + noise})
CODED = DATA.assign(x=[-99, -98, *x[2:]])


def ols(data, outcome="y ~ x", **more):
    return mcsuite.fit("ols", data, outcome=outcome, **more)


@pytest.mark.parametrize("codes", ["-99,-98", "-99 -98", "x=-99, -98", {"x": "-99;-98"}])
def test_a_list_of_codes(codes):
    fit = ols(CODED, missing=codes)
    assert fit.nobs == 58 and "matches no" not in " ".join(fit.warnings)


def test_a_range_is_refused_and_an_idle_code_is_named():
    with pytest.raises(mcsuite.InputError, match="range"):
        ols(CODED, missing="-99/-98")
    CODED.assign(y=["gone", *DATA["y"][1:]]).to_csv("d.csv")
    said = " ".join(ols("d.csv", missing=["gone", -98, "99,98", "y=-99"]).warnings)
    assert "'99,98' matches no" in said and "'-99' matches no cell of column 'y'" in said
    assert said.count("matches no") == 2


@pytest.mark.parametrize("labels", [("1.10", "1.1"), ("07", "7")])
def test_a_code_removes_only_the_label_that_is_spelt_so(labels):
    DATA.assign(c=[*labels, "2", "3"] * 15).to_csv("d.csv")
    assert ols("d.csv", cluster="c", missing=f"c={labels[0]}").nobs == 45


@pytest.mark.parametrize("kind", ["td", "tc"])
def test_statas_dates_compare_with_text_and_stay_numbers(kind):
    data = DATA.assign(day=pd.date_range("2020-01-01", periods=60, freq="5D"))
    data.to_stata("d.dta", convert_dates={"day": kind})
    assert ols("d.dta", subset='day < "2020-07-01"').nobs == (data["day"] < "2020-07-01").sum()
    raw = pd.read_stata("d.dta", convert_dates=False)
    pd.testing.assert_series_equal(ols("d.dta", "y ~ day").estimates, ols(raw, "y ~ day").estimates)


def test_new_data_in_another_currency():
    fit = ols(DATA.assign(x=[f"${abs(value):.2f}" for value in x]))
    assert fit.predict({"x": ["$12"]})[0] == fit.predict({"x": [12]})[0]
    with pytest.raises(mcsuite.InputError, match=r"'x' is in €"):
        fit.predict({"x": ["€12"]})


def test_a_weight_type_without_weights():
    assert "without --weights" in ols(DATA, weight_type="frequency").warnings[0]
