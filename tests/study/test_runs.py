import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsuite
from mcsuite.dgps.registry import PROCESSES
from mcsuite.study.config.plan import plan
from mcsuite.study.config.shipped import shipped_configs
from mcsuite.study.storage.store import Store

from ..support import FIRST, FIXTURES, assert_same_numbers, config, run

BOOTSTRAP = {"replications": 5, "draws": 4}


def parts(folder="out"):
    return sorted(Path(folder, "parts").iterdir())


def test_workers_and_shards_change_no_number():
    alone = run("one", bootstrap=BOOTSTRAP, given={"jobs": 1})
    assert_same_numbers(alone, run("two", bootstrap=BOOTSTRAP, given={"jobs": 2}))
    for index in (1, 2, 3):
        shard = run(f"shard{index}", bootstrap=BOOTSTRAP, given={"shard": (index, 3)})
    assert "shard 3 of 3" in shard.warnings[0]
    assert "incomplete" in mcsuite.merge(["shard1", "shard3"], out="merged").warnings[0]
    assert_same_numbers(
        alone, mcsuite.merge(["shard1", "shard2", "shard2", "shard3"], out="merged")
    )
    assert_same_numbers(alone, mcsuite.merge(["shard2", "one"], out="overlapping"))
    run("other", seed=8, bootstrap=BOOTSTRAP)
    with pytest.raises(mcsuite.InputError, match="different studies: its seed"):
        mcsuite.merge(["shard1", "other"], out="mixed")


def test_more_replications_add_only_the_missing_ones():
    run(replications=3, bootstrap=BOOTSTRAP)
    before = {path: path.stat().st_mtime_ns for path in parts()}
    assert_same_numbers(run(bootstrap=BOOTSTRAP), run("fresh", bootstrap=BOOTSTRAP))
    assert {path: path.stat().st_mtime_ns for path in before} == before
    assert sum(len(table) for table in map(pd.read_parquet, parts()) if "loglik" in table) == 48
    before = parts()
    assert run(replications=2, bootstrap=BOOTSTRAP).summary["used"].max() == 2
    assert parts() == before


def test_another_size_setting_or_estimator_changes_no_other_number():
    small = run("small", sample_sizes=[3000], estimators=["truncated_probit"]).replications()
    large = run("large", settings={"zeroth": FIRST, "first": FIRST}, bootstrap=BOOTSTRAP)
    same = large.replications("first", 3000).query("estimator == 'truncated_probit'")
    np.testing.assert_array_equal(small[["estimate", "se"]], same[["estimate", "se"]])
    assert not np.isin(large.replications("zeroth", 3000)["estimate"], small["estimate"]).any()


def test_a_damaged_part_is_reported_and_computed_again():
    whole = run("whole")
    shutil.copytree("whole", "out")
    victim = next(path for path in parts() if "loglik" in pd.read_parquet(path))
    lost = len(pd.read_parquet(victim))
    victim.write_bytes(victim.read_bytes()[:-30])
    damaged = mcsuite.load("out")
    assert f"probit lacks {lost} fit(s)" in damaged.warnings[0] and "damaged" in damaged.warnings[1]
    assert damaged.summary["used"].min() == 12 - lost
    assert "incomplete" in damaged.report()
    assert damaged.differences()["used"].min() == 12 - lost
    assert_same_numbers(run(), whole)


def test_a_full_disk_keeps_finished_work(monkeypatch):
    replace = Path.replace

    def until_full(path, target):
        if list(path.parent.glob("*.parquet")):
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(mcsuite.RunError, match="No space left"):
        patch.setattr(Path, "replace", until_full)
        run()
    assert len(parts()) == 1
    assert_same_numbers(run(), run("fresh"))


def test_another_study_is_not_overwritten_unasked():
    run()
    before = parts()
    other = {"name": "other", "seed": 8}
    with pytest.raises(mcsuite.InputError, match="holds another study: its name is small"):
        run(**other)
    assert parts() == before
    assert_same_numbers(run(given={"overwrite": True}, **other), run("fresh", **other))
    assert not set(parts()) & set(before)


