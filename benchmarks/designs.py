"""Declared processes, against a plain statsmodels loop and against a built-in process."""

from pathlib import Path
from typing import Any

import numpy as np

import mcsuite

from .timing import Work, paired, show, timed

_LEAST_SQUARES = {
    "variables": {"x": "normal()", "y": "1 + 0.5 * x + normal()"},
    "outcome": "y ~ x",
    "truth": {"outcome.x": 0.5},
}
_HECKMAN = {
    "variables": {
        "z1": "normal()",
        "z2": "normal()",
        "u": "normal()",
        "s": "0.3 + z1 - 0.8 * z2 + u > 0",
        "y": "0.5 + z1 + 0.6 * u + 0.8 * normal()",
    },
    "keep": "s",
    "selection": "s ~ z1 + z2",
    "outcome": "y ~ z1",
}
_BUILT_IN = {"first": {"gamma": [0.3, 1, -0.8], "beta": [0.5, 1], "rho": 0.6}}


def _study(folder: Path, n: int, replications: int, **keys: Any) -> Work:
    """From the config to the summary, with the checks, the pilot and the stored parts."""
    config = {"name": "timed", "seed": 1, "replications": replications, "sample_sizes": [n], **keys}
    return lambda: mcsuite.run(config, out=folder, jobs=1, overwrite=True, progress=False).summary


def _loop(replications: int) -> Work:
    """It keeps only the slope and its standard error, which is the least that a study needs."""
    import statsmodels.api as sm

    def run() -> None:
        generator = np.random.default_rng(1)
        found = np.empty((replications, 2))
        for row in found:
            x, error = generator.standard_normal((2, 100))
            fit = sm.OLS(1 + 0.5 * x + error, sm.add_constant(x)).fit()
            row[:] = fit.params[1], fit.bse[1]

    return run


def declared(folder: Path) -> None:
    ours = _study(folder, 100, 100_000, dgp=_LEAST_SQUARES, estimators=["ols"])
    theirs = _loop(3000)
    ours(), theirs()
    ratio, slow, quick = paired(timed(theirs, 3000), timed(ours, 100_000))
    detail = f"{1e6 * quick:.1f} µs against {1e6 * slow:.0f} µs"
    show("Declared least squares, n = 100: times as fast as statsmodels", ratio, "≥ 20", detail)

    own = _study(folder, 500, 3000, dgp=_HECKMAN, estimators=["heckman"])
    built_in = _study(folder, 500, 3000, dgp="heckman", settings=_BUILT_IN, estimators=["heckman"])
    own(), built_in()
    ratio, slow, quick = paired(timed(own, 3000), timed(built_in, 3000))
    detail = f"{1e6 * slow:.0f} µs against {1e6 * quick:.0f} µs"
    show("Declared Heckman, N = 500: time over the built-in process's", ratio, "≤ 2", detail)
