"""The models written the plain way: NumPy draws, analytic gradients, and SciPy's BFGS.

Nothing here imports mcsuite, so the tests use these as independent references too. Each loss is
minus the log-likelihood with its gradient; designs have a column of ones.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

Array = NDArray[np.float64]
Loss = tuple[float, Array]


def log_density(t: Array) -> Array:
    return -0.5 * t**2 - 0.5 * np.log(2 * np.pi)


def log_cdf_and_mills(t: Array) -> tuple[Array, Array]:
    log_cdf = special.log_ndtr(t)
    return log_cdf, np.exp(log_density(t) - log_cdf)


def with_ones(*columns: Array) -> Array:
    return np.column_stack((np.ones(len(columns[0])), *columns))


def minimise(
    loss: object, start: Array, *data: object, gtol: float = 1e-5
) -> optimize.OptimizeResult:
    with np.errstate(all="ignore"):
        return optimize.minimize(loss, start, data, "BFGS", jac=True, options={"gtol": gtol})


def probit_loss(gamma: Array, z: Array, selected: Array) -> Loss:
    sign = 2.0 * selected - 1
    log_cdf, mills = log_cdf_and_mills(sign * (z @ gamma))
    return -log_cdf.sum(), -z.T @ (sign * mills)


def truncated_probit_loss(point: Array, z: Array) -> Loss:
    """In γ0, γ, μ, and the lower triangle of Σ's Cholesky factor with a log diagonal. No ones."""
    n, p = z.shape
    gamma = point[1 : p + 1]
    mu = point[p + 1 : 2 * p + 1]
    root = np.zeros((p, p))
    root[np.tril_indices(p)] = point[2 * p + 1 :]
    log_diagonal = root.diagonal().copy()
    np.fill_diagonal(root, np.exp(log_diagonal.clip(-30, 30)))
    unroot = np.linalg.inv(root)
    white = (z - mu) @ unroot.T
    turned = gamma @ root
    scale = np.sqrt(1 + turned @ turned)
    tau = (point[0] + mu @ gamma) / scale
    log_cdf, mills = log_cdf_and_mills(point[0] + z @ gamma)
    log_share, pull = log_cdf_and_mills(tau)
    pull = n * pull / scale
    by_root = unroot.T @ (white.T @ white - n * np.eye(p)) + pull * tau / scale * np.outer(
        gamma, turned
    )
    np.fill_diagonal(by_root, by_root.diagonal() * root.diagonal())
    gradient = (
        [mills.sum() - pull],
        mills @ z - pull * (mu - tau / scale * root @ turned),
        white.sum(axis=0) @ unroot - pull * gamma,
        by_root[np.tril_indices(p)],
    )
    value = log_density(white).sum() + log_cdf.sum() - n * (log_diagonal.sum() + log_share)
    return -value, -np.concatenate(gradient)


def truncated_probit_start(z: Array, gamma: Array) -> Array:
    root = np.linalg.cholesky(np.atleast_2d(np.cov(z.T)))
    np.fill_diagonal(root, np.log(root.diagonal()))
    return np.concatenate((gamma, z.mean(axis=0), root[np.tril_indices(len(root))]))


def joint_loss(point: Array, z: Array, x: Array, y: Array, sign: Array | float) -> Loss:
    """Rows with an outcome, in γ, β, log σ and atanh ρ. Alone, this is the treatment model."""
    index = z @ point[: z.shape[1]]
    sigma = np.exp(point[-2])
    error = (y - x @ point[z.shape[1] : -2]) / sigma
    cosh = np.cosh(point[-1])
    sinh = np.sinh(point[-1])
    log_cdf, mills = log_cdf_and_mills(sign * (cosh * index + sinh * error))
    mills = sign * mills
    by_error = error - sinh * mills
    rest = by_error @ error - len(y), mills @ (sinh * index + cosh * error)
    value = log_cdf.sum() + log_density(error).sum() - len(y) * point[-2]
    return -value, -np.concatenate((cosh * mills @ z, by_error @ x / sigma, rest))


def _plus_unselected(part: Loss, point: Array, z: Array) -> Loss:
    value, gradient = probit_loss(point[: z.shape[1]], z, np.zeros(len(z)))
    part[1][: z.shape[1]] += gradient
    return part[0] + value, part[1]


def heckman_loss(point: Array, z: Array, x: Array, y: Array, unseen: Array) -> Loss:
    return _plus_unselected(joint_loss(point, z, x, y, 1.0), point, unseen)


def truncated_regression_loss(point: Array, x: Array, y: Array, upper: Array) -> Loss:
    """Below an upper limit, in β and log σ."""
    mean = x @ point[:-1]
    sigma = np.exp(point[-1])
    error = (y - mean) / sigma
    room = (upper - mean) / sigma
    log_cdf, mills = log_cdf_and_mills(room)
    value = log_density(error).sum() - log_cdf.sum() - len(y) * point[-1]
    return -value, -np.append((error + mills) @ x / sigma, error @ error + mills @ room - len(y))


def bivariate_cdf(h: Array, k: Array, rho: Array | float) -> Array:
    """By Owen's (1956) T function; accurate in absolute terms only."""
    root = np.sqrt(1 - rho**2)
    tails = special.owens_t(h, (k / h - rho) / root) + special.owens_t(k, (h / k - rho) / root)
    return 0.5 * (special.ndtr(h) + special.ndtr(k) - (h * k < 0)) - tails


def censored_probit_loss(point: Array, z: Array, x: Array, y: Array, unseen: Array) -> Loss:
    """In α, β and atanh ρ."""
    sign = 2 * y - 1
    root = 1 / np.cosh(point[-1])
    h = z @ point[: z.shape[1]]
    k = sign * (x @ point[z.shape[1] : -1])
    rho = sign * np.tanh(point[-1])
    chance = np.maximum(bivariate_cdf(h, k, rho), 1e-300)
    density_h = np.exp(log_density(h)) / chance
    given_h = (k - rho * h) / root
    by_h = density_h * special.ndtr(given_h)
    by_k = np.exp(log_density(k)) * special.ndtr((h - rho * k) / root) / chance
    by_rho = density_h * np.exp(log_density(given_h)) * root
    gradient = np.concatenate((by_h @ z, (sign * by_k) @ x, [sign @ by_rho]))
    return _plus_unselected((-np.log(chance).sum(), -gradient), point, unseen)


def least_squares_start(x: Array, y: Array) -> Array:
    """β and log σ."""
    beta = np.linalg.lstsq(x, y)[0]
    return np.append(beta, np.log(np.std(y - x @ beta)))


def switching_loss(point: Array, regimes: list[tuple[Array, Array, Array]]) -> Loss:
    """In γ, and then β, log σ and atanh ρ of regime 0 and of regime 1. Each has its z, x and y."""
    split = regimes[0][0].shape[1]
    value = 0.0
    gradient = np.zeros(point.size)
    for sign, own, data in zip(
        (-1.0, 1.0), np.split(np.arange(split, point.size), 2), regimes, strict=True
    ):
        places = np.append(np.arange(split), own)
        part = joint_loss(point[places], *data, sign)
        value += part[0]
        gradient[places] += part[1]
    return value, gradient