@pytest.mark.parametrize("contents", ['{"name": "a web page"}', "[1, 2]", "not JSON"])
def test_another_programs_manifest_is_never_replaced(contents):
    Path("out").mkdir()
    Path("out/manifest.json").write_text(contents)
    table = pd.DataFrame({"n": 5, "replication": [1, 2], "estimate": 1.0})
    with pytest.raises(mcsuite.InputError, match="holds other files"):
        run(given={"overwrite": True})
    with pytest.raises(mcsuite.InputError, match="holds other files"):
        mcsuite.import_estimates(table, out="out", overwrite=True)
    assert Path("out/manifest.json").read_text() == contents


def test_a_folder_in_other_use_is_refused():
    with (
        Store(Path("out")).writing(),
        pytest.raises(mcsuite.InputError, match="another run is writing"),
    ):
        run()
    Path("out/thesis.tex").touch()
    with pytest.raises(mcsuite.InputError, match="holds other files"):
        run(given={"overwrite": True})


def test_a_setting_without_participants_is_counted_and_explained():
    results = run(settings={"nobody": FIRST | {"mu": -50}, "first": FIRST})
    summary = results.summary.set_index("setting")
    assert (summary.loc["nobody", "failed"] == 12).all() and (
        summary.loc["first", "used"] == 12
    ).all()
    assert "only 0 participants" in results.report()
    assert "<img" in results.report("html")


def test_a_cell_stops_on_precision_wherever_it_runs():
    aim = {
        "replications": None,
        "precision": {"mcse": 0.02, "max_replications": 400, "min_replications": 50},
    }
    aim["sample_sizes"] = [1500, 5000, 20_000]
    results = run("one", given={"jobs": 1}, **aim)
    cells = results.to_dict()["cells"]
    assert [cell["precision_met"] for cell in cells] == [False, True, True]
    assert (
        400 == cells[0]["replications"] > cells[1]["replications"] > cells[2]["replications"] == 50
    )
    assert (
        results.summary.query("n > 1500 and parameter.str.startswith('selection')")[
            "bias_mcse"
        ].max()
        <= 0.02
    )
    assert "reached the cap" in results.warnings[0]
    assert_same_numbers(results, run("two", given={"jobs": 2}, **aim))
    parts("two")[-1].unlink()
    assert_same_numbers(results, run("two", **aim))


@pytest.mark.parametrize("name", sorted(shipped_configs().keys() - {"billfeld-kim"}))
def test_every_shipped_study_runs_and_replays(name):
    resolved = plan(name).resolved
    n = sorted(resolved["sample_sizes"])[:2][-1]
    results = mcsuite.run(
        resolved | {"sample_sizes": [n]}, out="out", replications=2, progress=False
    )
    assert not {"error", "not_converged"} & set(results.replications()["status"])
    assert max(map(len, results.report().splitlines())) <= 100
    assert mcsuite.replay(
        "out", setting=next(iter(resolved["settings"])), n=n, replication=2
    ).matches


