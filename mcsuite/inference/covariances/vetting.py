"""Put a covariance into a fit, and say what it cannot support. All kinds pass through here."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.fit import Fit
from ...core.sample import Sample
from ...errors import InputError
from ...numerics.jit import Array
from .base import Context, Covariance

_FEW_CLUSTERS = 30

# A variance below this share of the model's own is rounding error.
_VANISHED = 1e-10


def _relative_variances(covariance: Array, reference: Array) -> Array:
    """Give the eigenvalues of a covariance, in coordinates that make `reference` the identity."""
    spread = np.sqrt(reference.diagonal())
    scale = np.outer(spread, spread)
    values, axes = np.linalg.eigh(reference / scale)
    root = axes[:, values > 1e-6] / np.sqrt(values[values > 1e-6])
    return np.linalg.eigvalsh(root.T @ (covariance / scale) @ root)


def few_clusters(sample: Sample) -> list[str]:
    fewest = min(sample.cluster_counts.values(), default=_FEW_CLUSTERS)
    if fewest >= _FEW_CLUSTERS or sample.strata:  # whose degrees of freedom allow for it
        return []
    return [
        f"With only {fewest} clusters the standard errors may be too small; try --se jackknife."
    ]


def _rank_warnings(clustered: Array, reference: Array) -> Iterator[str]:
    if not (reference.size and np.isfinite(reference + clustered).all()):
        return
    relative = _relative_variances(clustered, reference)
    if relative[0] < -1e-7:
        yield (
            "The covariance from several kinds of cluster is not positive semidefinite, as "
            "happens with few clusters; some joint tests and margins have no error."
        )
    elif (rank := int((relative > 1e-8).sum())) < relative.size:
        yield (
            f"The clusters leave the covariance singular (rank {rank} of {relative.size}): "
            "some joint tests cannot be made, and the errors of terms that vary only "
            "between a few clusters are too small."
        )


def with_covariance(fit: Fit, sample: Sample, covariance: Covariance, context: Context) -> Fit:
    """Replace the model's own covariance. An error that has vanished is withheld."""
    if not fit.converged and fit.influence is None:
        return replace(fit, covariance=np.full_like(fit.covariance, math.nan), stated={})
    for name, count in sample.cluster_counts.items():
        if count < 2:
            raise InputError(f"'{name}' gives only one cluster")
    warnings = [] if covariance.fewest_clusters else few_clusters(sample)
    errors = covariance.errors(fit, sample, context)
    warnings += errors.warnings
    matrix = errors.matrix.copy()
    before = fit.covariance.diagonal()
    known = (before > 0) & np.isfinite(before + matrix.diagonal())
    vanished = known & (matrix.diagonal() <= _VANISHED * before)
    lost = [name for name, is_lost in zip(fit.names, vanished, strict=True) if is_lost]
    if lost:
        cause = "The clusters leave" if sample.clusters else "The residuals leave"
        warnings.append(
            f"{cause} no variance for {', '.join(lost)}, so no standard "
            "error is given. Each of these rests on too few clusters or rows."
        )
    elif sample.clusters:
        block = np.ix_(known, known)
        warnings += _rank_warnings(matrix[block], fit.covariance[block])
    matrix[vanished] = math.nan
    matrix[:, vanished] = math.nan
    stated = {name: known for name, known in errors.stated.items() if name not in lost}
    fit = replace(
        fit, covariance=matrix, residual_df=errors.df, stated=stated, own_test=errors.own_test
    )
    fit = replace(fit, resamples=errors.resamples, unvetted=errors.matrix if lost else None)
    return replace(fit, notes=fit.notes + errors.notes).with_warnings(*warnings)
