"""Every kind of standard error, by name."""

from ...errors import InputError, unknown
from .base import Covariance
from .bootstrap import BootstrapCovariance
from .hessian import Hessian
from .sandwich import Clustered, Robust

HESSIAN = Hessian()
COVARIANCES: dict[str, Covariance] = {
    covariance.name: covariance
    for covariance in (
        HESSIAN,
        Robust(),
        Clustered(),
        BootstrapCovariance(),
    )
}


def find_covariance(name: str) -> Covariance:
    if name not in COVARIANCES:
        raise InputError(unknown("kind of standard error", name, COVARIANCES))
    return COVARIANCES[name]
