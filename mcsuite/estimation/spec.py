"""How an estimator describes itself to configs, the command line and the data reader."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ..errors import InputError, unknown
from ..likelihood.scalars import Scalar
from ..numerics.jit import Array
from ..parsing import to_count, to_flag, to_number
from .fit import Fit, Unfit
from .many import AtOnce
from .predictions import Prediction
from .recipes import Recipe
from .recovery import Evidence, Recovered
from .sample import Sample

# The fit with ρ held at a value. Each call starts from the one before.
HeldRho = Callable[[float], Fit]


@dataclass(frozen=True)
class Option:
    """A setting of an estimator. Studies favour speed, so their default may differ."""

    name: str
    default: bool | int | float | str
    help: str
    choices: tuple[str, ...] = ()
    study_default: bool | int | None = None
    rivals: bool = False  # its choices are models of which none contains another
    diagnostic: bool = False  # it only adds tests, so a bootstrap resample does without it
    in_studies_only: bool = False

    def default_for(self, study: bool) -> Any:
        return self.study_default if study and self.study_default is not None else self.default

    def read(self, value: object) -> Any:
        try:
            if isinstance(self.default, bool):
                return to_flag(value)
            if isinstance(self.default, str):
                if value not in self.choices:
                    raise ValueError(unknown("value", value, self.choices))
                return value
            number = to_count(value) if isinstance(self.default, int) else to_number(value)
            if number < 0:
                raise ValueError("must not be negative")
            if self.choices and str(number) not in self.choices:
                raise ValueError(unknown("value", number, self.choices))
            return number
        except ValueError as error:
            raise InputError(f"option '{self.name}': {error}") from None


SEARCH = Option("search", True, "look for the highest of several maxima", study_default=False)


@dataclass(frozen=True)
class Estimator:
    """An estimator and the data that it needs.

    selection: "indicator" needs selected and other rows; "participants" uses the selected alone.
    outcome: which rows need the outcome, or whether it is known only by its limits.
    limits: whether it needs a limit on one of the `sides`. `beyond_limits` says what becomes of a
        row at or beyond one; a user's likelihood is left to decide, so there it is "kept".
    scalars: the kinds of its `errors.*`, where their names do not tell.
    claims: whether a plugin takes a keyword of this name as an option of its own.
    outside: what it must know of the population; or "tested" if it can test itself against totals.
    refused: the statuses that, on a user's data, mean that what was given cannot be right.
    population: what margins average over. By default that is the sample; or, for a model of
        participants, each of them weighted by the inverse of the Probit's probability.
    treatment_effect: each row's effect, if the treatment is no regressor. One that is a regressor
        has its effect through the formula, with the row's errors held as they are.
    count_influence: the part of the fit's influence that stands for the chance in the number of
        rows. It is kept out of clusters' sums, where it would measure only their sizes.
    evidence: the likelihood ratios on which `not_identified` rests, to be judged under clusters.
    """

    name: str
    summary: str
    function: Callable[..., Fit]
    selection: Literal["indicator", "participants"] | None = None
    outcome: Literal["selected", "all", "interval"] | None = None
    optional_outcome: bool = False  # it corrects an outcome equation if there is one
    outside: Literal["totals", "reference", "tested"] | None = None
    refused: tuple[str, ...] = ()
    binary: bool = False
    limits: bool = False
    sides: tuple[str, ...] = ("lower", "upper")
    beyond_limits: Literal["absent", "censored", "unselected", "kept"] = "absent"
    scale: Literal["optional", "required"] | None = None
    scalars: Mapping[str, Scalar] = field(default_factory=dict)
    outcomes: Literal["one", "by regime", "system"] = "one"
    cohorts: bool = False
    always_robust: bool = False  # its default errors are sandwiches already
    least_squares: bool = False  # t and F tests; a study may give it either sample
    corrects_selection: bool = True  # with two equations, whether their errors are linked
    rho_zero_is_regular: bool = True  # whether the model stays identified at ρ = 0
    offsets: tuple[str, ...] = ()  # the equations that may have an offset
    options: tuple[Option, ...] = ()
    check_options: Callable[[Mapping[str, Any]], None] | None = None  # raises InputError
    predictions: Mapping[str, Prediction] = field(default_factory=dict)
    predictions_of: Callable[[Fit], Mapping[str, Prediction]] | None = None  # if they vary by fit
    bounds: tuple[str, str] | None = None  # the parameters between which an effect lies
    held_rho: Callable[[Sample, Mapping[str, Any], Fit], HeldRho] | None = None
    own: Literal["full", "truncated"] | None = None  # the sample of one that a user wrote
    population: Callable[[Sample, Fit, Mapping[str, Any]], Recovered] | None = None
    treatment_effect: Prediction | None = None
    count_influence: Callable[[Sample, Fit], Array] | None = None
    evidence: Callable[[Sample, Fit, Mapping[str, Any]], list[Evidence]] | None = None
    caveats: tuple[str, ...] = ()  # printed with every fit
    cautions: tuple[str, ...] = ()  # warnings of every fit to a user's data
    claims: Callable[[str], bool] | None = None
    recipe: Recipe | None = None  # how to simulate from a fit, if the model says that
    at_once: AtOnce | None = None  # for studies
    title: str = ""  # in the paper's tables
    compared_as: Literal["reference", "compared"] | None = None  # its part in R_j, by default

    @property
    def sees(self) -> str:
        """Which of a study's two samples it is given."""
        if self.selection == "indicator" or (self.limits and self.beyond_limits != "absent"):
            return "full"
        return self.own or "truncated"

    @property
    def reads_limits(self) -> bool:
        """Least squares takes them too, to be fitted on a truncated model's rows."""
        return self.limits or self.least_squares

    def read_options(self, given: Mapping[str, object], *, study: bool) -> dict[str, Any]:
        """Every option, checked, with the defaults filled in."""
        if self.own:
            return dict(given)
        known = {option.name: option for option in self.options}
        for name in given.keys() - known.keys():
            raise InputError(f"{self.name}: {unknown('option', name, known)}")
        for name in given if not study else ():
            if known[name].in_studies_only:
                raise InputError(f"{self.name}: the option '{name}' is for studies only")
        options = {
            name: option.read(given[name]) if name in given else option.default_for(study)
            for name, option in known.items()
        }
        if self.check_options:
            self.check_options(options)
        return options

    def fit(self, sample: Sample, options: Mapping[str, Any]) -> Fit:
        try:
            return self.function(sample, **options)
        except Unfit as problem:
            return Fit.empty(problem.status, str(problem))
