"""Every kind of standard error, by name."""

from ...errors import InputError, unknown
from .base import Covariance
from .bias_reduced import CR2, CR3
from .bootstrap import BootstrapCovariance
from .hessian import Hessian
from .jackknife import Jackknife
from .leverage import HC0, HC1, HC2, HC3
from .sandwich import Clustered, Robust
from .wild import WebbsWild, Wild

HESSIAN = Hessian()
COVARIANCES: dict[str, Covariance] = {
    covariance.name: covariance
    for covariance in (
        HESSIAN,
        Robust(),
        Clustered(),
        BootstrapCovariance(),
        Jackknife(),
        *(HC0(), HC1(), HC2(), HC3()),
        *(CR2(), CR3()),
        *(Wild(), WebbsWild()),
    )
}


def find_covariance(name: str) -> Covariance:
    if name not in COVARIANCES:
        raise InputError(unknown("kind of standard error", name, COVARIANCES))
    return COVARIANCES[name]
