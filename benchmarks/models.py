"""Studies of the other models at N = 2,000, against plain SciPy versions."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from . import peers
from .paper import study
from .peers import Array
from .timing import paired, show, timed

N = 2000
RHO = 0.6
GAMMA = [0.3, 1.0, -0.8]
BETA = [0.5, 1.0]
_TWO_EQUATIONS = {"gamma": GAMMA, "beta": BETA, "rho": RHO}


def _draw(generator: np.random.Generator) -> tuple[Array, Array, Array, Array, Array]:
    """z, x, who is selected, the outcome, and the Probit's estimates."""
    first, second, u, own = generator.standard_normal((4, N))
    z = peers.with_ones(first, second)
    x = peers.with_ones(first)
    selected = z @ GAMMA + u > 0
    y = x @ BETA + RHO * u + np.sqrt(1 - RHO**2) * own
    return z, x, selected, y, peers.minimise(peers.probit_loss, np.zeros(3), z, selected).x


def _heckman(generator: np.random.Generator) -> None:
    z, x, seen, y, gamma = _draw(generator)
    start = np.concatenate((gamma, peers.least_squares_start(x[seen], y[seen]), [0]))
    peers.minimise(peers.heckman_loss, start, z[seen], x[seen], y[seen], z[~seen])


def _treatment(generator: np.random.Generator) -> None:
    z, x, treated, y, gamma = _draw(generator)
    x = np.column_stack((x, treated))
    y = y + treated
    start = np.concatenate((gamma, peers.least_squares_start(x, y), [0]))
    peers.minimise(peers.joint_loss, start, z, x, y, 2.0 * treated - 1)


def _censored_probit(generator: np.random.Generator) -> None:
    z, x, seen, y, gamma = _draw(generator)
    y = (y[seen] > 0) * 1.0
    start = np.concatenate(
        (gamma, peers.minimise(peers.probit_loss, np.zeros(2), x[seen], y).x, [0])
    )
    peers.minimise(peers.censored_probit_loss, start, z[seen], x[seen], y, z[~seen])


def _truncated_regression(generator: np.random.Generator) -> None:
    first, second, error = generator.standard_normal((3, N))
    x = peers.with_ones(first, second)
    y = x @ GAMMA + error
    x = x[y < 1]
    y = y[y < 1]
    peers.minimise(peers.truncated_regression_loss, peers.least_squares_start(x, y), x, y, 1.0)


MODELS = {
    "heckman": (_TWO_EQUATIONS, _heckman),
    "treatment": (_TWO_EQUATIONS, _treatment),
    "censored_probit": (_TWO_EQUATIONS, _censored_probit),
    "truncated_regression": ({"beta": GAMMA, "upper": 1}, _truncated_regression),
}


def _plain(replicate: Callable[[np.random.Generator], None], count: int) -> None:
    generator = np.random.default_rng(1)
    for _ in range(count):
        replicate(generator)


def studies(folder: Path) -> None:
    for name, (setting, replicate) in MODELS.items():
        config = {
            "name": name,
            "seed": 1,
            "sample_sizes": [N],
            "dgp": name,
            "settings": {"only": setting},
        }
        ours = study(folder, config | {"estimators": [name]}, 10_000)
        ratio, other, own = paired(timed(partial(_plain, replicate, 200), 200), ours)
        show(
            f"Study of {name}: speed over SciPy",
            ratio,
            ">= 20",
            f"{own * 1e3:.2f} and {other * 1e3:.1f} ms",
        )
