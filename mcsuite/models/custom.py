"""A model made from a user's likelihood. What the formula reads says which data it needs."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks.support import excluded_variables
from ..core.fit import Fit
from ..core.inputs import SCALE, Inputs, Limits, Outcome, Selection
from ..core.model import Caution, Examination, Model
from ..core.options import SEARCH
from ..core.population import Population
from ..core.predictions import Predictions, outcome_index, selection_index
from ..core.sample import OPEN_LIMITS, Design, Sample
from ..errors import InputError
from ..likelihood.formula import Likelihood, inputs_of
from ..likelihood.scalars import CORRELATION, POSITIVE, REAL, SHARE
from ..likelihood.search.blind import fit_blindly
from .cautions import exclusion_restriction
from .participants.shared import WeightedParticipants

SCALAR_KINDS = {"real": REAL, "positive": POSITIVE, "correlation": CORRELATION, "share": SHARE}
_INDEX_PREDICTIONS = {
    "outcome": ("unconditional", outcome_index),
    "selection": ("index", selection_index),
}


class UserLikelihood:
    """A model's function. It travels to workers as the user's formula and plain data."""

    def __init__(
        self,
        formula: Callable[..., Any],
        equations: tuple[str, ...],
        scalars: Mapping[str, str],
        start: Mapping[str, float],
    ) -> None:
        self._arguments = formula, equations, dict(scalars), dict(start)
        self._start = dict(start)
        kinds = {name: SCALAR_KINDS[kind] for name, kind in scalars.items()}
        self.likelihood = Likelihood(formula, equations, kinds)

    def __reduce__(self) -> tuple[Any, ...]:
        return UserLikelihood, self._arguments

    def __call__(self, sample: Sample, search: bool) -> Fit:
        if SCALE.key in self.likelihood.equations and SCALE.key not in sample.designs:
            intercept_only = Design((), np.empty((0, sample.weights.size)))
            sample = replace(sample, designs={**sample.designs, SCALE.key: intercept_only})
        return fit_blindly(self.likelihood, self._start, sample, search)


def _traced_inputs(name: str, likelihood: Likelihood) -> tuple[set[str], set[str]]:
    """Name what the formula reads on any row, and on the rows that are not selected."""
    try:
        return inputs_of(likelihood), inputs_of(likelihood, selected=False)
    except Exception as error:
        code = getattr(likelihood.formula, "__code__", None)
        frames = traceback.extract_tb(error.__traceback__)
        lines = [
            f" (`{f.line}`)" for f in frames if code and f.filename == code.co_filename and f.line
        ]
        raise InputError(f"the likelihood '{name}'{''.join(lines[-1:])}: {error}") from error


def _inputs(name: str, likelihood: Likelihood) -> Inputs:
    reads, when_unselected = _traced_inputs(name, likelihood)
    for argument in (*likelihood.equations, *likelihood.scalars):
        if argument not in reads:
            raise InputError(f"the likelihood '{name}' does not depend on '{argument}'")
    for data, equation in (("selected", "selection"), ("y", "outcome")):
        if data in reads and equation not in reads:
            raise InputError(f"the likelihood '{name}' reads '{data}', so it needs '{equation}'")
    sides = tuple(side for side in OPEN_LIMITS if side in reads)
    outcome = None
    if "y" in reads:
        on_all_rows = "selected" in reads and bool(when_unselected & {"y", "outcome", "scale"})
        outcome = Outcome(on_all_rows=on_all_rows)
    elif "outcome" in reads:
        if not sides:
            raise InputError(f"the likelihood '{name}' has an outcome, so it must read 'y'")
        outcome = Outcome(response="interval")
    return Inputs(
        Selection(participants_only="selected" not in reads) if "selection" in reads else None,
        outcome,
        Limits("kept", sides, required=bool(sides)),
        further=(replace(SCALE, required=True),) if "scale" in reads else (),
    )


def model_of(name: str, summary: str, function: UserLikelihood, predictions: Predictions) -> Model:
    likelihood = function.likelihood
    inputs = _inputs(name, likelihood)
    predictions = dict(predictions)
    for equation, (kind, index) in _INDEX_PREDICTIONS.items():
        if equation in likelihood.equations:
            predictions.setdefault(kind, index)
    cautions: list[Caution] = []
    checks: list[Examination] = []
    if CORRELATION in likelihood.scalars.values():
        cautions.append(exclusion_restriction)
        checks.append(excluded_variables)
    of_participants = inputs.selection is not None and inputs.selection.participants_only
    return Model(
        name,
        summary,
        function,
        inputs,
        options=(SEARCH,),
        cautions=tuple(cautions),
        checks=tuple(checks),
        predictions=predictions,
        population=WeightedParticipants if of_participants else Population,
        stored_kinds={name: scalar.kind for name, scalar in likelihood.scalars.items()},
    )
