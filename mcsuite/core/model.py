"""A model: the data that it needs, how it is fitted, and what follows from a fit."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ..errors import InputError, unknown
from ..records import Record
from .batch import BatchFitter
from .fit import Check, Fit
from .inputs import Inputs
from .options import Option, Options
from .parameters import Kind
from .population import Population
from .predictions import Prediction, Predictions
from .sample import Sample
from .statuses import Unfit, failure_of

# Gives the warnings that a fit deserves. It raises an InputError if the user's input is at fault.
Caution = Callable[[Fit, Sample], Iterable[str]]

# Checks an assumption of a fit that has converged. It gives nothing where it does not apply.
Examination = Callable[[Fit, Sample], Iterable[Check]]

# Says how to simulate from a fit, in the language of a declared process, given the options.
# The variables come in order. They may use the indices `selection_index` and `outcome_index` (by
# regime, `outcome0_index` and `outcome1_index`), `sigma`, the limits `lower` and `upper`, and the
# fit's `errors.*`. They define `selected` and `y`, as far as the model has them. An entry named
# `errors.*` says how that parameter follows from the others.
Recipe = Callable[[Options], dict[str, str]]


@dataclass(frozen=True)
class Model:
    """One entry of `mcsuite list estimators`. Only the first four fields must be given.

    Attributes:
        function: Takes a Sample, and each option by name, and returns a Fit.
        default_errors: What the function's covariance is: from the "hessian" of a likelihood,
            from another formula of the "model", or "robust" already.
        wald_tests: By the test's name, a parameter to test against zero.
        further_tests: Each adds tests to a fit that has its final covariance.
        cautions: They run on every fit to a user's data, even under `--no-checks`.
        checks: Those of its assumptions, beside the checks that every model gets.
        rests_on_law: Whether its slopes are wrong if its likelihood's errors have another law.
        remedies: By a check's name, what to try in place of the usual advice.
        notes: They are printed with every fit.
        statistics: Gives further figures for the summary, at a confidence level.
        predictions: By kind. The first is the default.
        predictions_of: Gives a fit's predictions, if they vary by fit.
        synonyms: By another model's name for a prediction, this model's own.
        in_levels: By kind, the mean of y where the outcome is log(y) and the errors are normal.
        smears: Whether its residuals are a sample of its errors, as smearing needs.
        generalised_residual: The outcome's error given the data, which it reads as `y`.
        link: That of its selection rule, unless an option of that name chooses one.
        population: What margins average over.
        batch: Fits many of a study's samples in one call.
        stored_kinds: The kinds of its `errors.*`, where `usual_kind` would be wrong. A study
            stores them before it has any fit.
        effort: About how many Probits' time a fit takes. It decides whether compiling pays.
        title: Its name in the tables of Billfeld and Kim (2016).
    """

    name: str
    summary: str
    function: Callable[..., Fit]
    inputs: Inputs
    options: tuple[Option, ...] = ()
    default_errors: Literal["hessian", "model", "robust"] = "hessian"
    wald_tests: Mapping[str, str] = field(default_factory=dict)
    further_tests: tuple[Callable[[Fit, Sample], Fit], ...] = ()
    cautions: tuple[Caution, ...] = ()
    checks: tuple[Examination, ...] = ()
    rests_on_law: bool = True
    remedies: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    statistics: Callable[[Fit, Sample, float], Record] | None = None
    predictions: Predictions = field(default_factory=dict)
    predictions_of: Callable[[Fit], Predictions] | None = None
    synonyms: Mapping[str, str] = field(default_factory=dict)
    in_levels: Predictions = field(default_factory=dict)
    smears: bool = False
    generalised_residual: Prediction | None = None
    link: str = "probit"
    population: type[Population] = Population
    recipe: Recipe | None = None
    batch: BatchFitter | None = None
    stored_kinds: Mapping[str, Kind] = field(default_factory=dict)
    effort: float = 15.0
    title: str = ""

    @property
    def is_plugin(self) -> bool:
        """Whether it is a user's function of a whole table, of which nothing else is known."""
        return self.inputs.whole_table is not None

    def claims(self, keyword: str) -> bool:
        """Whether a keyword of `mcsuite.fit` is meant as one of this model's options."""
        return any(option.name == keyword for option in self.options)

    def read_options(self, given: Mapping[str, object], *, study: bool) -> dict[str, Any]:
        """Check the given options, and fill in the defaults of the others."""
        options = {option.name: option for option in self.options}
        for name in given:
            if name not in options:
                raise InputError(f"{self.name}: {unknown('option', name, options)}")
            if options[name].in_studies_only and not study:
                raise InputError(f"{self.name}: the option '{name}' is for studies only")
        return {
            name: option.read(given[name]) if name in given else option.default_for(study)
            for name, option in options.items()
        }

    def fit(self, sample: Sample, options: Options) -> Fit:
        """Fit the sample. A failure comes back as a status, unless the machine is at fault."""
        try:
            return self.function(sample, **options)
        except Unfit as unfit:
            return Fit.empty(unfit.status, str(unfit))
        except (Exception, SystemExit) as error:
            if isinstance(error, np.linalg.LinAlgError) and not self.is_plugin:
                singular = "A matrix of the fit is singular; simplify the model."
                return Fit.empty("not_identified", singular)
            return Fit.empty(*failure_of(error))