_EQUATIONS = {"gamma": [0.5, 1.5, -1], "beta": [0.3, 0.8], "rho": -0.6}
_COHORT = {"gamma": [0.5, 2], "mu": 0.2, "share": 3}
RECOVERED = {
    "probit_selection": (
        _EQUATIONS | {"mu": [1, 1], "cov": [[2, 0.5], [0.5, 1]], "outcome_sigma": 2},
        ["heckman", "truncated_probit_twostep"],
    ),
    "cohorts": (
        {
            "cohorts": {
                "a": _COHORT,
                "b": {"gamma": [0, -1.5], "sigma": 2, "seen": "nonparticipants"},
            }
        },
        [{"name": "truncated_probit", "options": {"nonparticipants": True}}],
    ),
    "heckman": (_EQUATIONS | {"sigma": 2}, ["heckman", "heckman_twostep"]),
    "censored_probit": (_EQUATIONS, ["censored_probit"]),
    "treatment": (_EQUATIONS | {"sigma": 2, "effect": -1}, ["treatment", "treatment_twostep"]),
    "truncated_regression": (
        {"beta": [1, 2], "sigma": 1.5, "lower": 0, "upper": 5, "limit_sd": 1},
        ["truncated_regression"],
    ),
    "logit": ({"gamma": [0.5, -1]}, ["logit"]),
    "tobit": (
        {"beta": [1, 2], "scale": [0, 0.3, 0.2], "upper": 2},
        ["tobit", "truncated_regression"],
    ),
    "interval_regression": (
        {"beta": [1, 2], "sigma": 1.5, "errors": "logistic", "cuts": [0, 1, 3]},
        [{"name": "interval_regression", "options": {"errors": "logistic"}}],
    ),
    "hurdle": ({"gamma": [0, 1], "beta": [1, 2, -1], "sigma": 2, "lower": -1}, ["hurdle"]),
    "heckman_t": (_EQUATIONS | {"df": 4, "sigma": 2}, ["heckman_t"]),
    "heckman_copula": (
        {"gamma": [0, 1, -1], "beta": [1, 2], "copula": "gumbel", "rotation": 270, "theta": 2},
        [{"name": "heckman_copula", "options": {"copula": "gumbel", "rotation": 270}}],
    ),
    "attrition": ({"gamma": [0.5, -0.6], "rho": 0.5}, ["lee_bounds"]),
    "switching": (
        {
            "gamma": [0.3, 1, -1],
            "beta0": [0, 1],
            "beta1": [1, -1],
            "sigma": [1, 2],
            "rho": [0.5, -0.3],
        },
        ["switching"],
    ),
    "treatment_probit": (_EQUATIONS, ["treatment_probit"]),
    "wages_and_hours": ({"upper": 0.5, "rho": -0.4}, ["truncated_system"]),
    "panel": (
        {"beta": [0, 1], "upper": 0.5, "person": 2},
        [{"name": "truncated_system", "options": {"structure": "panel"}}],
    ),
}


@pytest.mark.parametrize("dgp", PROCESSES)
def test_every_process_has_the_truth_that_its_estimators_find(dgp):
    setting, estimators = RECOVERED[dgp]
    summary = run(
        dgp=dgp,
        settings={"s": setting},
        estimators=estimators,
        sample_sizes=[30_000],
        replications=30,
    ).summary
    assert (summary["used"] == 30).all() and summary["truth"].notna().all()
    assert (summary["bias"].abs() < 4.5 * summary["bias_mcse"]).all()
    assert (summary["mean_se"] / summary["sd"]).dropna().between(0.6, 1.7).all()


def test_a_stored_run_of_format_1_opens_whole_and_goes_on():
    shutil.copytree(FIXTURES / "format-1", "out")
    stored, expected = mcsuite.load("out"), pd.read_csv(FIXTURES / "format-1-summary.csv")
    assert not stored.warnings
    pd.testing.assert_frame_equal(stored.summary[expected.columns], expected, rtol=1e-12)
    assert mcsuite.replay("out", setting="first", n=1500, replication=3).matches
    assert run(bootstrap=BOOTSTRAP, replications=8).summary["used"].min() == 8


def test_a_newer_or_broken_manifest_is_named():
    run()
    path = Path("out/manifest.json")
    newer = json.dumps(json.loads(path.read_text()) | {"format_version": 99})
    for contents, message in ((newer, "newer mcsuite"), (newer[:50], "damaged")):
        path.write_text(contents)
        with pytest.raises(mcsuite.InputError, match=message):
            mcsuite.load("out")
    assert not run(given={"overwrite": True}).warnings


def test_a_name_cannot_lead_out_of_the_results_folder():
    assert (
        mcsuite.run(config(name="../up"), progress=False).folder.parent
        == Path("results").absolute()
    )
