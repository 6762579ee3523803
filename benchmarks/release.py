"""Against the first release, which is taken from this checkout's history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path

from .models import MODELS
from .paper import PAPER
from .startup import mroz_fit
from .timing import command, paired, seconds, show

RELEASE = "bc6d3c9"
ROOT = Path(__file__).parents[1]
_FIRST = PAPER["settings"]["first"]
# By estimator: its process and setting.
STUDIES = {
    "probit": ("probit_selection", _FIRST),
    "truncated_probit": ("probit_selection", _FIRST),
    "ols": ("heckman", MODELS["heckman"][0]),
    "heckman_twostep": ("heckman", MODELS["heckman"][0]),
} | {name: (name, setting) for name, (setting, _) in MODELS.items()}
_STUDY = """
import json, sys, time, mcsuite
config, given = json.loads(sys.argv[1]), {"out": sys.argv[2], "overwrite": True}
for count in (20, config["replications"]):
    start = time.perf_counter()
    mcsuite.run(config, replications=count, jobs=1, progress=False, **given)
print((time.perf_counter() - start) / count)
"""


def _released(folder: Path) -> Path | None:
    try:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        print(f"Git does not have {RELEASE}, so the comparison with it is left out.")
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "released", filter="data")
    return folder / "released"


def first_fit(folder: Path) -> None:
    if not ((released := _released(folder)) and (words := mroz_fit(folder))):
        return

    def cold(source: Path) -> Callable[[], float]:
        def run() -> float:
            empty = tempfile.mkdtemp(dir=folder)
            found = {"PYTHONPATH": str(source), "PYTHONSAFEPATH": "1"}
            return seconds(command(*words, MCSUITE_CACHE_DIR=empty, NUMBA_CACHE_DIR=empty, **found))

        return run

    ratio, own, other = paired(cold(ROOT), cold(released), 3)
    what = f"First fit of Heckman's model, {os.cpu_count()} cores: time over the release's"
    show(what, ratio, "<= 0.5", f"{own:.1f} and {other:.1f} s")


def fixed_costs(folder: Path) -> None:
    if not (released := _released(folder)):
        return

    def study(source: Path, name: str) -> Callable[[], float]:
        process, setting = STUDIES[name]
        config = {"name": name, "seed": 1, "replications": 4000, "sample_sizes": [100]}
        config |= {"dgp": process, "settings": {"only": setting}, "estimators": [name]}
        words = [sys.executable, "-c", _STUDY, json.dumps(config), tempfile.mkdtemp(dir=folder)]
        return lambda: float(subprocess.check_output(words, cwd=source))

    for name in STUDIES:
        ratio, own, other = paired(study(ROOT, name), study(released, name), 3)
        what = f"N = 100, {name}: time over the release's"
        show(what, ratio, "<= 0.5", f"{own * 1e6:.0f} and {other * 1e6:.0f} µs")
