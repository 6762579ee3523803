"""Files as R, SPSS, SAS, Stata, Arrow and spreadsheets write them."""

import csv
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

import mcsuite
from mcsuite.tables.readers.files import read_table

from ..support import FIXTURES

ROW = np.arange(1, 13)
DATA = pd.DataFrame({"y": np.sin(ROW), "x": np.cos(2 * ROW), "k": ROW % 3 * 1.0})


def ols(data, outcome="y ~ x", **more):
    return mcsuite.fit("ols", data, outcome=outcome, **more)


def assert_plain(fit):
    np.testing.assert_allclose(fit.estimates, ols(DATA).estimates, rtol=1e-6)


def said(fit):
    return " ".join(fit.warnings)


@pytest.mark.parametrize("name", ["frame.rds", "ascii.rds", "workspace.rda"])
def test_the_classes_of_r(name):
    file = FIXTURES / "r" / name
    assert_plain(ols(file, "y ~ lagged"))
    assert ols(file, "y ~ scaled").r_squared == pytest.approx(ols(DATA).r_squared)
    assert ols(file, cluster="long").to_dict()["clusters"] == 6
    assert "outcome.C(coded)[T.High]" in ols(file, "y ~ C(coded)", value_labels=True).estimates
    for subset, rows in {
        "coded > 0": 6,
        "grade >= 'mid'": 8,
        "day < '1 April 2020'": 6,
        "berlin < '2020-04-01'": 6,
        "berlin < '2020-03-31 22:00 UTC'": 6,
        "berlin == day": 12,
        "flag": 4,
        "town == 'Köln'": 6,
        "digits > 8 & row > 8": 4,
    }.items():
        assert ols(file, subset=subset).nobs == rows, subset
    for column, kind in {
        "wide": "poly",
        "nested": "list",
        "roman": "roman",
        "bytes": "unusual",
    }.items():
        with pytest.raises(mcsuite.InputError, match=f"'{column}' is of .*{kind}"):
            ols(file, f"y ~ {column}")


def test_a_plugin_gets_the_columns_that_can_be_read():
    mcsuite.register_estimator("count")(lambda data: {"levels": len(data.grade.cat.categories)})
    fit = mcsuite.fit("count", FIXTURES / "r" / "frame.rds")
    assert fit.estimates["levels"] == 3 and "'nested'" in said(fit)


def test_each_data_set_of_a_transport_file():
    for name, columns in {"A": ["k"], "B": ["y", "x"]}.items():
        pyreadstat.write_xport(DATA[columns], name, file_format_version=5, table_name=name)
    Path("d.xpt").write_bytes(Path("A").read_bytes() + Path("B").read_bytes()[240:])
    assert_plain(ols("d.xpt"))
    assert ols("d.xpt", "k ~ 1", sheet="A").nobs == 12


def test_the_times_and_labels_of_spss():
    data = DATA.assign(spell=ROW * 4 * 3600.0, day=(159_775 + ROW) * 86_400.0, wild=6e12)
    pyreadstat.write_sav(
        data,
        "d.sav",
        variable_format={"spell": "TIME8", "day": "ADATE10", "wild": "DATETIME20"},
        variable_value_labels={"k": {0: "none", 1: "some", 2: "some"}},
    )
    assert read_table(Path("d.sav")).numbers("spell").max() == 48 * 3600
    assert ols("d.sav", subset="spell > '24:00'").nobs == 6
    dates = pd.to_datetime(pyreadstat.read_sav("d.sav", usecols=["day"])[0].day)
    assert ols("d.sav", subset=f"day <= '{dates[4]}'").nobs == 5
    with pytest.raises(mcsuite.InputError, match="row 1 of column 'wild'"):
        ols("d.sav", subset="wild > '2020-01-01'")
    fit = ols("d.sav", "y ~ C(k)", value_labels=True, encoding="latin-1")
    assert list(fit.margins().index) == ["k[T.some (1)]", "k[T.some (2)]"]
    np.testing.assert_allclose(fit.predict(DATA), ols(DATA, "y ~ C(k)").predict())


@pytest.mark.parametrize("version", [114, 118])
def test_the_labels_of_a_packed_stata_file(version):
    labels = {"k": {0: "Köln", 1: "Bonn", 2: "Ulm"}}
    DATA.astype({"k": int}).to_stata("d.dta.gz", version=version, value_labels=labels)
    assert_plain(ols("d.dta.gz"))
    assert ols("d.dta.gz", subset="k == 'Köln'", value_labels=True).nobs == 4


