"""Every process, by name."""

from .base import Process
from .cohorts import Cohorts
from .limited import Hurdle, IntervalRegression, Logit, Tobit
from .probit_selection import ProbitSelection
from .regimes import Switching, TreatmentProbit
from .selection_laws import Attrition, HeckmanCopula, HeckmanT
from .systems import Panel, WagesAndHours
from .truncated_regression import TruncatedRegression
from .two_equations import CensoredProbit, Heckman, Treatment

PROCESSES: dict[str, type[Process]] = {
    process.name: process
    for process in (
        ProbitSelection,
        Cohorts,
        Heckman,
        TruncatedRegression,
        CensoredProbit,
        Treatment,
        Logit,
        Tobit,
        IntervalRegression,
        Hurdle,
        HeckmanT,
        HeckmanCopula,
        Attrition,
        Switching,
        TreatmentProbit,
        WagesAndHours,
        Panel,
    )
}
