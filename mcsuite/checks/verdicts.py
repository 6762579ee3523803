"""How a test becomes a check that passes or fails."""

import math

import numpy as np

from ..core.fit import Check, chi_square_test
from ..core.sample import Sample

# A fit has two or three tests, so about one sound fit in twenty is warned of.
LEVEL = 0.02
# Less evidence of a varying σ will do where it would move a slope by so many standard errors. In a
# truncated regression, this level keeps both false alarms and silent misses under one in ten.
SENSITIVE_LEVEL = 0.055
SENSITIVE_MOVE = 1.2


def units_of(sample: Sample) -> float:
    """Count the independent units, where they are so few that it matters."""
    return min(sample.cluster_counts.values(), default=math.inf)


def tested(name: str, statistic: float, df: int, units: float = math.inf) -> Check:
    """Judge a χ² statistic. If its variance rests on so many `units`, it is judged as an F."""
    p = chi_square_test(name, statistic, df).p
    if np.isfinite(units):
        from scipy.special import fdtrc

        p = float(fdtrc(df, units - 1, max(statistic, 0.0) / df))
    return Check(name, max(float(statistic), 0.0), df, p, not p < LEVEL)


def spelt_p(check: Check) -> str:
    return "p < 0.001" if check.p < 0.001 else f"p = {check.p:.3f}"
