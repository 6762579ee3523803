"""The laws that a declared variable may be drawn from. Arguments are numbers or columns."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...language.across import require
from ...language.arguments import Signature
from ...numerics.jit import Array
from ...tables.values import Labels, Values, number_label
from .randomness import Randomness


class Sampler(NamedTuple):
    sample: Callable[..., Any]
    signature: Signature


def _positive(**arguments: Any) -> None:
    for name, values in arguments.items():
        require(name, values, (values <= 0) | (values == np.inf), "positive and finite")


def _not_negative(**arguments: Any) -> None:
    for name, values in arguments.items():
        require(name, values, (values < 0) | (values == np.inf), "finite and not negative")


def _probability(p: Any) -> None:
    require("p", p, (p < 0) | (p > 1), "between 0 and 1")


def _normal(random: Randomness, mean: Any, sd: Any) -> Any:
    _not_negative(sd=sd)
    values = random.normals()
    values *= sd
    values += mean
    return values


def _uniform(random: Randomness, min: Any, max: Any) -> Any:
    require("max", max, max < min, "at least min")
    return min + (max - min) * random.uniforms()


def _chi_squared(random: Randomness, df: Any) -> Any:
    _positive(df=df)
    return random.of_numpy("chisquare", df)


def _student_t(random: Randomness, df: Any) -> Any:
    """Draw Student's t.

    Settings that share their random numbers share the numerator, whatever their df.
    """
    finite = np.where(df == np.inf, 1.0, df)
    return random.normals() / np.where(df == np.inf, 1, np.sqrt(_chi_squared(random, finite) / df))


def _gamma(random: Randomness, shape: Any, scale: Any) -> Any:
    _positive(shape=shape, scale=scale)
    return scale * random.of_numpy("standard_gamma", shape)


def _beta(random: Randomness, a: Any, b: Any) -> Any:
    _positive(a=a, b=b)
    return random.of_numpy("beta", a, b)


def _lognormal(random: Randomness, meanlog: Any, sdlog: Any) -> Any:
    _not_negative(sdlog=sdlog)
    return np.exp(_normal(random, meanlog, sdlog))


def _exponential(random: Randomness, rate: Any) -> Any:
    _positive(rate=rate)
    return -np.log(random.uniforms()) / rate


def _logistic(random: Randomness, location: Any, scale: Any) -> Any:
    _not_negative(scale=scale)
    share = random.uniforms()
    return location + scale * np.log(share / (1 - share))


def _bernoulli(random: Randomness, p: Any) -> Any:
    _probability(p)
    return np.where(np.isnan(p), np.nan, random.uniforms() < p)


def _binomial(random: Randomness, size: Any, p: Any) -> Any:
    _probability(p)
    require("size", size, (size < 0) | (size % 1 > 0) | (size > 1e15), "a whole number from 0")
    trials = np.nan_to_num(size).astype(np.int64)
    return random.of_numpy("binomial", trials, np.where(np.isnan(size), np.nan, p))


def _poisson(random: Randomness, mean: Any) -> Any:
    require("mean", mean, (mean < 0) | (mean > 1e15), "between 0 and 1e15")
    return random.of_numpy("poisson", mean)


def choice(random: Randomness, values: Sequence[Array | str], shares: Sequence[Array]) -> Values:
    """Draw one of the values, with equal probabilities unless `shares` are given."""
    shares = shares or [np.array(1 / len(values))] * len(values)
    for share in shares:
        _probability(share)
    total: Any = sum(shares)
    require("the sum of p", total, np.abs(total - 1) > 1e-3, "1")
    point = random.uniforms() * total
    picked = np.zeros(point.size, np.int64)
    for share in shares[:-1]:
        point -= share
        picked += point > 0
    if any(isinstance(value, str) for value in values):
        names = [value if isinstance(value, str) else number_label(value) for value in values]
        return Labels(np.where(np.isnan(total), -1, picked), tuple(names), True).renamed(names)
    result = np.full(point.size, np.nan)
    for place, value in enumerate(values):
        np.copyto(result, value, where=(picked == place) & ~np.isnan(total))
    return result


SAMPLERS = {
    "normal": Sampler(_normal, {"mean": 0, "sd": 1}),
    "uniform": Sampler(_uniform, {"min": 0, "max": 1}),
    "student_t": Sampler(_student_t, {"df": None}),
    "chi_squared": Sampler(_chi_squared, {"df": None}),
    "gamma": Sampler(_gamma, {"shape": None, "scale": 1}),
    "beta": Sampler(_beta, {"a": None, "b": None}),
    "lognormal": Sampler(_lognormal, {"meanlog": 0, "sdlog": 1}),
    "exponential": Sampler(_exponential, {"rate": 1}),
    "logistic": Sampler(_logistic, {"location": 0, "scale": 1}),
    "bernoulli": Sampler(_bernoulli, {"p": 0.5}),
    "binomial": Sampler(_binomial, {"size": None, "p": None}),
    "poisson": Sampler(_poisson, {"mean": None}),
}
