"""The laws of errors. Each is symmetric about zero, with a scale of one.

The logs of densities and probabilities stay accurate far in the tails. They take traced values,
so a likelihood is written with them, and plain numbers and arrays too.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, wraps
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from ..numerics.jit import Array
from ..numerics.special import LOG_ROOT_TWO_PI, row_terms
from ..numerics.streams import Stream
from .tracing.functions import elementwise
from .tracing.primitives import (
    is_infinite,
    logaddexp,
    normal_log_density,
    student_log_density,
    with_open_limits,
)
from .tracing.traced import Traced, call

Value = TypeVar("Value", Traced, Array)

# Below this change of log F across an interval, the difference of two CDFs loses digits.
_NARROW = 2e-3
_GAUSS_NODE = 0.5 / math.sqrt(3)


class _General(Protocol):
    """A method that gives traced values for traced ones, and arrays for arrays."""

    def __call__(self, *arguments: Value) -> Value: ...


@cache
def _as_function(law_class: type["Law"], method: Callable[..., Traced]) -> Callable[..., Any]:
    """Turn a method into a function of its arguments, followed by the law's shape."""

    def function(*arguments: Traced) -> Traced:
        count = len(arguments) - len(law_class.shape)
        return method(law_class(*arguments[count:]), *arguments[:count])

    return elementwise(function)


def _on_arrays_too(method: Callable[..., Traced]) -> _General:
    @wraps(method)
    def general(law: "Law", *arguments: Any) -> Any:
        shape = [getattr(law, name) for name in law.shape]
        return _as_function(type(law), method)(*arguments, *shape)

    return cast(_General, general)


class Law(ABC):
    """`spelling` is its name in a declared process. `shape` names its further parameters."""

    spelling: ClassVar[str]
    shape: ClassVar[tuple[str, ...]] = ()

    logpdf: _General

    @abstractmethod
    def _finite_logcdf(self, x: Traced) -> Traced: ...

    @abstractmethod
    def cdf(self, x: Any) -> Any: ...

    @abstractmethod
    def quantile(self, share: Any) -> Any: ...

    @abstractmethod
    def draw(self, stream: Stream, rows: int) -> Array: ...

    @abstractmethod
    def _tail_factors(self, size: Traced) -> tuple[Traced, Traced | float]:
        """Give log a and b, such that a·b is the integral of t·f(t) above `size`."""

    @property
    def mean(self) -> Traced | float:
        return 0.0

    @_on_arrays_too
    def logcdf(self, x: Traced) -> Traced:
        return with_open_limits(x, self._finite_logcdf(x))

    @_on_arrays_too
    def log_interval(self, low: Traced, high: Traced) -> Traced:
        """Give log(F(high) - F(low)). An end that comes from an open limit is left out."""
        # By symmetry, work on the side where F is small.
        flipped = low + high > 0
        near = self._finite_logcdf(call("where", flipped, -low, high))
        gap = self._finite_logcdf(call("where", flipped, -high, low)) - near
        middle = (low + high) / 2
        width = high - low
        heights = (self.logpdf(middle + side * _GAUSS_NODE * width) for side in (-1, 1))
        by_quadrature = call("log", width / 2) + logaddexp(*heights)
        by_difference = near + call("log", -call("expm1", gap))
        closed = call("where", gap > -_NARROW, by_quadrature, by_difference)
        from_below = call("where", is_infinite(high), self._finite_logcdf(-low), closed)
        return call("where", is_infinite(low), self.logcdf(high), from_below)

    def _tail_moment(self, x: Traced, log_probability: Traced) -> Traced:
        """Give the integral of t·f(t) above x, divided by a probability. It is even in x."""
        log_height, factor = self._tail_factors(abs(x))
        moment = factor * call("exp", log_height - log_probability)
        return call("where", is_infinite(x), self.mean, moment)

    @_on_arrays_too
    def mean_between(self, low: Traced, high: Traced) -> Traced:
        log_probability = self.log_interval(low, high)
        return self._tail_moment(low, log_probability) - self._tail_moment(high, log_probability)

    @classmethod
    def spelt(cls, function: str = "", *arguments: str) -> str:
        """Write a draw, or a call of "cdf" or "quantile", as a declared process does."""
        name = f"{cls.spelling}_{function}" if function else cls.spelling
        shape = [f"errors.{parameter}" for parameter in cls.shape]
        return f"{name}({', '.join([*arguments, *shape])})"


class CdfTerms(NamedTuple):
    """log F at an index, its slope, and minus its curvature."""

    log_chance: Array
    slope: Array
    curvature: Array


