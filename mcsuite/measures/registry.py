"""Every measure, by name."""

from collections.abc import Iterable, Mapping

from ..errors import InputError, unknown
from . import of_estimates, of_inference, of_quantiles
from .defined import defined_measure
from .measure import Measure

# Those of release c06c56f. Other tables rest on them, and no user's name can have come before them.
FIRST_MEASURES = (
    "mean", "median", "mean_se", "sd", "bias", "relative_bias", "model_se", "model_se_error",
    "rmse", "median_absolute_error", "coverage", "bias_eliminated_coverage", "rejection",
    "interval_width", "bootstrap_sd", "relative_precision", "failure_rate",
)  # fmt: skip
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
        of_estimates.MSE,
        of_estimates.VARIANCE,
        of_quantiles.MEDIAN_BIAS,
        of_estimates.MEAN_ABSOLUTE_ERROR,
        of_quantiles.IQR,
        of_inference.SD_OF_SE,
        of_inference.SIZE_ADJUSTED_POWER,
    )
}


def _plainly(spelling: str) -> str:
    return spelling.lower().replace("-", "_")


def study_measures(define: Mapping[str, str], named: Iterable[str] = ()) -> dict[str, Measure]:
    """Give every measure of a study: ours, the quantiles that it names, and its own.

    One of its own takes the place of a later one of ours, so that no release breaks a config.
    """
    names = [*of_quantiles.USUAL_QUANTILES, *map(_plainly, named)]
    quantiles = filter(None, map(of_quantiles.quantile_measure, names))
    defined = {name: defined_measure(name, text) for name, text in define.items()}
    return MEASURES | {measure.name: measure for measure in quantiles} | defined


def measure_key(spelling: str, measures: Mapping[str, Measure]) -> str:
    """Find the name of the measure that a user means."""
    spellings = {name: name for name in measures}
    for name, measure in measures.items():
        for synonym in measure.synonyms:
            spellings.setdefault(synonym, name)
    if found := spellings.get(spelling) or spellings.get(_plainly(spelling)):
        return found
    raise InputError(unknown("measure", spelling, spellings))


def is_later_measure(name: str) -> bool:
    is_ours = name in MEASURES or of_quantiles.quantile_measure(name) is not None
    return is_ours and name not in FIRST_MEASURES
