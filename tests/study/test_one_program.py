"""A folder never mixes two programs in silence, and keeps no fault of a machine."""

import errno
import json
import math
import shutil
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import mcsuite
from mcsuite.models.registry import MODELS
from mcsuite.plugins.fingerprints import USER_CODE
from mcsuite.study.continuing.agreement import disagreement

from ..support import FIXTURES, assert_same_numbers, config_file, run

OWN = {"estimators": ["own"], "sample_sizes": [60]}
FORMAT_1 = {"bootstrap": {"replications": 5, "draws": 4}, "replications": 8}


def alter(folder, change):
    """Rewrite every part of format 1, or in today's format those of the Probit."""
    cells = json.loads(Path(folder, "manifest.json").read_text())["cells"]
    keys = [c["estimators"]["probit"]["fits"] if "estimators" in c else c["key"] for c in cells]
    for path in [path for key in keys for path in Path(folder, "parts").glob(f"{key}-*")]:
        frame = pd.read_parquet(path)
        change(frame)
        data = as_parquet(frame)
        path.unlink()
        path.with_name(f"{path.stem[:-8]}{zlib.crc32(data):08x}.parquet").write_bytes(data)


def as_parquet(frame):
    sink = pa.BufferOutputStream()
    parquet.write_table(pa.table({name: frame[name].tolist() for name in frame}), sink)
    return sink.getvalue().to_pybytes()


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*.*") if path.name != ".lock"}


def test_a_changed_file_is_noticed_in_going_on_and_in_merging(cli):
    Path("code").mkdir()
    Path("code/own.py").write_text(
        "import mcsuite, pathlib\n"
        "SHIFT = float(pathlib.Path('shift.txt').read_text())\n"
        "mcsuite.register_estimator('own')(lambda data: {'m': data.z1.mean() + SHIFT})\n"
    )

    def shard(index, shift):
        Path("shift.txt").write_text(str(shift))
        return run(f"s{index}", given={"plugins": ["code/own.py"], "shard": (index, 3)}, **OWN)

    shard(1, 0), shard(2, 0), shard(3, 1)
    before = contents("s1")
    with pytest.raises(mcsuite.InputError, match=r"replication 1 .* estimate of m was .* imports"):
        shard(1, 1)
    assert contents("s1") == before
    with pytest.raises(mcsuite.InputError, match="s1 holds results that this program does not"):
        mcsuite.merge(["s1", "s3"], out="mixed")
    del USER_CODE["estimator", "own"], MODELS["own"]  # as in a session without the plugin
    assert cli("merge", "s1", "s2", "--out", "good").status == 0
    refused = cli("merge", "s1", "s2", "s3", "--out", "mixed")
    assert refused.status == 2 and "s1 and s3 come from different programs" in refused.err
    assert not Path("mixed").exists()
    again = run("s1", given={"plugins": ["code/own.py"], "recompute": "own"}, **OWN)
    assert_same_numbers(again, run("fresh", **OWN))


def test_a_plugin_that_is_not_reproducible_goes_on_with_a_caution():
    mcsuite.register_estimator("own")(lambda _: {"u": np.random.random()})
    run(**OWN)
    results = run(replications=20, **OWN)
    assert results.summary["used"].tolist() == [20] and "cannot be noticed" in results.warnings[0]


@pytest.mark.parametrize("column", ["estimate:selection.z1", "se:selection.z1"])
def test_other_stored_numbers_are_refused_but_rounding_is_not(column):
    def scale(factor):
        alter("out", lambda frame: frame.__setitem__(column, frame[column] * factor))

    run()
    scale(1 + 1e-8)
    assert not run(replications=13).warnings
    scale(1.001)
    replay = mcsuite.replay("out", setting="first", n=1500, replication=2)
    assert replay.matches is False and "selection.z1 was" in " ".join(repr(replay).split())
    with pytest.raises(mcsuite.InputError, match="does not give"):
        run(replications=20)
    with pytest.raises(mcsuite.InputError, match="does not give"):
        mcsuite.merge(["out"], out="merged")


def test_one_borderline_fit_of_a_built_in_estimator_is_told_and_kept():
    def fail(frame):
        frame.loc[frame["replication"] == 1, "status"] = "not_converged"

    run()
    alter("out", fail)
    assert "status was not_converged, and is converged" in run(replications=14).warnings[0]


