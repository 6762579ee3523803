"""An edit computes only what it changes, and gives what a fresh run would."""

import json
import shutil
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

import mcsuite
from mcsuite.models.registry import MODELS
from mcsuite.plugins.fingerprints import USER_CODE
from mcsuite.plugins.loading import load_plugins
from mcsuite.study.config.plan import plan
from mcsuite.study.config.shipped import shipped_configs
from mcsuite.study.storage.manifest import describe
from mcsuite.study.storage.store import Store

from ..support import FIXTURES, assert_same_numbers

STUDY = """\
name: edited
seed: 1
replications: 8
sample_sizes: [40, 60]
dgp:
  variables:
    g: row %% 5
    x: normal()
    u: normal()
    s: a + x + u > 0
    y: 1 + b * x + u
  calibrate: {a: mean(s) = 0.7}
  keep: s
  selection: s ~ x
  outcome: y ~ x
  truth: {outcome.x: b, outcome.Intercept: mean(y - b * x)}
settings: {one: {b: 1}, two: {b: 2}}
estimators:
  - probit
  - {name: ols, label: plain, wald: [x = 1, x = 2], derived: {twice: 2 * x}}
  - {name: ols, label: clustered, cluster: g}
bootstrap: {replications: 2, draws: 3}
"""
LABELS = ("probit", "plain", "clustered")


def run(text=STUDY, out="out", **given):
    Path("study.yaml").write_text(text)
    return mcsuite.run("study.yaml", out=out, progress=False, **given)


def files(folder="out"):
    return set(Path(folder, "parts").iterdir())


def computed_by(edit):
    """Count the replications that the edit writes, by their estimator and kind."""
    before = files()
    manifest = edit().manifest
    owners = {
        key: f"{kind} {label}".removeprefix("fits ")
        for cell in manifest["cells"]
        for label, entry in cell["estimators"].items()
        for kind, key in entry.items()
        if isinstance(key, str)
    }
    counts = Counter()
    for path in files() - before:
        counts[owners.get(path.name[:16], "truth")] += len(pd.read_parquet(path))
    assert before <= files(), "nothing is deleted"
    return counts


def fits_of(*labels, cells=4):
    counts = dict.fromkeys(labels, 8 * cells)
    return counts | {f"bootstrap {label}": 2 * cells for label in labels}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "study.yaml").write_text(STUDY)
    return mcsuite.run(folder / "study.yaml", out=folder / "out", progress=False).folder


EDITS = {
    "a space": ("1 + b * x + u", "1+b*x + u ", {}),
    "a default spelt out": ("x: normal()", "x: normal(0, sd = 1.0)", {}),
    "a formula's spaces": ("y ~ x", "y~x", {}),
    "a test's spaces and order": ("[x = 1, x = 2]", "[x=2, x == 1]", {}),
    "a dropped size": ("[40, 60]", "[60]", {}),
    "a dropped setting": ("one: {b: 1}, ", "", {}),
    "a dropped estimator": ("  - probit\n", "", {}),
    "a dropped bootstrap": ("bootstrap: {replications: 2, draws: 3}", "", {}),
    "fewer replications": ("replications: 8", "replications: 5", {}),
    "another label": ("label: plain", "label: simple", {}),
    "a derived parameter's name": ("twice:", "double:", {}),
    "the study's name": ("name: edited", "name: final", {}),
    "the order of settings": ("one: {b: 1}, two: {b: 2}", "two: {b: 2.0}, one: {b: 1}", {}),
    "the order of variables": ("x: normal()\n    u: normal()", "u: normal()\n    x: normal()", {}),
    "a new variable": ("    g:", "    z: uniform()\n    g:", {}),
    "a default option": ("cluster: g}", "cluster: [g], options: {variances: pooled}}", {}),
    "a constant truth": ("outcome.x: b,", "outcome.x: 2 * b,", {}),
    "the report": ("bootstrap:", "report: {level: 0.9, measures: [q5]}\nbootstrap:", {}),
    "a second label": ("  - probit\n", "  - probit\n  - {name: probit, label: again}\n", {}),
    "each sample's truth": ("mean(y - b * x)", "median(y)", {"truth": 32}),
    "an option": ("cluster: g", "cluster: g, se: cr2", fits_of("clustered")),
    "a variable that one reads": ("row %% 5", "row %% 4", fits_of("clustered")),
    "one setting's value": ("{b: 2}", "{b: 3}", fits_of(*LABELS[1:], cells=2) | {"truth": 16}),
    "a calibration": ("= 0.7", "= 0.6", fits_of(*LABELS)),
    "a setting's name": ("two:", "other:", fits_of(*LABELS, cells=2) | {"truth": 16}),
    "the seed": ("seed: 1", "seed: 2", fits_of(*LABELS) | {"truth": 32}),
    "the resamples": ("draws: 3", "draws: 4", {f"bootstrap {label}": 8 for label in LABELS}),
    "more bootstraps": (
        "replications: 2",
        "replications: 3",
        {f"bootstrap {k}": 4 for k in LABELS},
    ),
}


