from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mcsuite

from ..support import MROZ


@pytest.fixture
def data(mroz):
    place = np.array(["town", "farm", "coast"])[mroz["age"] % 3]
    return mroz.assign(
        place=place,
        young=mroz["age"] < 40,
        **{"hus age": mroz["husage"], "hus.educ": mroz["huseduc"]},
    )


@pytest.mark.parametrize(
    ("ours", "patsys"),
    [
        ("educ * place", None),
        ("place:educ - 1", None),
        ("C(kids5) + place:C(city)", None),
        ("(educ + age + city)^2", "(educ + age + city)**2"),
        (
            "log(faminc) + I(age^2 / 100) + sqrt(exper)",
            "np.log(faminc) + I(age**2) + np.sqrt(exper)",
        ),
        ("poly(age, 3)", "age + I(age**2) + I(age**3)"),
        ("I(age > 40 & !young | place == 'farm')", "I((age > 40) | (place == 'farm'))"),
        ("ifelse(young, educ, 0) + pmin(age, 50)", "I(young * educ) + np.minimum(age, 50)"),
        ("`hus age` + hus.educ", "husage + huseduc"),
    ],
)
def test_formulas_span_what_statsmodels_spans(data, ours, patsys):
    fit, other = (
        mcsuite.fit("ols", data, outcome=f"hours ~ {ours}"),
        smf.ols(f"hours ~ {patsys or ours}", data).fit(),
    )
    np.testing.assert_allclose(fit.predict(), other.fittedvalues, atol=1e-5)
    assert len(fit.estimates) == len(other.params) + 1


def test_names_of_factors_and_logical_columns(data):
    fit = mcsuite.fit(
        "probit",
        data.assign(lfp=np.where(data["lfp"], "Yes", "No")),
        selection="lfp ~ place + young + I(kids5 > 0)",
    )
    assert [name.removeprefix("selection.") for name in fit.estimates.index] == [
        *("Intercept", "place[T.farm]", "place[T.town]", "young", "I(kids5 > 0)")
    ]
    assert fit.estimates["selection.I(kids5 > 0)"] < 0


@pytest.mark.parametrize(
    "term",
    [
        "I(open('touched', 'w').close())",
        "{open('touched', 'w')}",
        "__import__('os').mkdir('touched')",
        "age.to_csv('touched')",
        "C(age, open('touched', 'w'))",
        "I([open('touched', 'w') for _ in 'a'])",
        "I(lambda: 1)",
        "age^2",
        "educ +",
    ],
)
def test_a_formula_never_runs_code(data, term):
    for formula in (f"hours ~ {term}", f"{term}) ~ age"):
        with pytest.raises(mcsuite.InputError, match="formula"):
            mcsuite.fit("ols", data, outcome=formula)
    assert not Path("touched").exists()


def test_rows_that_are_not_selected_need_no_outcome(mroz):
    plain = mcsuite.fit("heckman", mroz, **MROZ)
    holed = mroz.assign(
        school=mroz["educ"].where(mroz["lfp"] == 1), wage=mroz["wage"].where(mroz["lfp"] == 1)
    )
    fit = mcsuite.fit(
        "heckman",
        holed,
        selection=MROZ["selection"].removeprefix("lfp"),
        outcome=MROZ["outcome"].replace("educ", "school"),
    )
    assert fit.nobs == 753 and not fit.left_out
    np.testing.assert_allclose(fit.estimates, plain.estimates)


def test_one_mask_serves_equations_weights_and_clusters(mroz):
    holed = mroz.assign(w=mroz["faminc"] * 1.0, g=mroz["husage"] * 1.0)
    for row, column in ((3, "wage"), (10, "nwifeinc"), (500, "w"), (600, "g")):
        holed.loc[row, column] = np.nan
    holed.loc[20, "wage"] = 0
    fit, clean = (
        mcsuite.fit("heckman", data, weights="w", cluster="g", **MROZ)
        for data in (holed, holed.drop([3, 10, 20, 500, 600]))
    )
    np.testing.assert_allclose(fit.covariance, clean.covariance)
    assert sum(fit.left_out.values()) == 5 and "5 rows are left out" in " ".join(fit.warnings)


def test_year_and_its_square_fit_as_centred_columns_do(mroz):
    raw, centred = (
        mcsuite.fit(
            "probit",
            mroz.assign(year=shift - mroz["age"]),
            selection="lfp ~ year + I(year^2) + I(faminc * 1e4) + city",
        )
        for shift in (1975, 42)
    )
    assert raw.loglik == pytest.approx(centred.loglik, abs=1e-7)
    np.testing.assert_allclose(raw.parameters["z"][2:], centred.parameters["z"][2:], rtol=1e-6)


def test_columns_that_carry_nothing_are_named_and_dropped(data):
    data.loc[700:, "place"] = "unselected"
    fit = mcsuite.fit(
        "heckman",
        data,
        selection="lfp ~ age + kids5 + I(2 * age + 1)",
        outcome="wage ~ educ + place",
    )
    assert fit.converged
    for name in ("I(2 * age + 1)", "place[T.unselected]"):
        assert name in " ".join(fit.warnings) and not any(
            name in kept for kept in fit.estimates.index
        )


@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize(
    ("condition", "count"),
    [("id == {}", 6), ("id != {}", 54), ("id > {}", 36), ("id %in% c({}, 1)", 6)],
)
def test_long_whole_numbers_are_compared_exactly(condition, count, in_file):
    first, rows = 123456789012345670, np.arange(60)
    data = pd.DataFrame({"id": first + rows % 10, "y": np.sin(rows)})
    data.to_csv("long.csv", index=False)
    subset = condition.format(first + 3)
    assert (
        mcsuite.fit("ols", "long.csv" if in_file else data, outcome="y ~ 1", subset=subset).nobs
        == count
    )
