import json

import numpy as np
import statsmodels.formula.api as smf


def test_subsets_missing_codes_and_two_way_clusters_together(cli, mroz):
    data = mroz[["hours", "educ", "age", "husage"]].assign(land=np.where(mroz["city"], "NA", "ZA"))
    data.assign(educ=data["educ"].mask(data.index < 9, -99)).to_csv("d.csv", index=False)
    flags = ("--subset", "age < 55", "--missing", "educ=-99", "--not-missing", "NA", "--margins")
    clusters = ("--cluster", "age", "--cluster", "husage")
    command = ("fit", "ols", "d.csv", "--outcome", "hours ~ .", *flags, *clusters)
    record = json.loads(cli(*command, "--format", "json").out)

    used = data[9:].query("age < 55")
    groups = {"groups": used[["age", "husage"]].to_numpy()}
    other = smf.ols("hours ~ educ + land", used).fit(cov_type="cluster", cov_kwds=groups)
    errors = {row["parameter"].removeprefix("outcome."): row["se"] for row in record["parameters"]}
    np.testing.assert_allclose([errors[name] for name in other.bse.index], other.bse)
    assert [row["rows"] for row in record["margins"]] == [len(used)] * 2
    assert record["clusters"] == used["age"].nunique()
    assert sum(record["left_out"].values()) == len(data) - len(used)
    text = cli(*command).out
    assert "all slopes = 0 (F)" in text and f"{other.rsquared:.4f}" in text


def test_repeated_flags(cli, mroz):
    mroz.to_csv("d.csv")
    flags = ("--outcome", "hours ~ age", "--outcome", "hours ~ educ", "--format", "json")
    flags += ("--subset", "age < 40 | age > 50", "--subset", "educ > 11")
    flags += ("--level", "0.8", "--level", "0.9", "--seed", "1", "--seed", "1")
    record = json.loads(cli("fit", "ols", "d.csv", *flags).out)
    assert record["nobs"] == len(mroz.query("(age < 40 | age > 50) & educ > 11"))
    repeated = [text.split()[0] for text in record["warnings"] if "more than once" in text]
    assert sorted(repeated) == ["--level", "--outcome"] and record["level"] == 0.9
