"""A package reruns its study elsewhere, and can do no harm unless it is trusted."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import mcsuite
from mcsuite.packages import unpacking

from ..support import FIXTURES, assert_same_numbers
from .test_declared import LINE, config, declared

STUDY = """\
name: handed in
seed: 1
replications: 30
sample_sizes: [40]
dgp:
  data: ../mroz.csv
  variables: {y: 'b * educ + normal(0, 2)'}
  outcome: y ~ educ
  truth: {outcome.educ: b}
settings: {no: {text: "1.10"}}
grid: {b: [1.10, 1e-3]}
estimators: [ols, {name: own, options: {text: "{text}"}}]
published: {summary: ../paper.csv, replications: 100}
"""
PLUGIN = """\
import mcsuite, beside
open("ran", "w").close()
@mcsuite.register_estimator("own")
def own(data, text):
    shift = float(open("shift.txt").read())
    return {"outcome.educ": data.y.mean() * beside.SCALE + shift + len(text)}
"""


@pytest.fixture
def package(mroz, cli, monkeypatch):
    """It is made in one folder. The test goes on in another, after that one is gone."""
    for folder in ("author/code", "author/configs", "referee"):
        Path(folder).mkdir(parents=True)
    monkeypatch.chdir("author")
    mroz.to_csv("mroz.csv")
    files = {"configs/s.yaml": STUDY, "code/own.py": PLUGIN, "code/beside.py": "SCALE = 0.1"}
    files["paper.csv"] = "setting,n,estimator,parameter,mean\nno b=1.1,40,ols,outcome.educ,1.1\n"
    for name, text in (files | {"shift.txt": "3"}).items():
        Path(name).write_text(text)
    flags = ("--plugin", "code/own.py", "--seed", 5, "--out", "../first")
    assert cli("run", "configs/s.yaml", *flags).status == 0
    Path("code/own.py").write_text("edited since")
    flags = ("--output", "../referee/study.zip", "--include", "shift.txt")
    assert cli("pack", "../first", *flags).status == 0
    monkeypatch.chdir("../referee")
    shutil.rmtree("../author")
    return Path("study.zip")


def repacked(package, changes):
    with zipfile.ZipFile(package) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile("changed.zip", "w") as archive:
        for name, contents in (files | changes(files)).items():
            archive.writestr(name, contents)
    return "changed.zip"


def test_a_package_reruns_and_says_whether_the_results_are_its_own(package, cli):
    refused = cli("run", package)
    assert refused.status == 2 and "--trust" in refused.err and list(Path().iterdir()) == [package]
    assert cli("run", package, "--trust", "--dry-run").status == 0 and not Path("results").exists()
    done = cli("run", package, "--trust")
    assert done.status == 0 and "figures are the same" in done.err
    again = mcsuite.load("results/handed in-rerun")
    assert_same_numbers(again, mcsuite.load("../first"))
    assert (
        again.agrees()
        and (again.folder / "package/tables/report.txt").read_text() == again.report()
    )
    assert mcsuite.run(package, out="other", seed=6, trust=True, progress=False).reproduces
    changed = repacked(package, lambda files: {"shift.txt": "3.5"})
    assert "is from another package" in cli("run", changed, "--trust").err
    differing = cli("run", changed, "--trust", "--out", "changed")
    assert differing.status == 1 and "DIFFERS" in differing.err and "for own" in differing.err


def test_a_package_holds_the_versions_and_a_wheel_that_installs(package):
    zipfile.ZipFile(package).extractall("open")
    wheel, *pins = Path("open/requirements.txt").read_text().split()
    assert f"pandas=={pd.__version__}" in pins and not any("mcsuite" in pin for pin in pins)
    assert "mcsuite run study.zip --trust" in Path("open/README.md").read_text()
    install = ["install", "--quiet", "--no-deps", "--no-index", "--no-compile", "--target", "site"]
    subprocess.run([sys.executable, "-m", "pip", *install, f"open/{wheel}"], check=True)
    code = "import mcsuite.study.config.shipped as s; print(s.shipped_configs()['quick'])"
    found = subprocess.check_output([sys.executable, "-c", code], cwd="site", text=True)
    assert Path(found.strip()).is_relative_to(Path("site").resolve())


def with_plugins(names):
    def change(files):
        index = json.loads(files["mcsuite-package.json"])
        return {"mcsuite-package.json": json.dumps(index | {"plugins": names})}

    return change


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(
            (lambda _, n=n: {n: "x"}, "outside its folder")
            for n in ("../a", "/a", "C:a", "b\\..\\..\\a")
        ),
        (with_plugins(["../own.py"]), "not among its files"),
        (lambda files: {"study.yaml": files["study.yaml"].replace(b"data/", b"../")}, "outside it"),
        (lambda _: {"mcsuite-package.json": "[]"}, "is damaged"),
        (lambda _: {"large": bytes(6_000_000)}, "the limits are"),
    ],
)
def test_a_package_that_reaches_out_is_refused(package, changes, message, monkeypatch):
    monkeypatch.setattr(unpacking, "LARGEST_PACKAGE", 5_000_000)
    with pytest.raises(mcsuite.InputError, match=message):
        mcsuite.run(repacked(package, changes), out="out", trust=True)
    assert not list(Path("..").rglob("a")) and not list(Path().rglob("ran"))


def test_what_could_not_be_rerun_is_not_packed():
    mcsuite.register_estimator("own")(lambda data: {"m": 1})
    with pytest.raises(mcsuite.InputError, match="registered from Python"):
        declared(LINE, estimators=["own"]).pack("a.zip")
    with pytest.raises(mcsuite.InputError, match="incomplete"):
        declared(LINE, "shard", {"shard": (1, 2)}).pack("a.zip")
    assert not Path("a.zip").exists()


def test_a_config_from_python_and_an_earlier_format_are_packed_too():
    dgp = LINE | {"variables": {"x": "normal()", "y": "b * x + (law == 'null') + normal()"}}
    given = config(
        dgp, grid={"b": (1e-5, 2), "law": ["null", "1"]}, report={None: {"outcome.x": 1}}
    )
    for folder in (mcsuite.run(given, progress=False).folder, FIXTURES / "format-2"):
        mcsuite.load(folder).pack("a.zip")
        assert mcsuite.run("a.zip", progress=False).reproduces
