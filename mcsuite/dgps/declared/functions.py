"""The row-by-row functions of a declared process: those of formulas, and some more."""

import math
from functools import partial
from typing import Any

import numpy as np

from ...language.operations import FUNCTIONS, Operation


def _special(name: str, *arguments: Any) -> Any:
    from scipy import special

    return getattr(special, name)(*arguments)


def _of_student(name: str, value: Any, df: Any) -> Any:
    return _special(name, df, value)


ROW_FUNCTIONS = FUNCTIONS | {
    "floor": Operation(1, np.floor),
    "ceiling": Operation(1, np.ceil),
    "round": Operation(1, np.rint),
    "sign": Operation(1, np.sign),
    "sin": Operation(1, np.sin),
    "cos": Operation(1, np.cos),
    "tanh": Operation(1, np.tanh),
    "normal_pdf": Operation(1, lambda x: np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)),
    "normal_cdf": Operation(1, partial(_special, "ndtr")),
    "normal_quantile": Operation(1, partial(_special, "ndtri")),
    "logistic_cdf": Operation(1, partial(_special, "expit")),
    "logistic_quantile": Operation(1, partial(_special, "logit")),
    "student_t_cdf": Operation(2, partial(_of_student, "stdtr")),
    "student_t_quantile": Operation(2, partial(_of_student, "stdtrit")),
}
CONSTANTS = {"pi": math.pi, "NA": math.nan, "Inf": math.inf}
