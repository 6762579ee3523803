"""The laws that one covariate may follow in the population, each set by its mean and SD."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from ....numerics.jit import Array
from ....numerics.special import LOG_ROOT_TWO_PI

# Quantiles are costly, so they are interpolated between these normal scores.
_SCORES = np.linspace(-9.0, 9.0, 1001)


def _score(below: Array, above: Callable[[Array], Array], values: Array) -> Array:
    """Give Φ⁻¹ of a CDF, with the far upper tail from its complement."""
    from scipy.special import ndtri

    scores = ndtri(np.maximum(below, 1e-300))
    far = below > 0.999
    scores[far] = -ndtri(np.maximum(above(values[far]), 1e-300))
    return np.asarray(scores)


def _interpolated(values: Array) -> Callable[[Array], Array]:
    from scipy.interpolate import CubicSpline

    if not np.isfinite(values).all():
        return lambda scores: scores * math.nan
    spline = CubicSpline(_SCORES, values)
    return lambda scores: np.asarray(spline(np.clip(scores, _SCORES[0], _SCORES[-1])))


@lru_cache(maxsize=256)
def _t_quantiles(df: float) -> Callable[[Array], Array]:
    from scipy.special import ndtr, stdtrit

    return _interpolated(-np.sign(_SCORES) * np.arcsinh(stdtrit(df, ndtr(-np.abs(_SCORES)))))


@lru_cache(maxsize=256)
def _gamma_quantiles(shape: float) -> Callable[[Array], Array]:
    from scipy.special import gammainccinv, gammaincinv, ndtr

    tail = ndtr(-np.abs(_SCORES))
    lower = _SCORES < 0
    quantiles = np.append(gammaincinv(shape, tail[lower]), gammainccinv(shape, tail[~lower]))
    return _interpolated(np.log(np.maximum(quantiles, 1e-300)))


@dataclass(frozen=True)
class Marginal:
    """The normal law, on which the others build.

    A value's `score` is Φ⁻¹ of its CDF, and `value` is the way back.
    """

    mean: float
    sd: float
    df: float = math.inf
    positive: ClassVar[bool] = False

    def log_density(self, values: Array) -> Array:
        return -0.5 * self.score(values) ** 2 - LOG_ROOT_TWO_PI - math.log(self.sd)

    def score(self, values: Array) -> Array:
        return (values - self.mean) / self.sd

    def value(self, scores: Array) -> Array:
        return self.mean + self.sd * scores


class _Student(Marginal):
    @property
    def _scale(self) -> float:
        return self.sd * math.sqrt(1 - 2 / self.df)

    def log_density(self, values: Array) -> Array:
        from scipy.special import betaln

        squares = ((values - self.mean) / self._scale) ** 2 / self.df
        constant = betaln(0.5, self.df / 2) + math.log(self._scale * math.sqrt(self.df))
        return np.asarray(-(self.df + 1) / 2 * np.log1p(squares) - constant)

    def score(self, values: Array) -> Array:
        from scipy.special import stdtr

        standard = (values - self.mean) / self._scale
        return _score(stdtr(self.df, standard), lambda far: stdtr(self.df, -far), standard)

    def value(self, scores: Array) -> Array:
        return self.mean + self._scale * np.sinh(_t_quantiles(self.df)(scores))


class _Lognormal(Marginal):
    positive = True

    @property
    def _of_logarithm(self) -> Marginal:
        variance = math.log1p((self.sd / self.mean) ** 2)
        return Marginal(math.log(self.mean) - variance / 2, math.sqrt(variance))

    def log_density(self, values: Array) -> Array:
        logarithms = np.log(values)
        return np.asarray(self._of_logarithm.log_density(logarithms) - logarithms)

    def score(self, values: Array) -> Array:
        return self._of_logarithm.score(np.log(values))

    def value(self, scores: Array) -> Array:
        return np.exp(self._of_logarithm.value(scores))


class _Gamma(Marginal):
    positive = True

    @property
    def _shape(self) -> float:
        return (self.mean / self.sd) ** 2

    def log_density(self, values: Array) -> Array:
        shape = self._shape
        excess = values / self.mean - 1
        constant = shape * (math.log(shape) - 1) - math.lgamma(shape)
        if shape > 100:  # Stirling's series, where those terms would cancel
            constant = (
                math.log(shape) / 2 - LOG_ROOT_TWO_PI - (1 - 1 / (30 * shape**2)) / 12 / shape
            )
        return np.asarray(shape * (np.log(values / self.mean) - excess) - np.log(values) + constant)

    def score(self, values: Array) -> Array:
        from scipy.special import gammainc, gammaincc

        shape = self._shape
        standard = values * (shape / self.mean)
        return _score(gammainc(shape, standard), lambda far: gammaincc(shape, far), standard)

    def value(self, scores: Array) -> Array:
        return np.exp(_gamma_quantiles(self._shape)(scores)) * (self.mean / self._shape)


MARGINALS: dict[str, type[Marginal]] = {
    "normal": Marginal,
    "t": _Student,
    "lognormal": _Lognormal,
    "gamma": _Gamma,
}
