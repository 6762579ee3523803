"""Billfeld and Kim's (2016) measures of convergence, equations 5.1 to 5.3.

Sample sizes have separate random streams, so their Monte Carlo errors are independent.
"""

import math
from collections.abc import Iterable
from itertools import zip_longest

import numpy as np

from ..inference.intervals import critical_value
from ..measures.statistics import Measured, flattened, root_mean_square
from ..records import Record
from ..study.storage.columns import Fits
from .factors import StudyDesign

ALPHA = 1000
# The measures whose rate of fall is estimated, with the key of that rate.
RATES = {"mean_se": "rate", "sd": "sd_rate", "rmse": "rmse_rate"}
# Unless a config says otherwise, R_j sets the second of these against the first.
PAPERS_PAIR = ("probit", "truncated_probit")
# By setting and sample size, then by parameter: R_j, and the pairs of fits behind it.
Distances = dict[tuple[str, int], dict[str, tuple[Measured, int]]]


def distances(compared: Fits, reference: Fits) -> dict[str, tuple[Measured, int]]:
    found = {}
    reference = reference.beside(compared)
    for name in reference.names("estimate"):
        relative = compared.used("estimate", name) / reference.used("estimate", name) - 1
        relative = relative[np.isfinite(relative)]
        found[name] = root_mean_square(relative), relative.size
    return found


def _slope(rows: Iterable[Record], key: str = "mean_se") -> Measured:
    """Give minus the least-squares slope of the measure's log on log N."""
    usable = [row for row in rows if 0 < row[key] < math.inf]
    if len(usable) < 2:
        return Measured()
    sizes, errors, mcse = np.array([(r["n"], r[key], r[f"{key}_mcse"]) for r in usable]).T
    centred = np.log(sizes) - np.log(sizes).mean()
    weights = -centred / (centred @ centred)
    return Measured(float(weights @ np.log(errors)), float(np.linalg.norm(weights * mcse / errors)))


def _series(summary: list[Record]) -> dict[tuple[str, str], dict[str, dict[int, Record]]]:
    """Sort the rows by setting and parameter, by estimator, and by sample size."""
    series: dict[tuple[str, str], dict[str, dict[int, Record]]] = {}
    for row in summary:
        by_estimator = series.setdefault((row["setting"], row["parameter"]), {})
        by_estimator.setdefault(row["estimator"], {})[row["n"]] = row
    return series


def steps(summary: list[Record], by_cell: Distances) -> list[Record]:
    """ΔR_j and δ look forward to the next size, so the largest has R_j alone."""
    rows = []
    sizes_of: dict[str, set[int]] = {}
    for row in summary:
        sizes_of.setdefault(row["setting"], set()).add(row["n"])
    for (setting, parameter), by_estimator in _series(summary).items():
        sizes = sorted(sizes_of[setting])
        for n, next_n in zip_longest(sizes, sizes[1:]):
            (r, used), (next_r, _) = (
                by_cell.get((setting, size), {}).get(parameter, (Measured(), 0))
                for size in (n, next_n)
            )
            scale = ALPHA / (next_n - n) if next_n else math.nan
            change = Measured(
                scale * (next_r.value - r.value), scale * math.hypot(r.mcse, next_r.mcse)
            )
            rates = {
                label: _slope(by_size[size] for size in (n, next_n) if size in by_size)
                for label, by_size in by_estimator.items()
            }
            rows.append(
                {"setting": setting, "parameter": parameter, "n": n, "next_n": next_n, "used": used}
                | flattened({"r": r, "delta_r": change})
                | {"rate": {label: rate.value for label, rate in rates.items()}}
                | {"rate_mcse": {label: rate.mcse for label, rate in rates.items()}}
            )
    return rows


def overall_rates(summary: list[Record], level: float, design: StudyDesign) -> list[Record]:
    """Estimate δ as one slope over all sizes. Its interval shows Monte Carlo error alone.

    Where factors set the size, it runs across the levels of the first that varies, and stands
    under the first level's setting.
    """
    rows = []
    _, firsts = design.series(row["setting"] for row in summary)
    in_series = [row | {"setting": firsts[row["setting"]]} for row in summary]
    for (setting, parameter), by_estimator in _series(in_series).items():
        for label, by_size in by_estimator.items():
            slopes = {RATES[key]: _slope(by_size.values(), key) for key in RATES}
            if all(math.isnan(slope.value) for slope in slopes.values()):
                continue
            rate, mcse = slopes.pop("rate")
            reach = critical_value(level) * mcse
            place = {"setting": setting, "estimator": label, "parameter": parameter}
            interval = {"lower": rate - reach, "upper": rate + reach}
            rows.append(place | {"rate": rate, "rate_mcse": mcse} | interval | flattened(slopes))
    return rows
