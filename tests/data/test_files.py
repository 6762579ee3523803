import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mcsuite
from mcsuite.tables.readers.files import read_table
from mcsuite.tables.reading import Reading
from mcsuite.tables.sizes import LARGEST_FILE

CLEAN = "y,größe,place\n1.5,1200.25,Köln\n-2.25,3,Bonn\n0.5,,Köln\n4,17.5,Bonn\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
WANTED = ("y", "größe", "place")


def assert_clean(path, **options):
    table = read_table(Path(path), WANTED, **options)
    np.testing.assert_array_equal(table.numbers("y"), [1.5, -2.25, 0.5, 4])
    np.testing.assert_array_equal(table.numbers("größe"), [1200.25, 3, np.nan, 17.5])
    assert table.labels("place") == ["Köln", "Bonn", "Köln", "Bonn"]


VARIANTS = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "a stray byte": CLEAN.encode() + b"Source: caf\xe9 survey\n",
    "capitals": CLEAN.replace("place", "PLACE"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "excel's separator line": f"sep=;\n{EUROPEAN}",
    "title": f"Survey, 2020\n\n{CLEAN}",
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "padding": CLEAN.replace(",", " , "),
    "footer": f"{CLEAN}Source: the survey\n",
    "trailing minus": CLEAN.replace("-2.25", "2.25-"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    **{
        f"missing as {mark}": CLEAN.replace(",,", f",{mark},") for mark in ("NA", ".", ".a", "#N/A")
    },
}


@pytest.mark.parametrize("name", VARIANTS)
def test_text_files_as_people_save_them(name):
    contents = VARIANTS[name]
    Path("data.csv").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    assert_clean("data.csv")


def _frame():
    Path("clean.csv").write_text(CLEAN, "utf-8")
    return pd.read_csv("clean.csv")


def test_a_workbook_with_a_title_and_another_sheet():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    for row in (
        ["Survey"],
        [],
        [None, " y ", *WANTED[1:]],
        *([None, *row] for row in _frame().replace({np.nan: "NA"}).values),
    ):
        sheet.append(row)
    book.save("data.xlsx")
    assert_clean("data.xlsx")


def test_parquet():
    _frame().to_parquet("data.parquet")
    assert_clean("data.parquet")


def test_stata_with_duplicate_labels_and_extended_missing_values():
    _frame().assign(code=[1, 2, 1, 2]).to_stata(
        "data.dta", version=118, value_labels={"code": {1: "same", 2: "same"}}
    )
    dot, dot_a = (bytes.fromhex(bits)[::-1] for bits in ("7fe0000000000000", "7fe0010000000000"))
    contents = Path("data.dta").read_bytes()
    assert dot in contents
    Path("data.dta").write_bytes(contents.replace(dot, dot_a))
    assert_clean("data.dta")


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (CLEAN.replace("17.5", "seven"), r"line 5 \(data row 4\): 'seven' in column 'größe'"),
        ("y;größe;place\n1;1.200;a\n2;3.400;b\n", "--decimal"),
        (CLEAN.replace("Bonn", "Bonn,Beuel"), "line 3: 4 values under 3"),
        (CLEAN.replace("place", "größe"), "more than one column"),
        (CLEAN.replace("größe", "gröse"), "did you mean 'gröse'"),
        ("", "empty"),
        ("y,größe\n", "no rows"),
        ("PAR1 and no more", "cannot read"),
        ("PK\x03\x04 and no more", "cannot read"),
    ],
)
def test_what_cannot_be_read_is_named(contents, message):
    Path("data.csv").write_text(contents, "utf-8")
    with pytest.raises(mcsuite.InputError, match=message):
        mcsuite.fit("ols", "data.csv", outcome="y ~ größe")


def test_a_no_break_space_makes_no_new_level():
    Path("data.csv").write_text("y,place\n1,New York\n2,New\u00a0York\n", "utf-8")
    assert read_table(Path("data.csv")).factor("place").levels == ("New York",)


def test_an_option_settles_an_ambiguous_mark():
    Path("data.csv").write_text("y;x\n1;1.200\n2;3.400\n")
    for mark, first in ((".", 1.2), (",", 1200)):
        assert read_table(Path("data.csv"), reading=Reading(decimal=mark)).numbers("x")[0] == first


def test_a_file_past_the_limit_is_refused_unread():
    with Path("huge.csv").open("wb") as file:
        file.truncate(LARGEST_FILE + 1)
    with pytest.raises(mcsuite.InputError, match="more than 2,000 MB"):
        read_table(Path("huge.csv"))