def test_archives_folders_and_feather():
    DATA.to_csv("one.zip", index=False)
    DATA.to_feather("d.feather")
    DATA.astype({"k": int}).to_parquet("folder", partition_cols=["k"])
    Path("folder/_SUCCESS").touch()
    for path in ("one.zip", "d.feather", "folder"):
        assert_plain(ols(path))
    assert ols("folder", subset="k > 0").nobs == 8
    with zipfile.ZipFile("one.zip", "a") as archive:
        archive.writestr("other.csv", "a\n1\n")
        archive.writestr("two.csv", DATA.to_csv())
    with pytest.raises(mcsuite.InputError, match="--sheet"):
        ols("one.zip")
    assert_plain(ols("one.zip", sheet="two.csv"))


def test_what_arrow_knows_of_a_column():
    frame = DATA.astype({"k": "category"}).set_index(pd.Index(ROW // 2, name="pair"))
    frame.assign(listed=[[1]] * 12).to_parquet("d.parquet")
    fit = ols("d.parquet", "y ~ . - listed", cluster="pair")
    assert list(fit.estimates.index) == list(ols(frame, "y ~ .").estimates.index)
    with pytest.raises(mcsuite.InputError, match="'listed' is of the type 'list"):
        ols("d.parquet", "y ~ listed")
    columns = {"y": DATA.y, "x": DATA.x, "id": [None, *(10**17 + int(k) for k in ROW[1:] // 2)]}
    for data in (pa.table(columns), columns):
        assert ols(data, cluster="id").to_dict()["clusters"] == 6
    assert "may have become one" in said(ols(DATA.assign(id=1e17 + 16 * ROW), cluster="id"))


@pytest.mark.parametrize("marked", [(2,), (2, 3), (2, 9), (0, 5, 11)])
def test_stray_quotation_marks_are_text(marked):
    notes = ['"5 feet' if row in marked else "plain" for row in range(12)]
    lines = [f"{y},{note},{x}" for y, note, x in zip(DATA.y, notes, DATA.x, strict=True)]
    Path("d.csv").write_text("\n".join(["y,note,x", *lines]))
    assert_plain(fit := ols("d.csv"))
    assert "quotation" in said(fit)


def test_a_cell_may_have_several_lines():
    DATA.assign(note='1 High St, "Flat 2",\nTown,\n\nLand').to_csv("d.csv", index=False)
    assert_plain(fit := ols("d.csv"))
    assert not fit.warnings


def test_rows_under_the_header_and_rows_of_totals():
    header, *lines = DATA.to_csv(index=False).splitlines()
    Path("d.csv").write_text("\n".join([header, "How much?,How old?,Kind", *lines]))
    with pytest.raises(mcsuite.InputError, match="--skip-rows"):
        ols("d.csv")
    assert_plain(ols("d.csv", skip_rows=1))
    positive = DATA.abs()
    pd.concat([positive, positive.sum().to_frame().T]).to_csv("d.csv", index=False)
    assert "line 14 (data row 13) holds the sum" in said(ols("d.csv"))


def test_a_hidden_sheet_is_second_choice_and_is_named():
    with pd.ExcelWriter("d.xlsx") as writer:
        (2 * DATA).to_excel(writer, sheet_name="old")
        DATA.to_excel(writer, sheet_name="new")
    book = openpyxl.load_workbook("d.xlsx")
    book["old"].sheet_state = "hidden"
    book.save("d.xlsx")
    assert_plain(ols("d.xlsx"))
    assert "hidden" in said(ols("d.xlsx", sheet="old"))


def test_several_answers_in_a_cell_are_named():
    DATA.assign(answers=["1", "2", "1,2"] * 4).to_csv("d.csv", index=False)
    assert "C(answers)" in said(ols("d.csv", "y ~ x + answers"))
    assert len(ols("d.csv", "y ~ C(answers)").estimates) == 4


def test_control_characters_stay_text(cli):
    data = DATA.assign(g=["a\x1b[2J", "b\r=1"] * 6)
    data.to_parquet("d.parquet")
    for subset in ("g == 'c'", "g != 'c'"):
        done = cli("fit", "ols", "d.parquet", "--outcome", "y ~ g", "--subset", subset)
        assert "\x1b" not in done.out + done.err and "\\x1b" in done.err
    rows = csv.reader(io.StringIO(ols(data, "y ~ g").summary("csv"), newline=""))
    assert {row[0] for row in rows} == {"estimator", "ols"}


@pytest.mark.parametrize(
    "note", ["rooms 1,20,30\nand more", "Flat 2, High St, Leeds\nUK", "a,b,c\n1,2,3\n1,2,3\nd"]
)
def test_a_cell_of_two_lines_that_look_like_rows_is_one_cell(note):
    DATA[["y", "x"]].assign(note=[note, *["plain"] * 11])[["note", "y", "x"]].to_csv(
        "d.csv", index=False
    )
    fit = ols("d.csv")
    assert fit.nobs == 12 and not fit.warnings
