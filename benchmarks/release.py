"""Against the last release, which is taken from this checkout's history."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from tests.support import FORMULAS

from .models import MODELS
from .paper import PAPER
from .startup import MROZ_HECKMAN, mroz_file
from .timing import MCSUITE, command, paired, seconds, show

RELEASE = "c06c56f"
ROOT = Path(__file__).parents[1]
_FIRST = PAPER["settings"]["first"]
# By estimator: its process and setting.
STUDIES = {
    "probit": ("probit_selection", _FIRST),
    "truncated_probit": ("probit_selection", _FIRST),
    "ols": ("heckman", MODELS["heckman"][0]),
    "heckman_twostep": ("heckman", MODELS["heckman"][0]),
} | {name: (name, setting) for name, (setting, _) in MODELS.items()}
_MROZ_FITS = {
    "heckman": MROZ_HECKMAN,
    "tobit": ("--outcome", "hours ~ nwifeinc + educ + exper + I(exper^2) + age", "--lower", "0"),
    "censored_probit": (*MROZ_HECKMAN[2:], "--outcome", "I(wage > 3) ~ educ + exper"),
    "switching": (*MROZ_HECKMAN[2:], "--outcome", "log(huswage) ~ educ + exper"),
}
_ONE_FIT = """
import sys
from tests.support import FORMULAS, fit_model, selected_sample
name = sys.argv[1]
shortcuts = ("search", "test_draws")
defaults = {key: value for key, value in FORMULAS[name].items() if key not in shortcuts}
fit_model(name, selected_sample(1000), **defaults)
"""
# Prints the best of four times for each piece of work, once its code is loaded.
_WORK = """
import json, sys, timeit, mcsuite
from benchmarks.fits import ROWS, SELECTION, X, sample
data = sample(ROWS)
given = {"out": sys.argv[2], "overwrite": True, "jobs": 1, "progress": False}
configs = json.loads(sys.argv[1])
work = {name: lambda c=config: mcsuite.run(c, **given) for name, config in configs.items()}
for name, y in (("heckman", "y"), ("censored_probit", "b"), ("switching", "switched")):
    work[f"200,000 rows, {name}"] = lambda name=name, y=y: mcsuite.fit(
        name, data, selection=SELECTION, outcome=f"{y} ~ {X}"
    )
print(json.dumps({name: min(timeit.repeat(run, number=1, repeat=4)) for name, run in work.items()}))
"""


def larger_work(folder: Path) -> None:
    if not (released := _released(folder)):
        return
    configs = {"The paper's grid": PAPER | {"replications": 100}}
    for name, (process, setting) in STUDIES.items():
        config = {"name": name, "seed": 1, "replications": 2000, "sample_sizes": [100]}
        config |= {"dgp": process, "settings": {"only": setting}, "estimators": [name]}
        configs[f"N = 100, {name}"] = config
    words = [sys.executable, "-c", _WORK, json.dumps(configs), folder / "out"]
    ours, theirs = (json.loads(subprocess.check_output(words, cwd=at)) for at in (ROOT, released))
    for name, time in ours.items():
        show(f"{name}: time over the release's", time / theirs[name], "<= 1.1", f"{time:.2f} s")


def _released(folder: Path) -> Path | None:
    try:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        print(f"Git does not have {RELEASE}, so the comparison with it is left out.")
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "released", filter="data")
    return folder / "released"


def _timed_in(source: Path, words: Sequence[object], cache: Path | None) -> Callable[[], float]:
    """Time a command on this source. Without a `cache` it has an empty one each time."""

    def run() -> float:
        with tempfile.TemporaryDirectory() as empty:
            found = {"PYTHONPATH": str(source), "PYTHONSAFEPATH": "1"}
            return seconds(command(*words, MCSUITE_CACHE_DIR=str(cache or empty), **found))

    return run


def first_fit(folder: Path) -> None:
    if not ((released := _released(folder)) and (data := mroz_file(folder))):
        return
    for name, flags in _MROZ_FITS.items():
        words = (*MCSUITE, "fit", name, data, *flags)
        warm = _timed_in(released, words, folder / "cache")
        warm()
        ratio, first, other = paired(_timed_in(ROOT, words, None), warm, 3)
        what = f"First fit, {name}: time over the release's warm fit"
        show(what, ratio, "<= 1.1", f"{first:.2f} and {other:.2f} s")
    beyond = {
        name: _timed_in(ROOT, (sys.executable, "-c", _ONE_FIT, name), None)() - other
        for name in FORMULAS
    }
    slowest = max(beyond, key=beyond.__getitem__)
    show("First fit of 1,000 rows: most seconds beyond that", beyond[slowest], "<= 3", slowest)
