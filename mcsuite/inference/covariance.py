"""Robust, clustered and bootstrap covariances, with Stata's small-sample factors."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.assembly import Assembled
from ..data.roles import Roles
from ..errors import InputError, unknown
from ..estimation.fit import CONVERGED, Fit
from ..estimation.spec import Estimator
from ..numerics.jit import Array
from ..numerics.streams import Stream
from .bootstrap import resampled_estimates

KINDS = ("hessian", "robust", "cluster", "bootstrap")
_FEW_CLUSTERS = 30


def choose_kind(asked: str | None, roles: Roles, estimator: Estimator) -> str:
    sampling = bool(roles.weights) and roles.weight_type == "sampling"
    if asked is not None and asked not in KINDS:
        raise InputError(unknown("kind of standard error", asked, KINDS))
    if estimator.own and asked in ("robust", "cluster"):
        raise InputError(
            f"{estimator.name} comes from a plugin; it has its own errors or the bootstrap"
        )
    if asked == "cluster" and not roles.cluster:
        raise InputError("--se cluster needs --cluster")
    if asked == "hessian" and (roles.cluster or sampling):
        cause = "--cluster" if roles.cluster else "sampling weights (see --weight-type)"
        raise InputError(f"Hessian standard errors are not valid with {cause}")
    if asked == "bootstrap":
        return asked
    return "cluster" if roles.cluster else asked or ("robust" if sampling else "hessian")


def _cluster_count(data: Assembled, fit: Fit) -> int:
    assert data.clusters is not None
    count = int(data.clusters.max()) + 1
    if count < 2:
        raise InputError(f"'{data.roles.cluster}' gives only one cluster")
    if count < _FEW_CLUSTERS:
        fit.warnings.append(f"With only {count} clusters the standard errors may be too small.")
    return count


def make_sandwich(fit: Fit, data: Assembled) -> None:
    if fit.influence is None:
        return
    influence, weights, n = fit.influence(), data.sample.weights, data.nobs
    least_squares = math.isfinite(fit.residual_df)
    lost = len(fit.names) - 1 if least_squares else 1
    if data.clusters is None:
        influence = influence * (weights if data.sampling_weights else np.sqrt(weights))
        factor, df = n / (n - lost), n - lost
    else:
        count = _cluster_count(data, fit)
        influence = np.array([np.bincount(data.clusters, row * weights) for row in influence])
        factor, df = count / (count - 1) * (n - 1) / (n - lost), count - 1
    fit.covariance = factor * influence @ influence.T
    if least_squares:
        fit.residual_df = df


def make_bootstrap(
    fit: Fit, data: Assembled, estimator: Estimator, options: Mapping[str, Any], draws: int
) -> None:
    if fit.status != CONVERGED:
        fit.covariance = np.full_like(fit.covariance, math.nan)
        return
    weights = data.sample.weights
    clusters = 0 if data.clusters is None else _cluster_count(data, fit)

    def reweigh(stream: Stream) -> Array:
        if data.clusters is not None:
            return weights * stream.resample_counts(clusters)[data.clusters]
        if data.roles.weights and not data.sampling_weights:
            return stream.generator.multinomial(data.nobs, weights / weights.sum()).astype(float)
        return weights * stream.resample_counts(weights.size)

    stream = Stream(*data.sample.key, "bootstrap")
    estimates = resampled_estimates(
        estimator, lambda of: data.sample.reweighted(reweigh(of)), options, fit.names, stream, draws
    )
    if failed := draws - len(estimates):
        fit.warnings.append(
            f"{failed} of {draws} resamples gave no estimate and are left out, so the bootstrap "
            "standard errors may be too small."
        )
    fit.residual_df = math.inf
    fit.covariance = (
        np.atleast_2d(np.cov(estimates.T)) if len(estimates) > 1 else fit.covariance * math.nan
    )
