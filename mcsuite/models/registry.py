"""Every model, by name. A plugin adds its own to MODELS."""

from ..core.inputs import Input
from ..core.model import Model
from ..errors import InputError, unknown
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

MODELS: dict[str, Model] = {
    model.name: model
    for model in (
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

# The commands of Stata and the functions of R.
OTHER_NAMES = {
    "regress": "ols", "reg": "ols", "lm": "ols", "logistic": "logit",
    "selection": "heckman", "heckit": "heckman_twostep", "heckmancopula": "heckman_copula",
    "heckprobit": "censored_probit", "heckprob": "censored_probit", "leebounds": "lee_bounds",
    "etregress": "treatment", "treatreg": "treatment", "biprobit": "treatment_probit",
    "movestay": "switching", "switch_probit": "switching_probit",
    "truncreg": "truncated_regression", "censreg": "tobit", "intreg": "interval_regression",
    "churdle": "hurdle", "craggit": "hurdle", "twopm": "two_part",
}  # fmt: skip


def find_model(name: str) -> Model:
    if name not in MODELS:
        if ours := OTHER_NAMES.get(name.lower()):
            raise InputError(f"unknown estimator '{name}'; here it is called '{ours}'")
        raise InputError(unknown("estimator", name, MODELS))
    return MODELS[name]


def declared_inputs() -> dict[str, Input]:
    """Collect the further inputs of all models, by their keys."""
    return {further.key: further for model in MODELS.values() for further in model.inputs.further}
