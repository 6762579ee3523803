"""What edits cost, and estimators in R."""

import itertools
import shutil
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import yaml

import mcsuite
from mcsuite.study.config.shipped import find_config

from .paper import saved
from .timing import MCSUITE, command, paired, seconds, show, timed

QUIETLY = {"jobs": 1, "progress": False}
LINE = {
    "name": "line",
    "seed": 1,
    "replications": 20,
    "sample_sizes": [500],
    "dgp": {"variables": {"x": "normal()", "y": "b * x + normal()"}, "outcome": "y ~ x"},
    "grid": {"b": [1]},
    "estimators": ["ols"],
}
_IN_PYTHON = """
import mcsuite

@mcsuite.register_estimator("mean_in_python")
def mean(data):
    return {"mean": data["y"].to_numpy().mean()}
"""
_IN_R = "mean_in_r <- function(data) c(mean = mean(data$y))\n"


def free_edits(folder: Path) -> None:
    """Time the whole command, after a size is dropped and the estimators are reordered."""
    config = yaml.safe_load(find_config("billfeld-kim").read_text("utf-8"))
    del config["published"]
    run = (*MCSUITE, "run", saved(folder, config), "--out", folder / "out")
    command(*run)()
    edited = config | {"sample_sizes": config["sample_sizes"][1:]}
    edited["estimators"] = config["estimators"][::-1]
    for what, flags, target in (("", ["--quiet"], "< 2"), (", with its report", [], "")):
        times = []
        for given in (edited, config) * 3:
            saved(folder, given)
            times.append(seconds(command(*run, *flags)))
        show(f"An edit of the paper's study{what}: seconds", median(times), target)


def _with_cells(count: int) -> dict[str, Any]:
    return LINE | {"grid": {"b": list(range(count))}}


def _new_folders(folder: Path, work: Callable[[Path], object]) -> Callable[[], float]:
    numbers = itertools.count()
    return timed(lambda: work(folder / str(next(numbers))))


def growth(folder: Path) -> None:
    def cells(count: int) -> Callable[[], float]:
        def work(out: Path) -> None:
            mcsuite.run(_with_cells(count), out=out, **QUIETLY)
            mcsuite.run(_with_cells(count - 1), out=out, **QUIETLY)

        return _new_folders(folder / f"{count} cells", work)

    def edits(count: int) -> Callable[[], float]:
        def work(out: Path) -> None:
            for edit in range(count):
                entry = {"name": "ols", "subset": f"x > {-2 + edit / 1000}"}
                mcsuite.run(_with_cells(10) | {"estimators": [entry]}, out=out, **QUIETLY)

        return _new_folders(folder / f"{count} edits", work)

    cells(2)()
    for what, work, count in (("cells, run and edited", cells, 200), ("edits", edits, 20)):
        ratio, more, fewer = paired(work(10 * count), work(count), 3)
        detail = f"{fewer:.1f} and {more:.1f} s"
        show(f"Time of {10 * count:,} over {count} {what}", ratio, "~ 10", detail)


def r_overhead(folder: Path) -> None:
    if not shutil.which("Rscript"):
        print("R is not installed, so its overhead is left out.")
        return
    plugins = {folder / "own.py": _IN_PYTHON, folder / "own.R": _IN_R}
    for path, source in plugins.items():
        path.write_text(source)

    def run(name: str, count: int) -> float:
        config = LINE | {"estimators": [name], "replications": count}
        given = {"out": folder / "out", "overwrite": True, "plugins": list(plugins)}
        return seconds(lambda: mcsuite.run(config, **given, **QUIETLY))

    def milliseconds(name: str) -> Callable[[], float]:
        """Time a further fit, so that starting the processes is left out."""
        return lambda: (run(name, 6000) - run(name, 1000)) / 5

    _, in_r, in_python = paired(milliseconds("mean_in_r"), milliseconds("mean_in_python"), 3)
    detail = f"{in_python:.2f} for a Python plugin"
    show("A mean in R at N = 500: ms a replication, with its draw", in_r, "< 2", detail)
