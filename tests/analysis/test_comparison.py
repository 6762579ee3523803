import json
from pathlib import Path

import pytest

import mcsuite

from ..support import config_file, run

HEADER = "setting,n,estimator,parameter,mean,mean_se,note\n"


@pytest.fixture
def judge(cli):
    row = run("ours").summary.query("n == 3000").iloc[1]

    def verdicts(mean_gap, se_factor, note="", n=3000, **published):
        mean, se = row["mean"] + mean_gap * row["mean_mcse"], row["mean_se"] * se_factor
        Path("figures.csv").write_text(
            f"{HEADER}first,{n},probit,selection.z1,{mean},{se},{note}\n"
        )
        section = {
            "summary": "figures.csv",
            "replications": 12,
            "decimals": 8,
            "tolerances": {"mean_se": {"relative": 0.015}},
        }
        assert cli("run", config_file(published=section | published), "--out", "ours").status == 0
        Path("figures.csv").unlink()  # the results folder stands alone
        outcome = cli("report", "ours", "--compare", "--format", "json")
        assert cli("report", "ours", "--compare").status == outcome.status
        return outcome.status, *(row["verdict"] for row in json.loads(outcome.out)["comparison"])

    return verdicts


def test_each_side_of_the_tolerances(judge):
    # With equal counts the difference has √2 times our error, so 4.5 of its are 6.36 of ours.
    assert judge(6.3, 1.014) == (0, "agrees", "agrees")
    assert judge(-6.4, 1.0) == (1, "disagrees", "agrees")
    assert judge(0, 1.016) == (1, "agrees", "disagrees")


def test_a_disagreement_is_named_at_the_end_with_its_error(judge, cli):
    judge(-6.4, 1.0)
    ending = " ".join(cli("report", "ours", "--compare").out.split("\n\n")[-1].split())
    row = mcsuite.load("ours").summary.query("n == 3000").iloc[1]
    assert ending.startswith("Mean of γ1, probit, setting first, N = 3,000: ours is")
    assert f"{row['mean']:.8f} (Monte Carlo error {row['mean_mcse']:.8f})" in ending


def test_a_shorter_run_widens_a_fixed_tolerance(judge):
    assert judge(4.6, 1.03, replications=20_000) == (1, "disagrees", "agrees")


def test_what_is_shown_but_not_judged(judge):
    assert judge(0, 2, tolerances={"mean_se": {"relative": 0.01, "min_n": 8000}}) == (
        0,
        "agrees",
        "not judged",
    )
    assert judge(50, 2, note="misprint") == (1, "misprint", "misprint")
    assert judge(0, 1, n=4000) == (1, "not run", "not run")


def test_a_study_without_published_figures_cannot_be_compared(cli):
    run()
    outcome = cli("report", "out", "--compare")
    assert outcome.status == 2 and "no published figures" in outcome.err
