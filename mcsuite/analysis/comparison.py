"""Judge a study's figures against published ones."""

import math
from collections import Counter
from typing import Any

from ..errors import InputError, unknown
from ..records import Record
from .factors import plain_setting
from .study import Analysis

AGREES, DISAGREES, MISPRINT, NOT_JUDGED, NOT_RUN = VERDICTS = (
    "agrees",
    "disagrees",
    "misprint",
    "not judged",
    "not run",
)
# Monte Carlo SEs: the default tolerance, and the widening for a shorter run.
_ERRORS = 4.5
_DEFAULT = {"mcse": _ERRORS, "relative": 0.0, "absolute": 0.0, "min_n": 0}


def _ours(analysis: Analysis) -> dict[tuple[Any, ...], tuple[float, float, int]]:
    """Collect each figure of the study: its value, its error and its count of replications."""
    done = {(cell["setting"], cell["n"]): cell["replications"] for cell in analysis.cells}
    bootstrapped = (analysis.config["bootstrap"] or {}).get("replications", 0)
    found: dict[tuple[Any, ...], tuple[float, float, int]] = {}
    for row in analysis.summary:
        count = row["replications"]
        for name in analysis.measures:
            key = row["setting"], row["n"], None, row["estimator"], row["parameter"], name
            found[key] = (
                row[name],
                row[f"{name}_mcse"],
                min(count, bootstrapped) if name == "bootstrap_sd" else count,
            )
    for row in analysis.tests:  # a test stands where a parameter would
        for name in ("rejection", "size_adjusted_power"):
            key = row["setting"], row["n"], None, row["estimator"], row["test"], name
            found.setdefault(key, (row[name], row[f"{name}_mcse"], row["replications"]))
    for row in analysis.convergence:
        place = (row["setting"], row["n"], row["next_n"])
        count = done[row["setting"], row["n"]]
        both = min(count, done.get((row["setting"], row["next_n"]), 0))
        if analysis.compared:
            found[*place[:2], None, None, row["parameter"], "r"] = row["r"], row["r_mcse"], count
            found[*place, None, row["parameter"], "delta_r"] = (
                row["delta_r"],
                row["delta_r_mcse"],
                both,
            )
        for label, rate in row["rate"].items():
            found[*place, label, row["parameter"], "rate"] = rate, row["rate_mcse"][label], both
    return found


def _tolerance(analysis: Analysis, figure: Record, mcse: float, count: int) -> float:
    """Give NaN where no tolerance applies."""
    published = analysis.manifest["published"]
    rules = published["tolerances"].get(figure["quantity"], [_DEFAULT])
    rule = max(
        (r for r in rules if r["min_n"] <= figure["n"]), key=lambda r: r["min_n"], default=None
    )
    if rule is None:
        return math.nan
    resampled = figure["quantity"] == "bootstrap_sd" and published["bootstrap_replications"]
    part = count / (resampled or published["replications"])
    measure = analysis.measures.get(figure["quantity"])
    if measure and measure.is_share and count:  # ours has no error if it is 0 or 1
        mcse = max(mcse, math.sqrt(figure["published"] * (1 - figure["published"]) / count))
    allowed: float = rule["relative"] * abs(figure["published"]) + rule["absolute"]
    if rule["mcse"]:
        # The published run's error is taken to be ours, at its own count of replications.
        return float(
            allowed
            + rule["mcse"] * mcse * math.sqrt(1 + part)
            + 0.5 * 10.0 ** -published["decimals"]
        )
    return allowed + _ERRORS * mcse * math.sqrt(1 - part) if part < 1 else allowed


def compare(analysis: Analysis) -> list[Record]:
    """Give one row for each published figure."""
    analysis = analysis.whole
    published = analysis.manifest["published"]
    if not published:
        raise InputError("this study's config names no published figures; see the key 'published'")
    ours = _ours(analysis)
    spellings = {plain_setting(name): name for name in analysis.settings}
    exact = set(analysis.settings)
    rows = []
    for figure in published["figures"]:
        place = {
            key: figure.get(key)
            for key in ("setting", "n", "next_n", "estimator", "parameter", "quantity")
        }
        if place["setting"] not in exact:
            place["setting"] = spellings.get(
                plain_setting(place["setting"] or ""), place["setting"]
            )
        key = place | {"next_n": None} if figure["quantity"] == "r" else place
        value, mcse, count = ours.get(tuple(key.values()), (math.nan, math.nan, 0))
        tolerance = _tolerance(analysis, figure, mcse, count)
        if (figure["note"] or "").lower().startswith(MISPRINT):
            verdict = MISPRINT
            tolerance = math.nan
        elif not count:
            verdict = NOT_RUN
        elif math.isnan(value):  # every fit failed
            verdict = DISAGREES
        elif math.isnan(tolerance):
            verdict = NOT_JUDGED
        else:
            verdict = AGREES if abs(value - figure["published"]) <= tolerance else DISAGREES
        figures = {
            "ours": value,
            "ours_mcse": mcse,
            "published": figure["published"],
            "tolerance": tolerance,
        }
        rows.append(place | figures | {"verdict": verdict})
    return analysis.with_factors(rows)


def unmatched(analysis: Analysis, rows: list[Record]) -> list[str]:
    """Name each setting, estimator and parameter of the figures that the study lacks."""
    whole = analysis.whole
    names = [row.get("test") or row["parameter"] for row in (*whole.summary, *whole.tests)]
    known = {"setting": whole.settings, "estimator": whole.names, "parameter": dict.fromkeys(names)}
    return [
        f"Not run: {unknown(kind, name, valid)}"
        for kind, valid in known.items()
        for name in dict.fromkeys(row[kind] for row in rows if row["verdict"] == NOT_RUN)
        if name is not None and name not in valid
    ]


def passes(rows: list[Record]) -> bool:
    """Say whether no figure disagrees. A comparison that judged nothing does not pass."""
    verdicts = {row["verdict"] for row in rows}
    return AGREES in verdicts and DISAGREES not in verdicts


def conclusion(rows: list[Record]) -> str:
    counts = Counter(row["verdict"] for row in rows)
    tally = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in VERDICTS if counts[verdict])
    if not counts[AGREES] and not counts[DISAGREES]:
        return f"No published figure could be judged ({tally})."
    outcome = "agrees" if passes(rows) else "DISAGREES"
    return f"The study {outcome} with the published figures ({tally})."
