"""One rebuilt replication: each estimator's steps and estimates."""

import math

import numpy as np

from ..numerics.newton import ENDINGS
from ..study.execution.replay import Refit
from .document import Band, Document, Numeral, Paragraph, ReportTable, significant


def _verdict(refit: Refit) -> str:
    if refit.matches is None:
        return "This replication is not stored yet."
    if refit.matches:
        return "The stored result is the same."
    return (
        f"WARNING: the stored result differs: {refit.difference}. Other code, software or "
        "hardware made it."
    )


def _steps(refit: Refit) -> ReportTable:
    table = ReportTable(
        f"{refit.fitter.label}: the optimiser's steps",
        ["Step", "Objective", "Decrement", "Step length"],
    )
    table.note = (
        "The objective is the log-likelihood up to a constant. The decrement is the squared "
        "distance to the maximum in standard errors, and inf where the surface is not concave."
    )
    for number, search in enumerate(refit.searches, 1):
        table.rows.append(Band(f"Search {number}: {ENDINGS[search.ending]}"))
        for step, (value, decrement, length) in enumerate(search.steps.tolist(), 1):
            table.rows.append(
                [str(step), *map(Numeral, (f"{value:.6f}", f"{decrement:.2e}", f"{length:.2e}"))]
            )
    return table


def replay_document(title: str, refits: list[Refit]) -> Document:
    document = Document(title, [])
    for refit in refits:
        fit = refit.fit
        label = refit.fitter.label
        if refit.searches:
            document.blocks.append(_steps(refit))
        if fit.names:
            table = ReportTable(
                f"{label}: estimates", ["Parameter", "Truth", "Estimate", "Std. error"]
            )
            errors = np.sqrt(np.abs(fit.covariance.diagonal()))
            for name, estimate, se in zip(fit.names, fit.estimates, errors, strict=True):
                table.rows.append(
                    [name, *map(significant, (refit.truth.get(name, math.nan), estimate, se))]
                )
            document.blocks.append(table)
        outcome = f"{label}, on {refit.rows:,} rows: {fit.status}."
        document.blocks.append(Paragraph(" ".join((outcome, *fit.warnings, _verdict(refit)))))
    return document
