"""Every estimator, by name."""

from ..errors import InputError, unknown
from ..estimation.spec import Estimator
from .binary.logit import LOGIT
from .binary.probit import PROBIT
from .limited.hurdle import HURDLE
from .limited.interval_regression import INTERVAL_REGRESSION
from .limited.tobit import TOBIT
from .limited.truncated_regression import TRUNCATED_REGRESSION
from .limited.truncated_regression_iv import TRUNCATED_REGRESSION_IV
from .limited.truncated_system.model import TRUNCATED_SYSTEM
from .limited.two_part import TWO_PART
from .linear.ols import OLS
from .participants.anchored.calibrated import CALIBRATED_PROBIT
from .participants.anchored.reference import REFERENCE_PROBIT
from .participants.bloom_killingsworth import BLOOM_KILLINGSWORTH
from .participants.truncated_outcome import TRUNCATED_PROBIT_ROBINSON, TRUNCATED_PROBIT_TWOSTEP
from .participants.truncated_probit.model import TRUNCATED_PROBIT
from .selection.censored_probit import CENSORED_PROBIT
from .selection.heckman import HECKMAN, HECKMAN_TWOSTEP
from .selection.heckman_copula import HECKMAN_COPULA
from .selection.heckman_robinson import HECKMAN_ROBINSON
from .selection.heckman_t import HECKMAN_T
from .selection.lee_bounds import LEE_BOUNDS
from .selection.switching import SWITCHING
from .selection.switching_probit import SWITCHING_PROBIT
from .selection.treatment import TREATMENT, TREATMENT_TWOSTEP
from .selection.treatment_probit import TREATMENT_PROBIT

ESTIMATORS: dict[str, Estimator] = {
    estimator.name: estimator
    for estimator in (
        PROBIT,
        LOGIT,
        OLS,
        TRUNCATED_PROBIT,
        TRUNCATED_PROBIT_TWOSTEP,
        TRUNCATED_PROBIT_ROBINSON,
        BLOOM_KILLINGSWORTH,
        CALIBRATED_PROBIT,
        REFERENCE_PROBIT,
        HECKMAN,
        HECKMAN_TWOSTEP,
        HECKMAN_ROBINSON,
        HECKMAN_T,
        HECKMAN_COPULA,
        LEE_BOUNDS,
        TRUNCATED_REGRESSION,
        TRUNCATED_REGRESSION_IV,
        TRUNCATED_SYSTEM,
        TOBIT,
        INTERVAL_REGRESSION,
        TWO_PART,
        HURDLE,
        CENSORED_PROBIT,
        TREATMENT,
        TREATMENT_TWOSTEP,
        TREATMENT_PROBIT,
        SWITCHING,
        SWITCHING_PROBIT,
    )
}


def find_estimator(name: str) -> Estimator:
    if name not in ESTIMATORS:
        raise InputError(unknown("estimator", name, ESTIMATORS))
    return ESTIMATORS[name]
