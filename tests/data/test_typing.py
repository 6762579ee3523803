"""Columns are typed by their role, in a file and in a frame alike."""

import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

import mcsuite
from mcsuite.tables.readers.files import read_table

ROWS = 120


@pytest.fixture
def data():
    generator = np.random.default_rng(5)
    x = generator.integers(1, 40, ROWS)
    return pd.DataFrame({"y": 0.5 * x + generator.standard_normal(ROWS), "x": x})


@pytest.fixture(params=["frame", "csv", "parquet"])
def ols(request):
    def fit(frame, formula="y ~ x", **more):
        source = frame
        if request.param != "frame":
            getattr(frame, f"to_{request.param}")(source := f"d.{request.param}", index=False)
        return mcsuite.fit("ols", source, outcome=formula, **more)

    return fit


def assert_slope(fit, data):
    assert fit.nobs == len(data)
    assert fit.estimates.iloc[1] == pytest.approx(np.polyfit(data["x"], data["y"], 1)[0])


def said(fit):
    return " ".join(fit.warnings)


@pytest.mark.parametrize(
    "spell",
    [
        "{}%".format,
        "{} %".format,
        "€{}".format,
        lambda n: str(n).translate(str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")),
        lambda n: str(n).translate(str.maketrans("0123456789", "０１２３４５６７８９")),
    ],
)
def test_decorated_numbers_are_numbers(ols, data, spell):
    fit = ols(data.assign(x=data["x"].map(spell)))
    assert_slope(fit, data)
    assert ("percentage points" in said(fit)) == ("%" in spell(1))


@pytest.mark.parametrize("stray", ["-", "—", "<5", "?", "n.a.", "#DIV/0!", "#VALUE!", "12%"])
def test_a_stray_cell_is_named_until_it_is_declared_missing(ols, data, stray):
    share = 3 if stray == "12%" else 80
    spoilt = data.assign(x=data["x"].astype(str).mask(data.index < share, stray))
    with pytest.raises(mcsuite.InputError, match=r"row 1\)?: .* in column 'x'"):
        ols(spoilt)
    assert_slope(ols(spoilt, missing=[f"x={stray}"]), data[share:])


@pytest.mark.parametrize("spell", ["{} kg".format, "1/{}/2021".format, "USD {}".format])
def test_numerals_that_become_a_factor_are_named(ols, data, spell):
    coded = data.assign(w=(data["x"] % 4 + 1).map(spell))
    assert "'w' looks like numbers or dates" in said(ols(coded, "y ~ w"))
    assert not ols(coded, "y ~ C(w)").warnings


def test_two_currencies_are_not_one_number(ols, data):
    with pytest.raises(mcsuite.InputError, match="another currency"):
        ols(data.assign(x=[f"{'$€'[n % 2]}{n}" for n in data["x"]]))


@pytest.mark.parametrize(
    "identifiers",
    [
        lambda g: 2**60 + g,
        lambda g: (2**60 + g).astype("Int64").mask(g.index == 0),
        lambda g: "3." + (g + 1).astype(str),
        lambda g: pd.Timestamp("2021-03-01") + pd.to_timedelta(g, "h"),
    ],
)
def test_clusters_are_labels(ols, data, identifiers):
    group = data.index.to_series() % 40
    fit = ols(data.assign(g=(labels := identifiers(group))), cluster="g")
    np.testing.assert_allclose(fit.se, ols(data.assign(g=group)[labels.notna()], cluster="g").se)


def test_levels_that_differ_in_case_or_padding_are_named(ols, data):
    fit = ols(data.assign(k=np.resize(["red", "Red", "blue", "blue "], ROWS)), "y ~ k")
    assert "'Red' and 'red'" in said(fit) and "'blue' and 'blue '" in said(fit)
    assert len(fit.estimates) == 4


def test_missing_codes(ols, data):
    coded = data.astype(float)
    coded.loc[:4, "x"], coded.loc[5, "y"] = -99, -99
    assert_slope(ols(coded, missing=[-99]), data[6:])
    assert_slope(ols(coded, missing="x=-99"), coded[5:])
    assert_slope(ols(coded, missing={"x": [-99]}), coded[5:])
    assert ols(coded, cluster="x", missing="x=-99").left_out == {"a missing cluster": 5}
    fit = ols(coded, missing=[-99])
    assert fit.predict(coded).isna().sum() == 5
    with pytest.raises(mcsuite.InputError, match="unknown column 'wage'"):
        ols(coded, missing=["wage=-99"])


def test_na_can_be_namibia(ols, data):
    coded = data.assign(land=np.resize(["NA", "ZA", "BW"], ROWS))
    assert "--not-missing NA" in said(ols(coded, "y ~ land"))
    assert "outcome.land[T.NA]" in ols(coded, "y ~ land", not_missing=["NA"]).estimates


def test_a_subset_counts_the_other_rows_and_need_not_read_them(ols, data):
    coded = data.assign(age=np.resize([30, 70, np.nan, 50], ROWS))
    kept = coded[coded["age"] < 65]
    fit = ols(
        coded.assign(x=coded["x"].astype(str).mask(coded["age"] == 70, "refused")),
        subset="age < 65",
    )
    assert_slope(fit, kept)
    assert list(fit.left_out.values()) == [30, 30]
    with pytest.raises(mcsuite.InputError, match="true or false"):
        ols(coded, subset="age")


@pytest.mark.parametrize(
    ("separator", "other", "value"),
    [
        (",", "7", 1.25),
        ("\t", "0.5", 1.25),
        ("\t", "0,5", 1250),
        ("\t", "7", None),
        (";", "7", None),
    ],
)
def test_only_columns_in_use_settle_the_decimal_mark(separator, other, value):
    rows = [("x", "y", "unused"), ("1.250", other, '"0,5"'), ("2.500", "3", '"1,5"')]
    Path("d.txt").write_text("\n".join(map(separator.join, rows)))
    table = read_table(Path("d.txt"), ("x", "y"))
    if value is None:
        with pytest.raises(mcsuite.InputError, match="--decimal"):
            table.numbers("x")
    else:
        assert table.numbers("x")[0] == value


def test_true_numbers_among_text_keep_their_value():
    frame = pd.DataFrame({"y": [1.0, 2, 4], "x": [1.234, "2,5", 3]})
    fit = mcsuite.fit("ols", frame, outcome="y ~ x")
    assert_slope(fit, frame.assign(x=[1.234, 2.5, 3]))


@pytest.mark.parametrize(("outcome", "limit"), [("y", 0.3), ("y", "cut"), ("log(y)", np.log(0.3))])
def test_single_precision_values_at_a_limit(data, outcome, limit):
    exact = data.assign(y=data["y"].mask(data["y"] < 3, 0.3), cut=0.3)
    fit = mcsuite.fit("ols", exact.astype({"y": "float32"}), outcome=f"{outcome} ~ x", lower=limit)
    assert fit.nobs == (exact["y"] > 0.3).sum() < ROWS
    assert (
        fit.nobs
        == mcsuite.fit("ols", exact.astype("float32"), outcome="y ~ x", subset="y > 0.3").nobs
    )


@pytest.mark.parametrize(("cell", "named"), [("#REF!", "#REF!"), ("=1/B2", "#NOT_COMPUTED!")])
def test_a_workbooks_failed_formulas_are_named(data, cell, named):
    data.to_excel("d.xlsx", index=False)
    book = openpyxl.load_workbook("d.xlsx")
    book.active["A9"] = cell
    book.save("d.xlsx")
    with pytest.raises(mcsuite.InputError, match=f"line 9 .*{named}"):
        mcsuite.fit("ols", "d.xlsx", outcome="y ~ x")
    assert_slope(mcsuite.fit("ols", "d.xlsx", outcome="y ~ x", missing=named), data.drop(7))


def test_spss_missing_codes_are_missing_unless_kept(data):
    coded = data.astype(float).assign(x=data["x"].mask(data.index < 6, 97 + data.index % 3))
    pyreadstat.write_sav(coded, "d.sav", missing_ranges={"x": [{"lo": 97, "hi": 98}, 99]})
    assert_slope(mcsuite.fit("ols", "d.sav", outcome="y ~ x"), data[6:])
    assert mcsuite.fit("ols", "d.sav", outcome="y ~ x", not_missing=99).nobs == ROWS - 4


def test_the_data_frame_of_a_workspace_is_found_or_named(data):
    rdata.write_rda("d.rda", {"other": data[["y"]], "first": data, "second": data[:50]})
    assert "--sheet" in said(mcsuite.fit("ols", "d.rda", outcome="y ~ x"))
    assert_slope(mcsuite.fit("ols", "d.rda", outcome="y ~ x", sheet="second"), data[:50])


def test_a_missing_extra_says_what_to_install(data, monkeypatch):
    pyreadstat.write_sav(data, "d.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(mcsuite.InputError, match="pip install pyreadstat"):
        mcsuite.fit("ols", "d.sav", outcome="y ~ x")


def test_predictions_line_up_with_what_pandas_reads(data):
    lines = data.to_csv(index=False).splitlines()
    Path("d.csv").write_text("\n".join([*lines[:5], ",", *lines[5:9], "", *lines[9:], ",", "", ""]))
    fit = mcsuite.fit("ols", "d.csv", outcome="y ~ x")
    expected = fit.estimates.iloc[0] + fit.estimates.iloc[1] * pd.read_csv("d.csv")["x"]
    for source in (None, "d.csv"):
        np.testing.assert_allclose(fit.predict(source), expected)


def test_a_plugin_gets_the_frames_own_types(data):
    frame = data.assign(
        size=pd.Categorical(np.resize(["small", "large"], ROWS), ["small", "large"], ordered=True),
        code="007",
        day=pd.Timestamp("2020-01-01"),
    )[::-1]
    seen = []
    mcsuite.register_estimator("own")(lambda given: seen.append(given) or {"n": len(given)})
    mcsuite.fit("own", frame, subset="x > 5")
    pd.testing.assert_frame_equal(seen[0], frame[frame["x"] > 5].reset_index(drop=True))
