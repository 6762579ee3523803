"""The functions that a likelihood is written with. They take NumPy arrays as well."""

import math as _math

from .likelihood import laws as _laws
from .likelihood.tracing import primitives as _primitives
from .likelihood.tracing.functions import elementwise as _elementwise
from .likelihood.tracing.traced import Traced as _Traced
from .likelihood.tracing.traced import call as _call

__all__ = [
    "bivariate_normal_logcdf", "exp", "expm1", "isfinite", "lgamma", "log", "log1p", "logaddexp",
    "logistic_log_interval", "logistic_logcdf", "logistic_logpdf", "maximum", "minimum",
    "normal_log_interval", "normal_logcdf", "normal_logpdf", "sqrt", "t_log_interval", "t_logcdf",
    "t_logpdf", "tanh", "where",
]  # fmt: skip


@_elementwise
def where(condition: _Traced, yes: _Traced, no: _Traced) -> _Traced:
    """Give `yes` where the condition holds, and `no` elsewhere. The other side may be NaN."""
    return _call("where", condition, yes, no)


@_elementwise
def minimum(a: _Traced, b: _Traced) -> _Traced:
    return _call("where", a <= b, a, _call("where", b < a, b, _math.nan))


@_elementwise
def maximum(a: _Traced, b: _Traced) -> _Traced:
    return _call("where", a >= b, a, _call("where", b > a, b, _math.nan))


@_elementwise
def isfinite(x: _Traced) -> _Traced:
    """False for an open limit, and for a missing outcome."""
    return (x > -_math.inf) & (x < _math.inf)


@_elementwise
def exp(x: _Traced) -> _Traced:
    return _call("exp", x)


@_elementwise
def expm1(x: _Traced) -> _Traced:
    return _call("expm1", x)


@_elementwise
def log(x: _Traced) -> _Traced:
    return _call("log", x)


@_elementwise
def log1p(x: _Traced) -> _Traced:
    return _call("log1p", x)


@_elementwise
def sqrt(x: _Traced) -> _Traced:
    return _call("sqrt", x)


@_elementwise
def tanh(x: _Traced) -> _Traced:
    return _call("tanh", x)


@_elementwise
def lgamma(x: _Traced) -> _Traced:
    """Compute log Γ(x), for x > 0."""
    return _call("lgamma", x)


@_elementwise
def logaddexp(a: _Traced, b: _Traced) -> _Traced:
    """Compute log(exp(a) + exp(b))."""
    return _primitives.logaddexp(a, b)


@_elementwise
def normal_logpdf(x: _Traced) -> _Traced:
    return _laws.NORMAL.logpdf(x)


@_elementwise
def normal_logcdf(x: _Traced) -> _Traced:
    return _laws.NORMAL.logcdf(x)


@_elementwise
def normal_log_interval(low: _Traced, high: _Traced) -> _Traced:
    """Compute log(Φ(high) - Φ(low))."""
    return _laws.NORMAL.log_interval(low, high)


@_elementwise
def logistic_logpdf(x: _Traced) -> _Traced:
    return _laws.LOGISTIC.logpdf(x)


@_elementwise
def logistic_logcdf(x: _Traced) -> _Traced:
    return _laws.LOGISTIC.logcdf(x)


@_elementwise
def logistic_log_interval(low: _Traced, high: _Traced) -> _Traced:
    return _laws.LOGISTIC.log_interval(low, high)


@_elementwise
def t_logpdf(x: _Traced, df: _Traced) -> _Traced:
    return _laws.Student(df).logpdf(x)


@_elementwise
def t_logcdf(x: _Traced, df: _Traced) -> _Traced:
    return _laws.Student(df).logcdf(x)


@_elementwise
def t_log_interval(low: _Traced, high: _Traced, df: _Traced) -> _Traced:
    return _laws.Student(df).log_interval(low, high)


@_elementwise
def bivariate_normal_logcdf(h: _Traced, k: _Traced, rho: _Traced) -> _Traced:
    """Compute log P(U < h, V < k) for standard normals with the correlation rho."""
    return _call("bivariate", h, k, _call("atanh", rho))
