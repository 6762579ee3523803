"""Every measure, by name."""

from ..errors import InputError, unknown
from . import of_estimates, of_inference
from .measure import Measure

MEASURES: dict[str, Measure] = {
    measure.name: measure
    for measure in (
        of_estimates.MEAN,
        of_estimates.MEDIAN,
        of_inference.MEAN_SE,
        of_estimates.SD,
        of_estimates.BIAS,
        of_estimates.RELATIVE_BIAS,
        of_inference.MODEL_SE,
        of_inference.MODEL_SE_ERROR,
        of_estimates.RMSE,
        of_estimates.MEDIAN_ABSOLUTE_ERROR,
        of_inference.COVERAGE,
        of_inference.BIAS_ELIMINATED_COVERAGE,
        of_inference.REJECTION,
        of_inference.INTERVAL_WIDTH,
        of_inference.BOOTSTRAP_SD,
        of_estimates.RELATIVE_PRECISION,
        of_estimates.FAILURE_RATE,
        of_inference.WARNED,
        of_inference.COVERAGE_UNWARNED,
    )
}
# The name of the measure that each of these spellings means.
SPELLINGS = {
    spelling: name for name, measure in MEASURES.items() for spelling in (name, *measure.synonyms)
}


def measure_key(spelling: str) -> str:
    key = spelling.lower().replace("-", "_")
    if key not in SPELLINGS:
        raise InputError(unknown("measure", spelling, SPELLINGS))
    return SPELLINGS[key]
