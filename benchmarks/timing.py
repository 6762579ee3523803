"""Paired timings."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

MCSUITE = (sys.executable, "-m", "mcsuite")
Work = Callable[[], object]


def seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def paired(
    first: Callable[[], float], second: Callable[[], float], pairs: int = 5
) -> tuple[float, float, float]:
    """The medians of first / second, of first and of second, from alternating runs."""
    times = [(first(), second()) for _ in range(pairs)]
    return median(a / b for a, b in times), *map(median, zip(*times, strict=True))


def timed(work: Work, per: float = 1) -> Callable[[], float]:
    return lambda: seconds(work) / per


def show(what: str, figure: float, target: str, detail: str = "") -> None:
    print(f"{what:<62} {figure:8.2f}  {target:<7} {detail}", flush=True)


def command(*arguments: object, **environment: str) -> Work:
    words = list(map(str, arguments))
    return lambda: subprocess.run(
        words, check=True, capture_output=True, env=os.environ | environment
    )


def peak(*arguments: object, folder: Path | None = None) -> tuple[float, float]:
    """A command's seconds, and the most MB that any one of its processes held."""
    # A child starts with its parent's high-water mark, so a small process must stand between.
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    size = subprocess.check_output(
        [sys.executable, "-c", launcher, *map(str, arguments)], cwd=folder
    )
    return time.perf_counter() - start, int(size) / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
