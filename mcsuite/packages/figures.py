"""The figures that a package records, and how a rerun's compare with them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ..analysis.study import Analysis
from ..records import Record

_OF_PARAMETERS = (
    "mean",
    "sd",
    "bias",
    "mean_se",
    "bootstrap_sd",
    "coverage",
    "rejection",
    "failure_rate",
)
_SHARES = ("coverage", "rejection", "failure_rate")
_PLACE = ("setting", "n", "estimator", "name", "measure")
# Another processor moves a figure by about 1e-6 of the estimates' spread.
_ROUNDING = 1e-3
# It may also tip a fit that barely has a maximum. Both are in Monte Carlo errors.
_ONE_FIT = 0.25
_OTHER_SAMPLES = 4.5
_MOST_LISTED = 5


def figures_of(analysis: Analysis) -> Iterator[Record]:
    tables = (
        (analysis.summary, "parameter", _OF_PARAMETERS),
        (analysis.tests, "test", ("rejection",)),
        (analysis.extras, "name", ("mean",)),
    )
    for rows, name, measures in tables:
        for row in rows:
            for measure in (key for key in measures if math.isfinite(row[key])):
                place = row["setting"], row["n"], row["estimator"], row[name], measure
                mcse = row[f"{measure}_mcse"]
                yield dict(zip(_PLACE, place, strict=True)) | {
                    "value": row[measure],
                    "mcse": mcse if math.isfinite(mcse) else 0.0,
                    "replications": row["replications"],
                }


class Verdict(NamedTuple):
    reproduces: bool
    text: str


def _allowed(packed: Record, ours: Record, same_samples: bool) -> float:
    count = min(packed["replications"], ours["replications"])
    is_share = packed["measure"] in _SHARES
    if same_samples:
        return _ONE_FIT * float(packed["mcse"]) + (1.01 / count if is_share else 0.0)
    # A share of 0 or 1 shows no error, however short its run.
    floor = (
        math.sqrt(packed["value"] * (1 - packed["value"]) / count) + 1 / count if is_share else 0
    )
    return _OTHER_SAMPLES * max(math.hypot(packed["mcse"], ours["mcse"]), floor)


def judge(packed: list[Record], analysis: Analysis, same_samples: bool) -> Verdict:
    """Compare a rerun with its package. Other samples may differ by Monte Carlo error."""
    found = {tuple(row[key] for key in _PLACE): row for row in figures_of(analysis)}
    differing = []
    close = 0
    for row in packed:
        ours = found.get(tuple(row[key] for key in _PLACE))
        gap = abs(ours["value"] - row["value"]) if ours else math.inf
        if gap <= _ROUNDING * row["mcse"] + 1e-6 * abs(row["value"]) + 1e-12:
            continue
        if ours and gap <= _allowed(row, ours, same_samples):
            close += 1
            continue
        now = f"{ours['value']:.6g}" if ours else "missing"
        differing.append(
            f"{row['measure']} of {row['name']} for {row['estimator']} in {row['setting']} at "
            f"N = {row['n']:,} was {row['value']:.6g} and is {now}"
        )
    if not packed:
        return Verdict(False, "The package has no figures to compare with.")
    if differing:
        return Verdict(
            False,
            f"The rerun DIFFERS from the package in {len(differing):,} of {len(packed):,} figures: "
            f"{'; '.join(differing[:_MOST_LISTED])}.",
        )
    if not same_samples:
        how = f"With other samples, all {len(packed):,} figures agree within Monte Carlo error"
    elif close:
        how = f"Of {len(packed):,} figures, {close:,} differ, by far less than Monte Carlo error"
    else:
        how = f"All {len(packed):,} figures are the same, up to rounding"
    return Verdict(True, f"The rerun reproduces the package. {how}.")
