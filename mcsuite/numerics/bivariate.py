"""log Φ₂(h, k; ρ), with small relative error in the tails and for |ρ| near one.

With ρ = tanh(α), Plackett's (1954) identity gives ∂Φ₂/∂α = exp(f(α)) / 2π, where

    f(u) = -(h² + k²)/4 - A·exp(2u) - B·exp(-2u) - log cosh(u),  A = (h - k)²/8,  B = (h + k)²/8.

Integrating from ρ = 0 uses the same nodes for every row and so vectorises, but it can cancel.
Small probabilities are therefore integrated from ρ = -1, where every term is positive.
"""

import math
from typing import Any, cast

import numpy as np

from .jit import Array, compiled, inlined, twin_of
from .matrices import zero_vector
from .special import exp, fill_normal_terms, log, log_interval, row_terms

_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(12)
_NODES = (_LEGENDRE_NODES + 1) / 2
_WEIGHTS = _LEGENDRE_WEIGHTS / 2
_PANEL = 0.6
_ONLY_PANEL = 0.9
_SMALL = 1e-5
_NEGLIGIBLE = 32.0  # the integrand is followed until it has fallen by exp(-32)


@inlined
def _descent(a: float, b: float, u: float) -> tuple[float, float]:
    """Give f'(u) and -f''(u)."""
    growth = exp(2.0 * u)
    rising = a * growth
    falling = b / growth
    tanh = (growth - 1.0) / (growth + 1.0)
    return 2.0 * (falling - rising) - tanh, 4.0 * (rising + falling) + 1.0 - tanh * tanh


@compiled
def _log_small(h: float, k: float, alpha: float) -> float:
    a = (h - k) ** 2 / 8
    b = (h + k) ** 2 / 8
    # f is concave, so panels can march outwards from its one peak.
    peak = alpha
    if _descent(a, b, alpha)[0] < 0.0:
        low = min(alpha, 0.0) - 25.0
        for _ in range(24):
            middle = 0.5 * (low + peak)
            low, peak = (middle, peak) if _descent(a, b, middle)[0] > 0.0 else (low, middle)
    top = a * math.exp(2.0 * peak) + b * math.exp(-2.0 * peak)
    area = 0.0
    for direction in (-1.0, 1.0):
        edge = peak
        fallen = 0.0
        while fallen < _NEGLIGIBLE and (direction < 0.0 or edge < alpha):
            slope, curvature = _descent(a, b, edge)
            width = min(_PANEL, 8.0 / (abs(slope) + 3.0 * math.sqrt(curvature)))
            if direction > 0.0:
                width = min(width, alpha - edge + 1e-16)
            for j in range(_NODES.size):
                root = exp(edge + direction * width * _NODES[j])
                height = exp(min(top - a * root * root - b / (root * root), 50.0))
                area += width * _WEIGHTS[j] * height * root / (1.0 + root * root)
            edge += direction * width
            fallen += width * (abs(slope) + 0.25 * width * curvature)
    result = math.log(area / math.pi) - top - 0.25 * (h * h + k * k)
    if h + k > 0.0:
        floor = log_interval(-k, h)  # Φ₂ at ρ = -1
        result = max(result, floor) + math.log1p(math.exp(-abs(result - floor)))
    return result


