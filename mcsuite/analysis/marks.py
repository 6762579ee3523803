"""Which figures lie further from what they should be than Monte Carlo error explains."""

import math
import re
from collections.abc import Mapping, Sequence
from statistics import median
from typing import NamedTuple

from scipy.special import stdtrit

from ..inference.intervals import critical_value
from ..records import Record

CONFIDENCE = 0.95
_ROUNDING = 1e-12


def band(nominal: float, count: int) -> tuple[float, float]:
    """Say where a share of `count` replications should fall if its probability is `nominal`."""
    reach = critical_value(CONFIDENCE) * math.sqrt(nominal * (1 - nominal) / count)
    return max(nominal - reach, 0.0), min(nominal + reach, 1.0)


def outside_band(share: float, nominal: float, count: int) -> bool:
    if not count or math.isnan(share):
        return False
    low, high = band(nominal, count)
    return not low <= share <= high


def mean_interval(value: float, mcse: float, count: int) -> tuple[float, float]:
    """Give Student's interval, since a short run's Monte Carlo error is itself an estimate."""
    reach = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * mcse
    return value - reach, value + reach


def share_interval(share: float, count: int) -> tuple[float, float]:
    """Give Wilson's interval, which stays within 0 and 1 and keeps a width at both."""
    pull = critical_value(CONFIDENCE) ** 2 / count
    centre = (share + pull / 2) / (1 + pull)
    reach = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return min(centre - reach, share), max(centre + reach, share)


def differs_from_zero(value: float, mcse: float, count: int, scale: float = 0.0) -> bool:
    """Test a mean against zero.

    A difference that is only the rounding of numbers of size `scale` is none.
    """
    low, high = mean_interval(value, mcse, count)
    return (low > 0 or high < 0) and abs(value) > _ROUNDING * abs(scale)


def of_parameter(row: Record, level: float) -> dict[str, bool]:
    """Mark a parameter's measures that are off.

    A rejection rate is a size only where the null is the truth.
    """
    is_size = math.isclose(row["truth"], row["null"], abs_tol=_ROUNDING)
    return {
        "bias_marked": differs_from_zero(row["bias"], row["bias_mcse"], row["used"], row["mean"]),
        "coverage_marked": outside_band(row["coverage"], level, row["used_interval"]),
        "rejection_marked": is_size
        and outside_band(row["rejection"], 1 - level, row["used_rejection"]),
    }


def tests_a_true_null(test: str, truth: Mapping[str, float]) -> bool:
    """The truths say whether a test's null holds only for the tests of ρ = 0."""
    rhos = [value for name, value in truth.items() if re.fullmatch(r"errors(\[.*\])?\.rho", name)]
    return test.startswith("rho_zero") and bool(rhos) and not any(rhos)


def of_test(row: Record, truth: Mapping[str, float], level: float) -> dict[str, bool]:
    """Mark a test's size if it is off."""
    is_size = tests_a_true_null(row["test"], truth)
    is_off = outside_band(row["rejection"], 1 - level, row["used"])
    return {"is_size": is_size, "rejection_marked": is_size and is_off}


class Findings(NamedTuple):
    """One estimator of one parameter over many cells. A count comes with the cells judged."""

    biased: tuple[int, int]
    median_rmse: float
    miscovered: tuple[int, int]
    lowest_coverage: float
    failed: tuple[int, int]


def findings(rows: Sequence[Record]) -> Findings:
    def known(key: str) -> list[float]:
        return [row[key] for row in rows if not math.isnan(row[key])]

    def total(key: str) -> int:
        return sum(row[key] for row in rows)

    return Findings(
        (total("bias_marked"), len(known("bias"))),
        median(known("rmse") or [math.nan]),
        (total("coverage_marked"), len(known("coverage"))),
        min(known("coverage"), default=math.nan),
        (total("failed"), total("replications")),
    )
