"""Which columns play which part in a fit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..errors import InputError, unknown
from ..estimation.spec import Estimator
from ..language.expressions import Expression
from ..language.formulas import LONGEST_FORMULA, Formula, has_dot, read_formula, without_dot
from ..tables.table import Table

WEIGHT_TYPES = ("sampling", "frequency")
# The roles that are formulas. Each names a Design of the Sample and a block of coefficients.
EQUATIONS = ("selection", "outcome", "outcome0", "scale")
MOST_OUTCOMES = 12
_MOST_CLUSTER_KINDS = 4
_TEXTS = {
    **dict.fromkeys(EQUATIONS, "a formula"),
    **dict.fromkeys(("cohort", "weights"), "the name of a column"),
    "truncated_on": 'an expression such as "y1 + y2"',
    "subset": 'a condition such as "age < 65"',
}


@dataclass(frozen=True)
class Roles:
    selection: str | None = None
    outcome: str | None = None
    lower: float | str | None = None
    upper: float | str | None = None
    cohort: str | None = None
    weights: str | None = None
    weight_type: str = "sampling"
    cluster: str | Sequence[str] | None = None
    subset: str | None = None
    scale: str | None = None
    outcome0: str | None = None
    truncated_on: str | None = None

    def __post_init__(self) -> None:
        if isinstance(given := vars(self)["outcome"], list | tuple):
            object.__setattr__(self, "outcome", "; ".join(map(str, given)))
        if self.weight_type not in WEIGHT_TYPES:
            raise InputError(unknown("weight type", self.weight_type, WEIGHT_TYPES))
        for role, kind in _TEXTS.items():
            if not isinstance(getattr(self, role), str | None):
                raise InputError(f"{role} must be {kind}, given as text")
        names = self.cluster if isinstance(self.cluster, list | tuple) else [self.cluster]
        if self.cluster is not None and not all(isinstance(name, str) for name in names):
            raise InputError("cluster must be the name of a column, or a list of names")
        if len(self.clusters) > _MOST_CLUSTER_KINDS:
            raise InputError(f"at most {_MOST_CLUSTER_KINDS} kinds of cluster can be combined")

    def _texts(self) -> dict[str, str]:
        """Every formula. A system's are `outcome`, `outcome2` and so on, between semicolons."""
        texts = {name: text for name in EQUATIONS if (text := getattr(self, name)) is not None}
        pieces = re.findall(r"""(?:`[^`]*`|"[^"]*"|'[^']*'|[^;])+""", texts.get("outcome", ""))
        for number, piece in enumerate(filter(str.strip, pieces), 1):
            texts["outcome" if number == 1 else f"outcome{number}"] = piece
        return texts

    def formula(self, equation: str) -> Formula | None:
        text = self._texts().get(equation)
        return None if text is None else read_formula(text)

    @property
    def rule(self) -> Formula | None:
        return self.formula("selection")

    @property
    def equation(self) -> Formula | None:
        return self.formula("outcome")

    def formulas(self, estimator: Estimator) -> dict[str, Formula]:
        """The equations that the estimator fits."""
        taken = {"outcome0": estimator.outcomes == "by regime"}
        taken |= {name: bool(getattr(estimator, name)) for name in EQUATIONS if name not in taken}
        taken["outcome"] |= estimator.optional_outcome
        return {
            name: read_formula(text)
            for name, text in self._texts().items()
            if taken.get(name, estimator.outcomes == "system")
        }

    @property
    def truncated_variable(self) -> Expression | None:
        if self.truncated_on is None:
            return None
        try:
            return Expression.read(self.truncated_on[:LONGEST_FORMULA])
        except InputError as error:
            raise InputError(f'truncated_on "{self.truncated_on[:200]}": {error}') from None

    @property
    def condition(self) -> Expression | None:
        if self.subset is None:
            return None
        if len(self.subset) > LONGEST_FORMULA:
            raise InputError(f"a subset may have at most {LONGEST_FORMULA:,} characters")
        try:
            return Expression.read(self.subset)
        except InputError as error:
            raise InputError(f'subset "{self.subset[:200]}": {error}') from None

    @property
    def clusters(self) -> tuple[str, ...]:
        names = [self.cluster] if isinstance(self.cluster, str) else self.cluster or ()
        return tuple(dict.fromkeys(filter(None, names)))

    @property
    def sampling_weights(self) -> bool:
        return bool(self.weights) and self.weight_type == "sampling"

    def described(self) -> dict[str, Any]:
        """The roles that are given, as text and numbers."""
        given = vars(self) | {"cluster": ", ".join(self.clusters) or None}
        return {role: value for role, value in given.items() if value is not None}

    def _given_formulas(self) -> list[Formula]:
        return list(map(read_formula, self._texts().values()))

    def _single_numbers(self) -> set[str]:
        return {name for name in (self.lower, self.upper, self.weights) if isinstance(name, str)}

    def _labels(self) -> set[str]:
        return {*self.clusters, *filter(None, [self.cohort])}

    def numeric_columns(self) -> set[str]:
        """Every name that may be a column and is not known to hold labels."""
        formulas = self._given_formulas()
        expressions = [
            self.condition,
            self.truncated_variable,
            *(formula.response for formula in formulas),
        ]
        for formula in formulas:
            expressions += [f.expression for f in formula.factors.values() if not f.is_categorical]
        return self._single_numbers().union(*(own.variables for own in expressions if own))

    def only_labels(self) -> set[str]:
        """The clusters and the cohort, unless they are read as numbers too."""
        return self._labels() - self.numeric_columns()

    def columns(self) -> set[str]:
        """Every name that may be a column."""
        in_formulas = (formula.variables for formula in self._given_formulas())
        return self.numeric_columns().union(self._labels(), *in_formulas)

    def without_dots(self, table: Table, estimator: Estimator) -> tuple["Roles", list[str]]:
        """With the other columns written out for each dot, and notes on those that are spared."""
        written: dict[str, Any] = {}
        notes = []
        for name, formula in self.formulas(estimator).items():
            if not has_dot(text := self._texts()[name]):
                continue
            if estimator.outcomes == "system":
                raise InputError("'.' cannot stand in a system; list each equation's regressors")
            own = formula.response.variables if formula.response else []
            taken = self._single_numbers() | self._labels()
            # A treatment is a regressor of the outcome; no other response is a regressor.
            has_treatment = (
                name == "outcome" and estimator.outcome == "all" and estimator.outcomes == "one"
            )
            for other in () if has_treatment else self._given_formulas():
                taken.update(other.response.variables if other.response else ())
            left = set(map(table.own_name, own))
            spared = set(map(table.own_name, taken)) - left - {None}
            others = [column for column in table.names if column and column not in left | spared]
            written[name] = without_dot(text, others, table.names)
            if listed := sorted(map(str, spared - set(formula.removed) - set(formula.regressors))):
                notes.append(
                    f"In the {name} equation '.' leaves out what has another part in the fit: "
                    f"{', '.join(listed)}."
                )
        return replace(self, **written), notes

    def check(self, estimator: Estimator) -> None:
        """Refuse roles that leave the estimator without something that it needs."""
        name, rule, equation = estimator.name, self.rule, self.equation
        if estimator.selection and not rule:
            example = "s ~ z1 + z2" if estimator.selection == "indicator" else "~ z1 + z2"
            raise InputError(f'{name} needs --selection, such as "{example}"')
        if estimator.outcome == "interval":
            if not equation or equation.response or None in (self.lower, self.upper):
                raise InputError(
                    f'{name} needs --outcome with no left side, such as "~ x1 + x2", and the '
                    "columns --lower and --upper"
                )
        elif (estimator.outcome or (equation and estimator.optional_outcome)) and not (
            equation and equation.response
        ):
            raise InputError(f'{name} needs --outcome with a left side, such as "y ~ x1 + x2"')
        # Missing outcomes can stand for the indicator.
        implied = equation and equation.response and estimator.outcome != "all"
        if estimator.selection == "indicator" and rule and not (rule.response or implied):
            raise InputError(f"{name} needs a left side in --selection that is 1 or 0")
        if estimator.limits and all(getattr(self, side) is None for side in estimator.sides):
            raise InputError(f"{name} needs --{' or --'.join(estimator.sides)}")
        self._check_outcomes(estimator)
        scale = self.formula("scale")
        if (scale and scale.response) or (estimator.scale == "required" and not scale):
            raise InputError(f'{name} needs --scale with no left side, such as "~ w1 + w2"')
        if estimator.own and (self.weights or self.clusters):
            raise InputError(f"{name} comes from a plugin, and takes no --weights or --cluster")
        for part, formula in self.formulas(estimator).items():
            if formula.offsets and part.rstrip("0123456789") not in estimator.offsets:
                raise InputError(f"{name} takes no offset() in its {part} equation")

    def _check_outcomes(self, estimator: Estimator) -> None:
        count = 1 + len(self._texts().keys() - set(EQUATIONS))
        if estimator.outcomes != "system":
            if count > 1 and (estimator.outcome or estimator.optional_outcome):
                raise InputError(f"{estimator.name} takes one formula in --outcome")
        elif not 2 <= count <= MOST_OUTCOMES or not all(
            formula.response for formula in self.formulas(estimator).values()
        ):
            raise InputError(
                f"{estimator.name} needs 2 to {MOST_OUTCOMES} formulas in --outcome, with "
                'semicolons between them, such as "y1 ~ x + y2; y2 ~ x + z"'
            )

    def beside(self, estimator: Estimator, others: Sequence[Estimator]) -> "Roles":
        """Without the roles that are meant for the others, and would cost this one its rows.

        A plain or truncated regression shares the rows on which a selection model sees the outcome.
        """
        roles = self
        follows = estimator.beyond_limits == "absent" and estimator.outcome != "interval"
        if not estimator.selection and (not follows or any(e.outcome == "all" for e in others)):
            roles = replace(roles, selection=None)
        truncated = any(e.limits and e.outcome != "interval" and e.sees != "full" for e in others)
        censored = any(e.limits and e.beyond_limits in ("censored", "kept") for e in others)
        if estimator.least_squares and censored and not truncated:
            roles = replace(roles, lower=None, upper=None)
        return roles

    def unused(self, estimators: list[Estimator]) -> list[str]:
        """The roles that are given but that none of the estimators would read."""
        rule = self.rule
        used = {
            "selection": any(e.selection for e in estimators),
            "outcome": any(e.outcome or e.optional_outcome for e in estimators)
            or bool(
                rule and not rule.response and any(e.selection == "indicator" for e in estimators)
            ),
            "cohort": any(e.cohorts for e in estimators),
        }
        used["outcome0"] = any(e.outcomes == "by regime" for e in estimators)
        used["truncated_on"] = any(e.outcomes == "system" for e in estimators)
        used["scale"] = any(e.scale for e in estimators)
        for side in ("lower", "upper"):
            used[side] = any(e.reads_limits and side in e.sides for e in estimators)
        return [
            role
            for role, is_used in used.items()
            if not is_used and getattr(self, role) is not None
        ]