class Link(Law):
    """A law that can give the chance p = F(z'γ) of being selected."""

    @abstractmethod
    def terms(self, index: Array) -> CdfTerms: ...

    @abstractmethod
    def normal_score(self, index: Array) -> Array:
        """Give Φ⁻¹(p)."""

    def chance(self, index: Array) -> Array:
        return np.exp(self.terms(index).log_chance)

    def mills(self, index: Array) -> tuple[Array, Array]:
        """Give φ(Φ⁻¹(p))/p and its slope: the Mills ratio, as Lee (1983) extends it to any link."""
        terms = self.terms(index)
        score = self.normal_score(index)
        ratio = np.exp(-0.5 * score**2 - LOG_ROOT_TWO_PI - terms.log_chance)
        return ratio, -terms.slope * (score + ratio)


def _special() -> Any:
    """SciPy takes long to import, and most fits do without it."""
    from scipy import special

    return special


class Normal(Link):
    spelling = "normal"

    @_on_arrays_too
    def logpdf(self, x: Traced) -> Traced:
        return normal_log_density(x)

    def _finite_logcdf(self, x: Traced) -> Traced:
        return call("normal", x)[0]

    def cdf(self, x: Any) -> Any:
        return _special().ndtr(x)

    def quantile(self, share: Any) -> Any:
        return _special().ndtri(share)

    def draw(self, stream: Stream, rows: int) -> Array:
        return np.asarray(stream.normals(1, rows)[0])

    def _tail_factors(self, size: Traced) -> tuple[Traced, Traced | float]:
        return self.logpdf(size), 1.0

    def terms(self, index: Array) -> CdfTerms:
        return CdfTerms(*row_terms(index))

    def normal_score(self, index: Array) -> Array:
        return index


class Logistic(Link):
    spelling = "logistic"

    @_on_arrays_too
    def logpdf(self, x: Traced) -> Traced:
        return self._finite_logcdf(x) + self._finite_logcdf(-x)

    def _finite_logcdf(self, x: Traced) -> Traced:
        return call("logistic", x)[0]

    def cdf(self, x: Any) -> Any:
        return _special().expit(x)

    def quantile(self, share: Any) -> Any:
        return _special().logit(share)

    def draw(self, stream: Stream, rows: int) -> Array:
        return stream.generator.logistic(size=rows)

    def _tail_factors(self, size: Traced) -> tuple[Traced, Traced | float]:
        near = call("where", size < 40, size, 40)
        return self.logcdf(-size), size - self.logcdf(near) * (1 + call("exp", near))

    def terms(self, index: Array) -> CdfTerms:
        odds = np.exp(-np.abs(index))
        larger = 1 / (1 + odds)
        slope = np.where(index < 0, larger, odds * larger)
        return CdfTerms(np.minimum(index, 0) - np.log1p(odds), slope, odds * larger**2)

    def normal_score(self, index: Array) -> Array:
        special = _special()
        return np.asarray(-np.sign(index) * special.ndtri_exp(special.log_expit(-np.abs(index))))


@dataclass(frozen=True, eq=False)
class Student(Law):
    df: Any
    spelling = "student_t"
    shape = ("df",)

    @property
    def mean(self) -> Traced | float:
        return call("where", self.df > 1, 0, math.nan)

    @_on_arrays_too
    def logpdf(self, x: Traced) -> Traced:
        return student_log_density(x, self.df)

    def _finite_logcdf(self, x: Traced) -> Traced:
        return call("student", x, self.df)[0]

    def cdf(self, x: Any) -> Any:
        return _special().stdtr(self.df, x)

    def quantile(self, share: Any) -> Any:
        return _special().stdtrit(self.df, share)

    def draw(self, stream: Stream, rows: int) -> Array:
        return stream.generator.standard_t(self.df, rows)

    def _tail_factors(self, size: Traced) -> tuple[Traced, Traced | float]:
        return self.logpdf(size), (self.df + size**2) / (self.df - 1)


NORMAL = Normal()
LOGISTIC = Logistic()
LAWS: dict[str, type[Law]] = {"normal": Normal, "logistic": Logistic, "t": Student}
LINKS: dict[str, Link] = {"probit": NORMAL, "logit": LOGISTIC}


def law_named(name: str, values: Mapping[str, Any]) -> Law:
    """Make the law of this name, with its shape taken from `values`."""
    law_class = LAWS[name]
    return law_class(*(values[parameter] for parameter in law_class.shape))