@pytest.mark.parametrize(("old", "new", "expected"), EDITS.values(), ids=EDITS)
def test_an_edit(finished, old, new, expected):
    shutil.copytree(finished, "out")
    assert old in STUDY
    edited = STUDY.replace(old, new)
    assert computed_by(lambda: run(edited)) == expected
    ours, fresh = mcsuite.load("out"), run(edited, "fresh")
    assert_same_numbers(ours, fresh)
    pd.testing.assert_frame_equal(ours.summary, fresh.summary)
    assert not computed_by(run), "going back is free"
    assert_same_numbers(mcsuite.load("out"), mcsuite.load(finished))


def test_with_common_random_numbers_a_settings_name_is_free():
    shared = STUDY + "common_random_numbers: true"
    run(shared)
    assert not computed_by(lambda: run(shared.replace("two:", "other:")))


def test_a_run_says_what_it_will_compute_and_clean_deletes_the_rest(finished, cli):
    shutil.copytree(finished, "out")
    Path("study.yaml").write_text(STUDY.replace("two:", "other:").replace("%% 5", "%% 4"))
    before = files()
    for flags in (["--dry-run"], []):
        assert files() == before
        outcome = cli("run", "study.yaml", "--out", "out", *flags)
        said = " ".join((outcome.out + outcome.err).split())
        assert "clustered in every cell: 32 replication(s)" in said and "report.labels" in said
        assert "probit, plain in 2 of 4 cells (other at N = 40;" in said
    assert "Nothing to compute" in cli("run", "study.yaml", "--out", "out", "--replications", 5).err
    kept, everything = mcsuite.load("out").replications(), files()
    assert "Would delete" in cli("clean", "out", "--dry-run").out and files() == everything
    assert "Deleted" in cli("clean", "out").out and "uses all" in cli("clean", "out").out
    pd.testing.assert_frame_equal(mcsuite.load("out").replications(), kept)
    rows = sum(len(pd.read_parquet(path)) for path in files())
    assert rows == 4 * (3 * (5 + 2) + 5)


def test_an_interrupted_edit_leaves_the_other_estimators_whole(finished, monkeypatch):
    shutil.copytree(finished, "out")
    edited = STUDY.replace("cluster: g", "se: robust")
    write = Store.write_part

    def interrupted(*arguments):
        write(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "write_part", interrupted)
        run(edited)
    partial = mcsuite.load("out")
    assert "clustered lacks 30 fit(s)" in partial.warnings[0] and partial.report("html")
    assert (partial.summary.query("estimator == 'plain'")["used"] == 8).all()
    assert_same_numbers(run(edited), run(edited, "fresh"))


def test_a_draw_that_another_variable_failed_is_computed_once_that_is_mended():
    text = STUDY.replace("    g:", "    z: normal(sd=normal(by=1) + SHIFT)\n    g:")
    assert "error" in set(run(text.replace("SHIFT", "1.5")).failures["status"])
    assert_same_numbers(run(text.replace("SHIFT", "9")), run(out="fresh"))


def test_revised_shards_merge_into_the_same_folder():
    def merged(text):
        for index in (1, 2):
            run(text, f"s{index}", shard=(index, 2))
        return mcsuite.merge(["s1", "s2"], out="out")

    edited = STUDY.replace("cluster: g", "se: robust")
    merged(STUDY)
    assert_same_numbers(merged(edited), run(edited, "fresh"))
    assert not computed_by(run)
    for change in (("outcome.x: b", "outcome.x: 0"), ("mean(y - b * x)", "mean(y)")):
        run(edited.replace(*change), "s2", shard=(2, 2))
        with pytest.raises(mcsuite.InputError, match=r"different studies: .*truth of outcome"):
            mcsuite.merge(["s1", "s2"], out="mixed")


PLUGIN = '''\
import mcsuite
import numpy as np
from scipy import stats

TRIM = 0.1
OTHER = 3


def centre(values):
    return stats.trim_mean(values, TRIM)


@mcsuite.register_estimator("mine")
def mine(data):
    """The centre."""
    return {"m": centre(data.eval("y + @np.pi"))}
'''


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ('"""The centre."""', "# a comment\n", True),
        ('{"m": centre', "{\n'm' :centre", True),
        ("mine", "ours", True),
        ("OTHER = 3", "OTHER = 4", True),
        ("import stats", "import special, stats", True),
        ("OTHER = 3", "@mcsuite.register_estimator('m')\ndef m(data): return centre(data)", True),
        ("TRIM = 0.1", "TRIM = 0.2", False),
        ("OTHER = 3", "TRIM += 0.1", False),
        ("trim_mean", "trimboth", False),
        ("numpy as", "math as", False),
        ('"m"', '"k"', False),
    ],
)
def test_a_plugins_fingerprint_is_that_of_what_it_uses(old, new, is_same):
    def fingerprint(source):
        Path("own.py").write_text(source)
        load_plugins("own.py")
        return USER_CODE["estimator", "ours" if "ours" in source else "mine"].fingerprint

    assert old in PLUGIN
    assert (fingerprint(PLUGIN) == fingerprint(PLUGIN.replace(old, new))) == is_same


