"""The measures that a table or plot can show."""

from typing import NamedTuple

from ..errors import InputError, unknown


class Measure(NamedTuple):
    """`denominator` is the key of its count. A share is a proportion of that many fits."""

    title: str
    denominator: str = "used"
    is_share: bool = False


MEASURES = {
    "mean": Measure("Mean"),
    "median": Measure("Median"),
    "bias": Measure("Bias"),
    "relative_bias": Measure("Relative bias"),
    "sd": Measure("SD"),
    "rmse": Measure("RMSE"),
    "median_absolute_error": Measure("Median abs. error"),
    "mean_se": Measure("Mean SE", "used_se"),
    "model_se": Measure("Model SE", "used_se"),
    "model_se_error": Measure("Model SE error", "used_se"),
    "bootstrap_sd": Measure("Bootstrap SD", "bootstrap_used"),
    "coverage": Measure("Coverage", "used_interval", True),
    "bias_eliminated_coverage": Measure("Centred coverage", "used_interval", True),
    "rejection": Measure("Rejection", "used_rejection", True),
    "interval_width": Measure("Interval width", "used_interval"),
    "relative_precision": Measure("Rel. precision", "relative_precision_used"),
    "failure_rate": Measure("Failure rate", "replications", True),
}
_SYNONYMS = {"power": "rejection", "size": "rejection"}


def measure_key(name: str) -> str:
    key = name.lower().replace("-", "_")
    if (key := _SYNONYMS.get(key, key)) not in MEASURES:
        raise InputError(unknown("measure", name, [*MEASURES, *_SYNONYMS]))
    return key
