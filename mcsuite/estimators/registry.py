"""Every estimator, by name."""

from ..errors import InputError, unknown
from .bloom_killingsworth import BLOOM_KILLINGSWORTH
from .censored_probit import CENSORED_PROBIT
from .heckman import HECKMAN, HECKMAN_TWOSTEP
from .ols import OLS
from .probit import PROBIT
from .spec import Estimator
from .treatment import TREATMENT, TREATMENT_TWOSTEP
from .truncated_outcome import TRUNCATED_PROBIT_ROBINSON, TRUNCATED_PROBIT_TWOSTEP
from .truncated_probit import TRUNCATED_PROBIT
from .truncated_regression import TRUNCATED_REGRESSION
from .truncated_regression_iv import TRUNCATED_REGRESSION_IV

ESTIMATORS: dict[str, Estimator] = {
    estimator.name: estimator
    for estimator in (
        PROBIT,
        OLS,
        TRUNCATED_PROBIT,
        TRUNCATED_PROBIT_TWOSTEP,
        TRUNCATED_PROBIT_ROBINSON,
        BLOOM_KILLINGSWORTH,
        HECKMAN,
        HECKMAN_TWOSTEP,
        TRUNCATED_REGRESSION,
        TRUNCATED_REGRESSION_IV,
        CENSORED_PROBIT,
        TREATMENT,
        TREATMENT_TWOSTEP,
    )
}


def find_estimator(name: str) -> Estimator:
    if name not in ESTIMATORS:
        raise InputError(unknown("estimator", name, ESTIMATORS))
    return ESTIMATORS[name]
