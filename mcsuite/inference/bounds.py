"""The interval of an effect that the data only bound."""

from statistics import NormalDist

from ..records import Record


def effect_interval(lower: Record, upper: Record, level: float) -> Record:
    """Imbens and Manski's (2004): it covers the effect, and not the whole range of the bounds."""
    from scipy.optimize import brentq

    cdf, width = NormalDist().cdf, upper["estimate"] - lower["estimate"]
    gap = max(width, 0.0) / max(lower["se"], upper["se"])
    reach = brentq(lambda c: cdf(c + gap) - cdf(-c) - level, -40.0, 40.0)
    return {
        "lower": lower["estimate"] - reach * lower["se"],
        "upper": upper["estimate"] + reach * upper["se"],
    }
