"""The paper's study against NumPy's draws, against statsmodels with SciPy, and on two workers."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import mcsuite
from mcsuite.study.config.shipped import find_config

from . import peers
from .timing import MCSUITE, command, paired, peak, seconds, show, timed

PAPER = {
    key: value
    for key, value in yaml.safe_load(find_config("billfeld-kim").read_text("utf-8")).items()
    if key not in ("bootstrap", "published")
}
CELLS = [(setting, n) for setting in PAPER["settings"].values() for n in PAPER["sample_sizes"]]
_TARGET = "<= 0.4 with AVX-512, <= 0.5 with AVX2"


def study(folder: Path, config: dict[str, Any], replications: int) -> Callable[[], float]:
    """Seconds for one replication of every cell, with seeding and storage, on one core."""
    given = {"out": folder / "study", "jobs": 1, "overwrite": True, "progress": False}
    mcsuite.run(config, replications=2, **given)
    return timed(lambda: mcsuite.run(config, replications=replications, **given), replications)


def saved(folder: Path, config: dict[str, Any]) -> Path:
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump(config))
    return path


def _draw_only(replications: int) -> None:
    generator = np.random.default_rng(1)
    for _, n in CELLS:
        for _ in range(replications):
            generator.standard_normal(2 * n)


def _obvious() -> None:
    from statsmodels.discrete.discrete_model import Probit

    generator = np.random.default_rng(1)
    for setting, n in CELLS:
        z = setting["mu"] + setting["sigma"] * generator.standard_normal(n)
        design = peers.with_ones(z)
        selected = design @ setting["gamma"] + generator.standard_normal(n) > 0
        full = Probit(selected.astype(float), design).fit(disp=0)
        seen = z[selected, None]
        peers.minimise(
            peers.truncated_probit_loss, peers.truncated_probit_start(seen, full.params), seen
        )


def speed(folder: Path) -> None:
    ours = study(folder, PAPER, 400)
    ratio, own, other = paired(ours, timed(lambda: _draw_only(200), 200))
    show(
        "Paper: time over NumPy's draws",
        ratio,
        _TARGET,
        f"{own * 1e3:.2f} and {other * 1e3:.2f} ms for all cells",
    )
    try:
        import statsmodels  # noqa: F401
    except ImportError:
        print("statsmodels is not installed, so its comparison is left out.")
    else:
        ratio, other, _ = paired(timed(_obvious), ours, 3)
        show(
            "Paper: speed over statsmodels and SciPy",
            ratio,
            ">= 50",
            f"{other:.2f} s for all cells",
        )
    resampling = study(folder, PAPER | {"bootstrap": {"replications": 10, "draws": 99}}, 10)
    ratio, _, _ = paired(lambda: resampling() / 100, ours, 3)
    show("Bootstrap resample over a fresh replication", ratio, "<= 1")


def _run(folder: Path, config: object, *more: object) -> tuple[object, ...]:
    return (*MCSUITE, "run", config, "--out", folder / "study", "--overwrite", "--quiet", *more)


def small_studies(folder: Path) -> None:
    """One study that is too small for workers, and one that is just large enough."""
    for replications in (100, 1500):
        run = _run(folder, saved(folder, PAPER | {"replications": replications}))
        ratio, _, one = paired(timed(command(*run)), timed(command(*run, "--jobs", 1)), 5)
        what = f"{replications:,} replications: default workers over one, in time"
        show(what, ratio, "<= 1", f"{one:.1f} s")


def whole_grid(folder: Path) -> None:
    """It is long enough to run once, between two timings of NumPy."""
    config = saved(folder, PAPER)
    draws = timed(lambda: _draw_only(500), 500)
    command(*_run(folder, config, "--replications", 2))()
    before = draws()
    own = seconds(command(*_run(folder, config, "--jobs", 1)))
    after = draws()
    other = (before + after) / 2 * PAPER["replications"]
    detail = f"{own:.0f} and {other:.0f} s"
    show("Paper: the whole command's time over NumPy's draws", own / other, _TARGET, detail)


def two_workers(folder: Path) -> None:
    if (os.cpu_count() or 1) < 2:
        print("There is one core, so workers are not compared.")
        return
    one, two = (timed(command(*_run(folder, "billfeld-kim", "--jobs", n))) for n in (1, 2))
    ratio, alone, together = paired(one, two, 1)
    detail = f"{alone:.0f} and {together:.0f} s"
    show("Full study: speed of two workers over one", ratio, ">= 1.8", detail)


def memory(folder: Path) -> None:
    config = saved(folder, PAPER)
    for replications in (400, 4000):
        size = peak(*_run(folder, config, "--jobs", 1, "--replications", replications))[1]
        show(f"Peak MB of a worker, {replications:,} replications", size, "< 500")