def test_functions_from_one_factory_do_not_share_their_results():
    def shifted(shift):
        return lambda data: {"m": data.x.mean() + shift}

    Path("own.py").write_text(
        "import mcsuite\nfor k in (1, 2):\n"
        "    mcsuite.register_estimator(f'file{k}')(lambda data, k=k: {'m': data.x.mean() + k})\n"
    )
    for shift in (3, 4):
        mcsuite.register_estimator(f"closure{shift}")(shifted(shift))
    for shift in (5, 6):
        mcsuite.register_estimator(f"default{shift}")(lambda d, k=shift: {"m": d.x.mean() + k})
    names = "[file1, file2, closure3, closure4, default5, default6]"
    text = f"{STUDY.partition('estimators')[0]}estimators: {names}"
    means = run(text, plugins=["own.py"]).summary.groupby("estimator", sort=False)["mean"].mean()
    assert means.diff().dropna().round(9).tolist() == [1] * 5


@pytest.mark.parametrize("name", sorted(shipped_configs()))
def test_a_stored_config_has_the_keys_of_the_given_one(name):
    study = plan(name, with_trial=False)
    again = plan(json.loads(json.dumps(study.resolved)), with_trial=False)
    assert [cell.keys for cell in again.cells] == [cell.keys for cell in study.cells]


def test_format_3_opens_whole_and_its_keys_stay():
    shutil.copytree(FIXTURES / "format-3", "out")
    stored, expected = mcsuite.load("out"), pd.read_csv(FIXTURES / "format-3-summary.csv")
    pd.testing.assert_frame_equal(stored.summary[expected.columns], expected, rtol=1e-12)
    assert not computed_by(lambda: run(stored.manifest["given"]))
    keys = json.loads((FIXTURES / "format-3-keys.json").read_text())
    for name, key in keys.items():
        [*_, cell] = describe(plan(name, with_trial=False))["cells"]
        assert [entry["fits"] for entry in cell["estimators"].values()] == key, name


@pytest.mark.parametrize("fixture", ["format-1", "format-2"])
def test_an_earlier_format_takes_edits(fixture):
    shutil.copytree(FIXTURES / fixture, "out")
    before = mcsuite.load("out")
    config, stored = before.manifest["config"], before.replications()
    first, second = config["estimators"]
    edited = config | {"estimators": [second | {"label": "renamed"}], "search_checks": 0}
    after = mcsuite.run(edited, out="out", progress=False).replications()
    same = stored[stored["estimator"] == second["label"]].assign(estimator="renamed")
    pd.testing.assert_frame_equal(after, same.reset_index(drop=True), check_exact=True)
    back = config | {"estimators": [first, second], "search_checks": 0}
    assert not computed_by(lambda: mcsuite.run(back, out="out", progress=False))
    pd.testing.assert_frame_equal(mcsuite.load("out").replications(), stored, check_exact=True)


def test_shards_of_format_2_merge_without_their_plugin_and_then_take_edits():
    shutil.copytree(FIXTURES / "format-2-plugin", ".", dirs_exist_ok=True)
    text, source = Path("study.yaml").read_text(), Path("own.py").read_text()
    shard = files("shard1")
    merged = mcsuite.merge(["shard1", "shard2"], out="out")
    stored = merged.replications()
    assert not merged.warnings and files("shard1") == shard

    # Which function of a changed file is the same, only the file's first text can show.
    Path("own.py").write_text(source + "# changed\n")
    changed = text.replace("replications: 40", "replications: 3")
    assert computed_by(lambda: run(changed, plugins=["own.py"]))["ols"] == 0
    Path("own.py").write_text(source)
    Path("calls").write_text("")
    back = run(text.replace("x = 1", "x=1"), plugins=["own.py"])
    assert len(Path("calls").read_text()) < 20 and "earlier" not in back.manifest
    ours = back.replications().rename(columns={"test:wald: x=1": "test:wald: x = 1"})
    pd.testing.assert_frame_equal(ours, stored, rtol=1e-9)
    del MODELS["ratio"], USER_CODE["estimator", "ratio"]
    assert mcsuite.load("out").summary["bootstrap_used"].max() == 1
