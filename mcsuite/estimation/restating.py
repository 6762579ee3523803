"""Restate a fit in other parameters."""

from dataclasses import replace

from ..numerics.jit import Array
from .fit import Fit


def restated(fit: Fit, names: tuple[str, ...], estimates: Array, jacobian: Array) -> Fit:
    influence = fit.influence
    return replace(
        fit,
        names=names,
        estimates=estimates,
        covariance=jacobian @ fit.covariance @ jacobian.T,
        influence=influence and (lambda: jacobian @ influence()),
    )
