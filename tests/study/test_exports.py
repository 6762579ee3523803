"""Every replication goes out, and comes back as the same study."""

import errno
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsuite

from .test_declared import LINE, declared


def rich_study():
    @mcsuite.register_estimator("own")
    def own(data):
        first = data.x[0]
        ends = (-np.inf, 1 + first) if first > -0.5 else (np.inf, -np.inf)
        return {
            "outcome.x": {"estimate": first, "lower": ends[0], "upper": ends[1]},
            "tests": {"=a test, with 'signs'": abs(np.sin(first))},
            "extras": {"é": 2 * first},
            "status": "converged" if first < 0.5 else "weak" if first < 1 else "-gave up",
        }

    mcsuite.register_estimator("tests")(lambda data: {"tests": {"t": abs(np.cos(data.x[1]))}})
    variables = {"g": "row %% 6", "x": "normal()", "y": "b * x + normal()"}
    dgp = LINE | {
        "variables": variables,
        "truth": {"outcome.x": "b", "outcome.Intercept": "mean(y)"},
    }
    entries = [{"name": "ols", "label": "NA", "cluster": "g", "wald": "x = {b}"}, "own", "tests"]
    entries.append({"name": "tobit", "lower": -1, "truth": {"outcome.x": 7, "errors.sigma": 1}})
    entries.append({"name": "ols", "label": "wild", "se": "wild", "draws": 19})
    return declared(
        dgp,
        replications=20,
        sample_sizes=["30 * df"],
        settings={"null": {}, "@two words": {}},
        grid={"b": [-1, 0], "df": [1, 2]},
        estimators=entries,
        bootstrap={"replications": 3, "draws": 3},
        report={"level": 0.9, "null": {"outcome.x": "b"}, "usable": ["converged", "weak"]},
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet", "dta"])
def test_an_export_imports_as_the_same_study(suffix, cli):
    results = rich_study()
    assert cli("export", "out", "--output", f"all.{suffix}").status == 0
    assert cli("import", f"all.{suffix}", "--out", "again").status == 0
    again = mcsuite.load("again")
    for table in ("summary", "tests", "extras", "failures"):
        ours, theirs = (getattr(one, table) for one in (results, again))
        theirs = theirs[ours.columns]
        if table == "summary":  # a bounded parameter's interval comes back as a given one
            ours, theirs = (
                t.drop(columns=["interval", "rejects_by", "bootstrap_failed"])
                for t in (ours, theirs)
            )
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12)
    if suffix == "csv":
        assert '"\'@two words b=-1 df=1"' in Path("all.csv").read_text()
    else:
        read = pd.read_parquet if suffix == "parquet" else pd.read_stata
        np.testing.assert_array_equal(read(f"all.{suffix}")["p"], results.replications()["p"])
    assert "must end in .csv" in cli("export", "out", "--output", "all.xlsx").err


TABLE = pd.DataFrame({"n": 5, "replication": [1, 2, 3, 4], "estimate": [1.0, 2, 3, 9]})
SUCCESS = [True, True, True, False]


@pytest.mark.parametrize("form", ["frame", "csv", "parquet", "words"])
def test_a_status_of_true_and_false_and_a_setting_named_null(form):
    data = TABLE.assign(status=SUCCESS, setting="null")
    if form == "words":
        data["status"] = data["status"].astype(str).str.upper()
    elif form != "frame":
        getattr(data, f"to_{form}")(f"d.{form}", index=False)
        data = f"d.{form}"
    row = mcsuite.import_estimates(data, out="out").summary.iloc[0]
    assert (row["setting"], row["mean"], row["failed"]) == ("null", 2, 1)
    with pytest.raises(mcsuite.InputError, match="holds 0 and 1"):
        mcsuite.import_estimates(TABLE.assign(status=[1, 1, 1, 0]), out="other")


@pytest.mark.parametrize("failing", ["*.parquet.tmp", "manifest.json.tmp"])
def test_an_import_that_cannot_be_written_leaves_the_older_results(failing, monkeypatch):
    before = mcsuite.import_estimates(TABLE, out="out").summary
    replace = Path.replace

    def full(path, target):
        if path.match(failing):
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    other = TABLE.assign(estimate=0.0)
    with monkeypatch.context() as patch, pytest.raises(mcsuite.RunError, match="No space"):
        patch.setattr(Path, "replace", full)
        mcsuite.import_estimates(other, out="out", overwrite=True)
    pd.testing.assert_frame_equal(mcsuite.load("out").summary, before)
    assert mcsuite.import_estimates(other, out="out", overwrite=True).summary["mean"].item() == 0
    assert len(list(Path("out/parts").iterdir())) == 1
