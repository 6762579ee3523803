"""Robust, clustered and bootstrap covariances, with Stata's small-sample factors."""

import math

import numpy as np

from ..data.assembly import Assembled
from ..errors import InputError
from ..estimation.clusters import clustered_squares
from ..estimation.fit import CONVERGED, Fit
from ..estimation.stacked import stacked_of
from ..numerics.jit import Array
from ..numerics.streams import Stream
from .bootstrap import resampled_estimates
from .request import FitRequest

_FEW_CLUSTERS = 30
# A variance below this share of the model's own is rounding error.
_VANISHED = 1e-10


def _cluster_count(data: Assembled, fit: Fit) -> int:
    """Of the kind that has the fewest."""
    for name, count in data.cluster_counts.items():
        if count < 2:
            raise InputError(f"'{name}' gives only one cluster")
    count = min(data.cluster_counts.values())
    if count < _FEW_CLUSTERS:
        fit.warnings.append(f"With only {count} clusters the standard errors may be too small.")
    return count


def _relative_variances(covariance: Array, reference: Array) -> Array:
    """The eigenvalues of a covariance, in the directions in which `reference` is the identity."""
    spread = np.sqrt(reference.diagonal())
    scale = np.outer(spread, spread)
    values, axes = np.linalg.eigh(reference / scale)
    root = axes[:, values > 1e-6] / np.sqrt(values[values > 1e-6])
    return np.linalg.eigvalsh(root.T @ (covariance / scale) @ root)


def _replace_covariance(fit: Fit, covariance: Array, data: Assembled) -> None:
    """Name what the new covariance cannot support, and withhold errors that have vanished."""
    own, fit.covariance = fit.covariance, covariance
    known = (own.diagonal() > 0) & np.isfinite(own.diagonal() + covariance.diagonal())
    block = np.ix_(known, known)
    lost = known & (covariance.diagonal() <= _VANISHED * own.diagonal())
    if lost.any():
        cause = "The clusters leave" if data.clusters else "The residuals leave"
        fit.warnings.append(
            f"{cause} no variance for {', '.join(np.array(fit.names)[lost])}, so no standard "
            "error is given. Each of these rests on too few clusters or rows."
        )
    elif data.clusters and known.any() and np.isfinite(own[block] + covariance[block]).all():
        relative = _relative_variances(covariance[block], own[block])
        if relative[0] < -1e-7:
            fit.warnings.append(
                "The covariance from several kinds of cluster is not positive semidefinite, as "
                "happens with few clusters; some joint tests and margins have no error."
            )
        elif (rank := int((relative > 1e-8).sum())) < relative.size:
            fit.warnings.append(
                f"The clusters leave the covariance singular (rank {rank} of {relative.size}): "
                "some joint tests cannot be made, and the errors of terms that vary only "
                "between a few clusters are too small."
            )
    covariance[lost], covariance[:, lost] = math.nan, math.nan


def _counting(
    fit: Fit, data: Assembled, request: FitRequest
) -> tuple[Array | float, Array | float]:
    """The influence and covariance of the number of rows, which clusters' sizes do not show."""
    if request.estimator.count_influence is None:
        return 0.0, 0.0
    influence = request.estimator.count_influence(data.sample, fit)
    return influence, (influence * data.sample.weights) @ influence.T


def make_sandwich(fit: Fit, data: Assembled, request: FitRequest) -> None:
    if (stacked := stacked_of(fit)) and data.clusters:  # without them its errors are sandwiches
        _cluster_count(data, fit)
        _replace_covariance(fit, stacked.covariance(list(data.clusters.values())), data)
    if fit.influence is None:
        return
    counting, of_counting = _counting(fit, data, request)
    influence, weights, n = fit.influence() - counting, data.sample.weights, data.nobs
    least_squares = math.isfinite(fit.residual_df)
    lost = len(fit.names) - 1 if least_squares else 1
    if data.clusters:
        df = _cluster_count(data, fit) - 1
        squares = clustered_squares(influence * weights, list(data.clusters.values()))
        covariance = (n - 1) / (n - lost) * squares
    else:
        influence *= weights if data.sampling_weights else np.sqrt(weights)
        covariance, df = n / (n - lost) * influence @ influence.T, n - lost
    _replace_covariance(fit, covariance + of_counting, data)
    if least_squares:
        fit.residual_df = df


def make_bootstrap(fit: Fit, data: Assembled, request: FitRequest) -> None:
    if fit.status != CONVERGED:
        fit.covariance = np.full_like(fit.covariance, math.nan)
        return
    sample, draws = data.sample, request.draws
    weights, clusters = sample.weights, next(iter(data.clusters.values()), None)
    count = 0 if clusters is None else _cluster_count(data, fit)
    cohort = np.zeros(weights.size, np.int64) if sample.cohort is None else sample.cohort

    def drawn(stream: Stream) -> Array:
        if clusters is not None:
            return weights * stream.resample_counts(count)[clusters]
        if data.roles.weights and not data.sampling_weights:
            return stream.generator.multinomial(data.nobs, weights / weights.sum()).astype(float)
        return weights * stream.resample_counts(weights.size)

    def reweigh(stream: Stream) -> Array:
        new = drawn(stream)
        if request.estimator.count_influence is None:
            return new
        # Each cohort keeps its number of rows, whose chance is added below.
        return new * np.nan_to_num(np.bincount(cohort, weights) / np.bincount(cohort, new))[cohort]

    stacked = stacked_of(fit)
    estimates = resampled_estimates(
        request.estimator,
        stacked.resampler(drawn, list(data.clusters.values()))
        if stacked
        else lambda stream: sample.reweighted(reweigh(stream)),
        request.options,
        fit.names,
        Stream(*sample.key, "bootstrap"),
        draws,
    )
    if failed := draws - len(estimates):
        fit.warnings.append(
            f"{failed} of {draws} resamples gave no estimate and are left out, so the bootstrap "
            "standard errors may be too small."
        )
    fit.residual_df = math.inf
    if len(estimates) < 2:
        fit.covariance = np.full_like(fit.covariance, math.nan)
        return
    covariance = np.atleast_2d(np.cov(estimates.T)) + _counting(fit, data, request)[1]
    _replace_covariance(fit, covariance, data)


def make_as_asked(fit: Fit, data: Assembled, request: FitRequest) -> None:
    if request.error_kind == "bootstrap":
        make_bootstrap(fit, data, request)
    elif request.error_kind != "hessian":
        make_sandwich(fit, data, request)
