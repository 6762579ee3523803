import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mcsuite
from mcsuite.language.expressions import Expression
from mcsuite.language.functions import FUNCTIONS
from mcsuite.tables.table import Table

NA = np.nan


def value(text, **columns):
    return Expression.read(text).evaluate(Table.of_frame(pd.DataFrame(columns)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [  # as R prints them
        ("a & b", [0, 0, 0, 0, 1, NA, 0, NA, NA]),
        ("a | b", [0, 1, NA, 1, 1, 1, NA, 1, NA]),
        ("!a == b", [0, 1, NA, 1, 0, NA, NA, NA, NA]),
        ("is.na(b) | b > a", [0, 1, 1, 0, 0, 1, NA, NA, 1]),
        ("b %in% c(1, 5)", [0, 1, 0] * 3),
        ("ifelse(a, b, 7)", [7, 7, 7, 0, 1, NA, NA, NA, NA]),
    ],
)
def test_logic_has_three_values(text, expected):
    found = value(text, a=np.repeat([0, 1, NA], 3), b=np.tile([0, 1, NA], 3))
    np.testing.assert_array_equal(found, expected)


def test_text_and_dates_are_compared():
    columns = {"k": ["a  b", "c", None], "day": pd.to_datetime(["2020-01-05", "2021-01-01", None])}
    for text in ("k == 'a  b'", "day < '2020-06-01'", "k != 'c'"):
        np.testing.assert_array_equal(value(text, **columns), [1, 0, NA])


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{name}({', '.join(['x * z / 5', 'z + 1', 'x^2'][: len(f.signature or 'abc')])})"
            for name, f in FUNCTIONS.items()
        ),
        "-x^z / (z - x %% 0.3) + z^x",
        "ifelse(x > 1, log(x - 1), x)",
    ],
)
def test_slopes_are_the_limits_of_differences(text):
    x, z = np.random.default_rng(0).uniform(0.4, 2, (2, 30))
    slope = Expression.read(text).slope(Table.of_frame(pd.DataFrame({"x": x, "z": z})), "x")
    numeric = (value(text, x=x + 1e-7, z=z) - value(text, x=x - 1e-7, z=z)) / 2e-7
    np.testing.assert_allclose(slope, numeric, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    "name",
    [
        *("class", "lambda", "in", "None", "wage.1", ".hidden", "2nd", "log", "C", "µ", "x²", "आयु"),
        *("`2019`", "`a ~ b`", "`log(x)`", "`it's  (%)`", "`TRUE`", "`a:b`", "Intercept", "`.`"),
    ],
)
def test_any_name_works_anywhere(mroz, name):
    def fit(data, own):
        formula = f"log({own}) ~ {own} * city + poly({own}, 2):educ + I({own} > 45)"
        return mcsuite.fit("ols", data, outcome=formula, subset=f"{own} > 31")

    renamed, plain = fit(mroz.rename(columns={"age": name.strip("`")}), name), fit(mroz, "age")
    assert renamed.estimates.index.is_unique
    np.testing.assert_allclose(renamed.estimates, plain.estimates)
    np.testing.assert_allclose(renamed.margins()["estimate"], plain.margins()["estimate"])
    assert renamed.wald(renamed.estimates.index[1]).p == pytest.approx(plain.wald("age").p)


@pytest.mark.parametrize("formula", ["2019 ~ age", "hours ~ 2019", "hours ~ log(2019)"])
def test_a_name_that_is_a_number_needs_backticks(mroz, formula):
    with pytest.raises(mcsuite.InputError, match="`2019`"):
        mcsuite.fit("ols", mroz.rename(columns={"educ": "2019"}), outcome=formula)


@pytest.mark.parametrize("codes", [(1, 2), (-1, 1), ("owner", "didn't say"), (1234567, 7654321)])
def test_the_hint_for_a_coded_response_can_be_pasted(mroz, codes):
    data = mroz.assign(**{"in work": np.where(mroz["lfp"], *codes)})
    with pytest.raises(mcsuite.InputError) as error:
        mcsuite.fit("probit", data, selection="`in work` ~ age")
    slopes = [
        mcsuite.fit("probit", data, selection=f"{hint} ~ age").estimates.iloc[1]
        for hint in re.findall(r"I\(.*?\)", str(error.value))
    ]
    slope = smf.probit("lfp ~ age", mroz).fit(disp=0).params["age"]
    np.testing.assert_allclose(sorted(slopes), [slope, -slope], rtol=1e-6)


def test_a_dot_is_the_columns_without_another_part(mroz):
    data = mroz[["lfp", "wage", "educ", "age", "kids5", "husage"]]
    dotted = mcsuite.fit(
        "heckman_twostep", data, selection="lfp ~ .", outcome="wage ~ . - kids5", cluster="husage"
    )
    assert [name.partition(".")[2] for name in dotted.estimates.index[:-3]] == [
        *("Intercept", "educ", "age", "kids5", "Intercept", "educ", "age")
    ]
    assert "husage, wage" in " ".join(dotted.warnings)
    with pytest.raises(mcsuite.InputError, match="did you mean 'kids5'"):
        mcsuite.fit("ols", data, outcome="wage ~ . - kid5")


def test_an_offset_has_a_coefficient_of_one(mroz):
    fit = mcsuite.fit("ols", mroz, outcome="educ ~ age + city + offset(log(age))")
    other = smf.ols("I(educ - np.log(age)) ~ age + city", mroz).fit()
    np.testing.assert_allclose(fit.estimates[:3], other.params)
    np.testing.assert_allclose(fit.predict(mroz), other.fittedvalues + np.log(mroz["age"]))
    slope = other.params["age"] + (1 / mroz["age"]).mean()
    assert fit.margins()["estimate"]["age"] == pytest.approx(slope)
    narrow = smf.ols("I(educ - np.log(age)) ~ age", mroz).fit()
    assert fit.lr("city").statistic == pytest.approx(2 * (other.llf - narrow.llf))
    with pytest.raises(mcsuite.InputError, match="lacks the offset"):
        fit.lr(mcsuite.fit("ols", mroz, outcome="educ ~ age"))
    with pytest.raises(mcsuite.InputError, match="takes no offset"):
        mcsuite.fit("truncated_probit", mroz, selection="~ faminc + offset(age)")


def test_poly_is_rs():
    data = pd.DataFrame({"x": [1.0, 2, 4, 7, 11], "y": [2.0, 1, 5, 4, 9]})
    basis = np.linalg.qr(np.vander(data["x"], 3, increasing=True))
    columns = basis.Q * np.sign(basis.R.diagonal())
    fit = mcsuite.fit("ols", data, outcome="y ~ poly(x, 2)")
    np.testing.assert_allclose(fit.estimates[1:3], data["y"] @ columns[:, 1:])