def _logs_of_small(h: Array, k: Array, alpha: float) -> Array:
    """Compute `_log_small` for many rows at once."""
    descent: Any = _descent
    a = (h - k) ** 2 / 8
    b = (h + k) ** 2 / 8
    peak = np.full(h.size, alpha)
    low = np.where(descent(a, b, alpha)[0] < 0.0, min(alpha, 0.0) - 25.0, alpha)
    for _ in range(24 if (low < peak).any() else 0):
        middle = 0.5 * (low + peak)
        is_rising = descent(a, b, middle)[0] > 0.0
        low = np.where(is_rising, middle, low)
        peak = np.where(is_rising, peak, middle)
    top = a * np.exp(2.0 * peak) + b * np.exp(-2.0 * peak)
    area = np.zeros(h.size)
    for direction in (-1.0, 1.0):
        edge = peak.copy()
        fallen = np.zeros(h.size)
        while (
            at := ((fallen < _NEGLIGIBLE) & ((edge < alpha) | (direction < 0.0))).nonzero()[0]
        ).size:
            slope, curvature = descent(a[at], b[at], edge[at])
            width = np.minimum(_PANEL, 8.0 / (abs(slope) + 3.0 * np.sqrt(curvature)))
            if direction > 0.0:
                width = np.minimum(width, alpha - edge[at] + 1e-16)
            root = np.exp(edge[at] + direction * width * _NODES[:, None])
            height = np.exp(np.minimum(top[at] - a[at] * root**2 - b[at] / root**2, 50.0))
            area[at] += width * (_WEIGHTS @ (height * root / (1.0 + root**2)))
            edge[at] += direction * width
            fallen[at] += width * (abs(slope) + 0.25 * width * curvature)
    result = np.log(area / math.pi) - top - 0.25 * (h * h + k * k)
    floor = cast(Any, log_interval)(-k, h)
    return np.asarray(np.where(h + k > 0.0, np.logaddexp(result, floor), result))


@inlined
def _panels(alpha: float) -> int:
    return math.ceil(abs(alpha) / (_ONLY_PANEL if abs(alpha) < _ONLY_PANEL else _PANEL))


@compiled
def log_bivariate_cdf(h: Array, k: Array, alpha: float) -> Array:
    """Compute log Φ₂(h, k; tanh α) for finite h, k and |α| up to 15."""
    probability = zero_vector(h.size)
    result = zero_vector(h.size)
    panels = _panels(alpha)
    for panel in range(panels):
        for j in range(_NODES.size):
            u = alpha * (panel + _NODES[j]) / panels
            weight = _WEIGHTS[j] * alpha / (panels * 2 * math.pi * math.cosh(u))
            apart = (1 + math.exp(2 * u)) / 8
            together = (1 + math.exp(-2 * u)) / 8
            for i in range(h.size):
                exponent = apart * (h[i] - k[i]) ** 2 + together * (h[i] + k[i]) ** 2
                probability[i] += weight * exp(-exponent)
    work = np.empty((3, h.size))
    of_k = work[0]
    fill_normal_terms(h, result, work[1], work[2])
    fill_normal_terms(k, of_k, work[1], work[2])
    for i in range(h.size):
        probability[i] += exp(result[i] + of_k[i])
    for i in range(h.size):
        result[i] = log(probability[i])
    for i in range(h.size):
        if not probability[i] > _SMALL:
            finite = math.isfinite(h[i] * h[i] + k[i] * k[i])
            result[i] = _log_small(h[i], k[i], alpha) if finite else math.nan
    return result


@twin_of(log_bivariate_cdf)
def _log_bivariate_cdf_in_numpy(h: Array, k: Array, alpha: float) -> Array:
    probability = np.exp(row_terms(h)[0] + row_terms(k)[0])
    squares = np.array(((h - k) ** 2, (h + k) ** 2))
    panels = _panels(alpha)
    for panel in range(panels):
        u = alpha * (panel + _NODES) / panels
        weights = _WEIGHTS * alpha / (panels * 2 * math.pi * np.cosh(u))
        factors = -(1 + np.exp(np.outer(u, (2, -2)))) / 8
        # Far below this bound, exp is slow and adds nothing.
        probability += weights @ np.exp(np.maximum(factors @ squares, -700.0))
    result: Array = np.log(probability)
    is_finite = np.isfinite(h * h + k * k)
    is_small = ~(probability > _SMALL)
    result[is_small] = math.nan
    if (rows := is_small & is_finite).any():
        result[rows] = _logs_of_small(h[rows], k[rows], alpha)
    return result
