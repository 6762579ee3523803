"""A row of a study's summary: every measure of one estimator's parameter in one cell."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..measures.measure import Intervals, Measure, Replications, mean_truth
from ..measures.statistics import by_level, flattened
from ..records import Record
from .convergence import PAPERS_PAIR

_BY_LEVEL = ("coverage", "rejection", "interval_width")
# The order of a released CSV file's columns. Those of any further measure follow them all.
_LEADING = (
    "mean", "median", "mean_se", "sd", "bias", "relative_bias", "model_se", "model_se_error",
    "rmse", "median_absolute_error", "coverage", "bias_eliminated_coverage", "rejection",
    "interval_width",
)  # fmt: skip


def choose_pair(
    names: Mapping[str, str], reference: str | None, compared: str | None
) -> tuple[str, str | None]:
    """Choose the yardstick, and the estimator that R_j sets against it. `names` are by label."""

    def first(labels: list[str], preferred: str) -> str | None:
        matching = [label for label in labels if names[label] == preferred]
        return next(iter(matching + labels), None)

    usual_reference, usual_compared = PAPERS_PAIR
    free = [label for label in names if label != compared]
    reference = reference or first(free or list(names), usual_reference)
    others = [label for label in names if label != reference]
    return str(reference), compared or first(others, usual_compared)


def summary_row(
    replications: Replications,
    measures: Mapping[str, Measure],
    intervals: Mapping[float, Intervals],
    bootstrap_failed: int,
) -> tuple[Record, Record]:
    """Give the row's released columns in their order, and those of any further measures."""
    figures = {name: measure.compute(replications) for name, measure in measures.items()}
    counts = replications.counts

    def taken(*names: str) -> dict[str, float]:
        return flattened({name: figures.pop(name) for name in names})

    at_levels = {}
    if len(intervals) > 1:
        for level, at_level in intervals.items():
            changed = replace(replications, intervals=at_level)
            at_levels[level] = {name: measures[name].compute(changed) for name in _BY_LEVEL}
    row = {
        "truth": mean_truth(replications.truth),
        "used": counts["used"],
        "failed": counts["replications"] - counts["used"],
        "used_se": counts["used_se"],
        "wild": replications.wild,
        **taken(*_LEADING),
        "interval": replications.intervals.kind,
        "used_interval": counts["used_interval"],
        "used_rejection": counts["used_rejection"],
        "null": replications.null,
        **by_level(at_levels),
        **taken("bootstrap_sd", "relative_precision"),
        "bootstrap_used": counts["bootstrap_used"],
        "bootstrap_failed": bootstrap_failed,
        "relative_precision_used": counts["relative_precision_used"],
        "replications": counts["replications"],
        **taken("failure_rate"),
    }
    widths = replications.intervals.upper - replications.intervals.lower
    sets = {"empty_sets": int((widths < 0).sum()), "unbounded_sets": int((widths == np.inf).sum())}
    return row, flattened(figures) | {"used_unwarned": counts["used_unwarned"]} | sets
