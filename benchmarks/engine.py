"""The likelihood engine against hand-derived kernels."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import mcsuite
from mcsuite import maths
from mcsuite.dgps.registry import PROCESSES
from mcsuite.likelihood.problem import Problem
from mcsuite.models.binary.first_step import PROBIT_LIKELIHOOD, fit_binary
from mcsuite.models.binary.probit import fit_probit
from mcsuite.models.registry import MODELS
from mcsuite.numerics.streams import Stream
from mcsuite.numerics.sums import log_cdf_sum

from .paper import CELLS
from .timing import paired, show, timed

ROWS = 200_000


def _my_heckman(selected, y, selection, outcome, sigma, rho):
    e = (y - outcome) / sigma
    given = maths.normal_logcdf((selection + rho * e) / maths.sqrt(1 - rho**2))
    seen = maths.normal_logpdf(e) - maths.log(sigma) + given
    return maths.where(selected, seen, maths.normal_logcdf(-selection))


def _often(work: Callable[[], object], count: int) -> Callable[[], float]:
    work()
    return timed(lambda: [work() for _ in range(count)], count)


def _heckman(regressors: int) -> None:
    """By hand, all the work on rows is two sums of log Φ: over (z, x, y), and over z."""
    in_rule = regressors // 2 + 1
    design = {"gamma": [0.3] * (in_rule + 1), "beta": [0.2] * (regressors - in_rule + 1)}
    sample = PROCESSES["heckman"](**design, rho=0.5).draw(Stream(1), ROWS).full
    problem = Problem(MODELS["my_heckman"].function.likelihood, sample)
    point = problem.start(rho=0.5) + 0.1
    seen = sample.selected
    joint = np.vstack((sample.selection.matrix(), sample.outcome.matrix(), sample.response))
    joint, rest = (np.ascontiguousarray(v) for v in (joint[:, seen], joint[: in_rule + 1, ~seen]))

    def by_hand() -> object:
        return log_cdf_sum(joint, sample.weights, point), log_cdf_sum(rest, sample.weights, point)

    ratio, own, _ = paired(_often(lambda: problem.derivatives(point), 10), _often(by_hand, 10), 7)
    what = f"Heckman's formula over its hand-derived kernel, {regressors} regressors"
    show(what, ratio, "<= 1.5" * (regressors == 20), f"{own * 1e3:.1f} ms for the derivatives")


def _probit() -> None:
    """What the kernel that is kept saves in the paper's study, with its nodes in place of rows."""
    samples = [PROCESSES["probit_selection"](**own).draw(Stream(1), n).full for own, n in CELLS]
    by_formula = _often(lambda: [fit_binary(PROBIT_LIKELIHOOD, own) for own in samples], 3)
    by_hand = _often(lambda: [fit_probit(own.reweighted(own.weights)) for own in samples], 3)
    show(
        "The paper's Probits: by formula over by hand, in time",
        paired(by_formula, by_hand)[0],
        "> 1.25",
    )


def against_kernels(_: Path) -> None:
    scalars = {"sigma": "positive", "rho": "correlation"}
    register = mcsuite.register_likelihood
    register("my_heckman", equations=["selection", "outcome"], scalars=scalars)(_my_heckman)
    _heckman(20)
    _heckman(5)
    _probit()
