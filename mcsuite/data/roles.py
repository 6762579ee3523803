"""Which of a table's columns play which part in a fit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..core.inputs import Equation, Groups, Input, Variable
from ..core.model import Model
from ..errors import InputError, unknown
from ..language.expressions import Expression
from ..language.formulas import Formula, has_dot, read_formula, without_dot
from ..tables.table import Table
from .variables import expression_in

WEIGHT_TYPES = ("sampling", "frequency", "analytic")
MOST_OUTCOMES = 12
_MOST_CLUSTER_KINDS = 4
MAIN_EQUATIONS = ("selection", "outcome", "outcome0")
_TEXTS = {
    **dict.fromkeys(MAIN_EQUATIONS, "a formula"),
    "weights": "the name of a column",
    "strata": "the name of a column",
    "truncated_on": 'an expression such as "y1 + y2"',
    "subset": 'a condition such as "age < 65"',
}


def is_outcome(equation: str) -> bool:
    """Whether it is `outcome`, a regime's `outcome0`, or a system's `outcome2` and so on."""
    return equation.rstrip("0123456789") == "outcome"


@dataclass(frozen=True)
class Roles:
    """The keywords of `mcsuite.fit` that speak of the data.

    `further` holds the values of the inputs that models declare for themselves.
    """

    selection: str | None = None
    outcome: str | None = None
    lower: float | str | None = None
    upper: float | str | None = None
    weights: str | None = None
    weight_type: str = "sampling"
    cluster: str | Sequence[str] | None = None
    subset: str | None = None
    outcome0: str | None = None
    truncated_on: str | None = None
    strata: str | None = None
    further: Mapping[Input, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(given := vars(self)["outcome"], list | tuple):
            object.__setattr__(self, "outcome", "; ".join(map(str, given)))
        if self.weight_type not in WEIGHT_TYPES:
            raise InputError(unknown("weight type", self.weight_type, WEIGHT_TYPES))
        texts = _TEXTS | dict.fromkeys(self.of_kind(Equation), "a formula")
        texts |= dict.fromkeys(self.of_kind(Groups), "the name of a column")
        for role, kind in texts.items():
            if not isinstance(self.given(role), str | None):
                raise InputError(f"{role} must be {kind}, given as text")
        names = self.cluster if isinstance(self.cluster, list | tuple) else [self.cluster]
        if self.cluster is not None and not all(isinstance(name, str) for name in names):
            raise InputError("cluster must be the name of a column, or a list of names")
        if len(self.clusters) > _MOST_CLUSTER_KINDS:
            raise InputError(f"at most {_MOST_CLUSTER_KINDS} kinds of cluster can be combined")

    def by_key(self) -> dict[str, Any]:
        """List the roles that are given."""
        roles = {key: value for key, value in vars(self).items() if key != "further"}
        roles |= self.of_kind(Input)
        return {key: value for key, value in roles.items() if value is not None}

    def given(self, key: str) -> Any:
        return self.by_key().get(key)

    def of_kind(self, kind: type[Input]) -> dict[str, Any]:
        """Give the values of the further inputs of one kind, by their keys."""
        return {item.key: value for item, value in self.further.items() if isinstance(item, kind)}

    def replacing(self, values: Mapping[str, Any]) -> "Roles":
        further = {item: values.get(item.key, value) for item, value in self.further.items()}
        main = {key: value for key, value in values.items() if key not in self.of_kind(Input)}
        return replace(self, **main, further=further)

    def described(self) -> dict[str, Any]:
        """List the roles that are given, as text and numbers."""
        roles = self.by_key() | {"cluster": ", ".join(self.clusters)}
        return {key: value for key, value in roles.items() if key != "cluster" or value}

    def _texts(self) -> dict[str, str]:
        """Give every formula. A system's stand between semicolons, and get numbered keys."""
        texts = {name: getattr(self, name) for name in MAIN_EQUATIONS} | self.of_kind(Equation)
        pieces = re.findall(r"""(?:`[^`]*`|"[^"]*"|'[^']*'|[^;])+""", self.outcome or "")
        for number, piece in enumerate(filter(str.strip, pieces), 1):
            texts["outcome" if number == 1 else f"outcome{number}"] = piece
        return {name: text for name, text in texts.items() if text is not None}

    def formula(self, equation: str) -> Formula | None:
        text = self._texts().get(equation)
        return None if text is None else read_formula(text)

    @property
    def rule(self) -> Formula | None:
        return self.formula("selection")

    @property
    def equation(self) -> Formula | None:
        return self.formula("outcome")

    @property
    def outcome_count(self) -> int:
        return sum(is_outcome(name) and name != "outcome0" for name in self._texts())

    def formulas(self, model: Model) -> dict[str, Formula]:
        """Give the equations that the model fits."""
        inputs = model.inputs

        def is_fitted(name: str) -> bool:
            if name in ("selection", "outcome"):
                return getattr(inputs, name) is not None
            if is_outcome(name):
                return inputs.outcome_equations == ("regimes" if name == "outcome0" else "system")
            return inputs.takes(name)

        return {name: read_formula(text) for name, text in self._texts().items() if is_fitted(name)}

    @property
    def truncated_variable(self) -> Expression | None:
        if self.truncated_on is None:
            return None
        try:
            return Expression.read(self.truncated_on)
        except InputError as error:
            raise InputError(f'truncated_on "{self.truncated_on[:200]}": {error}') from None

    @property
    def condition(self) -> Expression | None:
        if self.subset is None:
            return None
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

    def _given_formulas(self) -> list[Formula]:
        return list(map(read_formula, self._texts().values()))

    def _variables(self) -> list[Expression]:
        given = self.lower, self.upper, *self.of_kind(Variable).values()
        return list(filter(None, map(expression_in, given)))

    def expressions(self) -> list[Expression]:
        """List every expression, in the formulas and outside them."""
        found = [*filter(None, (self.condition, self.truncated_variable)), *self._variables()]
        return found + [part for formula in self._given_formulas() for part in formula.expressions]

    def _single_numbers(self) -> set[str]:
        given = self.lower, self.upper, self.weights, *self.of_kind(Variable).values()
        names = {name for name in given if isinstance(name, str)}
        return names.union(*(variable.variables for variable in self._variables()))

    def _labels(self) -> set[str]:
        return {*self.clusters, *filter(None, (self.strata, *self.of_kind(Groups).values()))}

    def numeric_columns(self) -> set[str]:
        """List every name that may be a column and is not known to hold labels."""
        expressions = [self.condition, self.truncated_variable]
        for formula in self._given_formulas():
            expressions.append(formula.response)
            expressions += [
                factor.expression
                for factor in formula.factors.values()
                if not factor.is_categorical
            ]
        return self._single_numbers().union(
            *(expression.variables for expression in expressions if expression)
        )

    def only_labels(self) -> set[str]:
        """List the clusters and groups, unless they are read as numbers too."""
        return self._labels() - self.numeric_columns()

    def columns(self) -> set[str]:
        """List every name that may be a column."""
        in_formulas = (formula.variables for formula in self._given_formulas())
        return self.numeric_columns().union(self._labels(), *in_formulas)

    def without_dots(self, table: Table, model: Model) -> tuple["Roles", list[str]]:
        """Write out the other columns for each dot. Also give notes on those that are spared."""
        inputs = model.inputs
        written = {}
        notes = []
        for name, formula in self.formulas(model).items():
            if not has_dot(text := self._texts()[name]):
                continue
            if inputs.outcome_equations == "system":
                raise InputError("'.' cannot stand in a system; list each equation's regressors")
            taken = self._single_numbers() | self._labels()
            # A treatment is a regressor of the outcome; no other response is a regressor.
            if not (
                name == "outcome"
                and inputs.outcome_on_all_rows
                and inputs.outcome_equations == "one"
            ):
                for other in self._given_formulas():
                    taken.update(other.response.variables if other.response else ())
            left = set(
                map(table.spelling_of, formula.response.variables if formula.response else [])
            )
            spared = set(map(table.spelling_of, taken)) - left - {None}
            others = [
                column
                for column in table.names
                if column and column not in left | spared | table.index_names
            ]
            written[name] = without_dot(text, others, table.names)
            if listed := sorted(map(str, spared - set(formula.removed) - set(formula.regressors))):
                notes.append(
                    f"In the {name} equation '.' leaves out what has another part in the fit: "
                    f"{', '.join(listed)}."
                )
        return self.replacing(written), notes
