"""A variable that uses its own past is computed period by period, for all groups at once."""

from functools import cache
from typing import Any

import numpy as np

from ...language.across import RowGroups
from ...numerics.jit import Array, Integers
from .randomness import Randomness

_SCIPY_NAMES = {
    "chisquare": "chi2",
    "standard_gamma": "gamma",
    "beta": "beta",
    "binomial": "binom",
    "poisson": "poisson",
}


def periods(groups: RowGroups) -> list[Integers]:
    """List the first rows of all groups, then their second rows, and so on."""
    position = np.arange(groups.order.size) - groups.starts[groups.codes[groups.order]]
    by_period = groups.order[np.argsort(position, kind="stable")]
    return np.split(by_period, np.cumsum(np.bincount(position))[:-1])


class PeriodRandomness(Randomness):
    """The random numbers of one period's `rows`, taken from those of all rows."""

    def __init__(self, whole: Randomness) -> None:
        self._normals = cache(whole.normals)
        self._uniforms = cache(whole.uniforms)
        self.rows: Integers = np.empty(0, np.int64)

    def normals(self) -> Array:
        return self._normals()[self.rows]

    def uniforms(self) -> Array:
        return self._uniforms()[self.rows]

    def of_numpy(self, method: str, *arguments: Any) -> Array:
        """Invert the law's CDF, since a row's arguments are not known before its turn."""
        from scipy import stats

        law = getattr(stats, _SCIPY_NAMES[method])
        return np.asarray(law.ppf(self.uniforms(), *arguments), float)