@pytest.mark.parametrize(
    ("stored", "fresh", "in_a_run", "in_replay"),
    [
        ({}, {"e:p:new": 0.5}, False, False),
        ({"e:p:t": 0.5}, {"e:p:t": 0.51}, True, True),
        ({"e:p:t": 0.5}, {}, True, True),
        ({}, {"e:estimate:b": 2 + 1e-6}, False, False),
        ({}, {"e:estimate:b": 2 + 1e-3}, True, True),
        ({"e:status": "boundary"}, {}, True, True),
        ({"e:status": "boundary"}, {"e:status": "not_converged"}, False, True),
        ({"e:status": "boundary"}, {"e:status": "boundary", "e:estimate:b": 9}, False, False),
    ],
)
def test_what_counts_as_a_difference(stored, fresh, in_a_run, in_replay):
    base = {"e:status": "converged", "e:estimate:b": 2.0, "e:se:b": 0.5}
    rows = base | stored, base | fresh, "e", ["converged"]
    assert bool(disagreement(*rows)) == in_a_run
    assert bool(disagreement(*rows, any_status=True)) == in_replay


@pytest.mark.parametrize("message", ["EOFError: Ran out of input", "KeyError: 'of a bad cache'"])
def test_false_failures_of_the_first_release_are_computed_again(message):
    def fail(frame):
        rows = frame["replication"].isin([2, 3, 6])
        frame.loc[rows, frame.columns.str.startswith("probit:")] = math.nan
        frame.loc[rows, ["probit:status", "probit:message"]] = "error", message

    for name in ("sound", "out"):
        shutil.copytree(FIXTURES / "format-1", name)
    alter("out", fail)
    if message.startswith("EOF"):
        assert "6 stored failure(s) are faults of the machine" in mcsuite.load("out").warnings[0]
        assert "probit lacks 6 fit(s)" in mcsuite.merge(["out"], out="merged").warnings[0]
    mended, sound = (run(name, **FORMAT_1).replications() for name in ("out", "sound"))
    fits = ["status", "estimate", "se"]
    pd.testing.assert_frame_equal(mended[fits], sound[fits], rtol=1e-4)


def test_the_stored_run_differs_in_its_resamples_alone_and_is_told_so():
    """It was made before the order of a resample's rows changed."""
    shutil.copytree(FIXTURES / "format-1", "out")
    cautions = run(**FORMAT_1).manifest["cautions"]
    assert len(cautions) == 2 and all("but its bootstrap SDs do not" in text for text in cautions)


def test_a_timeout_is_computed_again_under_another_limit():
    def time_out(frame):
        rows = frame["replication"] == 4
        frame.loc[rows, ["status", "message"]] = "timeout", "It took 1 s."

    run()
    alter("out", time_out)
    assert_same_numbers(run(), run("fresh"))


def test_every_contributor_is_kept_and_a_mix_is_never_quiet(cli):
    run("old", given={"shard": (1, 2)}), run("new", given={"shard": (2, 2)})
    manifest = json.loads(Path("old/manifest.json").read_text())
    for one in (manifest, *(c for group in manifest["ledger"] for c in group["contributors"])):
        one["versions"]["numpy"], one["machine"]["processor"] = "1.0-old", "abacus"
    Path("old/manifest.json").write_text(json.dumps(manifest))
    merged = cli("merge", "new", "old", "--out", "merged")
    continued = cli("run", config_file(), "--out", "old", "--quiet")
    for folder, outcome in (("merged", merged), ("old", continued)):
        assert outcome.err.count("1.0-old") == outcome.err.count("abacus") == 1
        results = mcsuite.load(folder)
        versions = {one["versions"]["numpy"] for one in results.to_dict()["contributors"]}
        assert versions == {"1.0-old", np.__version__}
        assert "abacus" in results.report() and "Machine 2" in results.report(tables="provenance")
    assert not run("old", seed=8).warnings, "those results are no longer in use"
    assert "abacus" in " ".join(run("old").warnings)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_works_and_says_so(number, monkeypatch, capsys):
    def refuse(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    assert run().summary["used"].min() == 12 and "has no locks" in capsys.readouterr().err
