"""A study that simulates from a fitted model, on the covariates of its data.

The data that it starts from are the fit's own regressors, after coding and without the rows that
were left out. So parameters keep their names and their meaning in every sample.
"""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from ...core.sample import OPEN_LIMITS, Design
from ...data import coding
from ...data.responses import binary_values
from ...errors import InputError
from ...inference.fitted import Fitted
from ...language.syntax.tokens import quoted, tokens
from ...models.registry import MODELS
from ...numerics.jit import Array
from ...tables.values import Labels, Values

REPLICATIONS = 1000
_MOST_BRACKETS = 40
_RESERVED = ("n", "row", "pi", "NA", "Inf")


def _number(value: float) -> str:
    return repr(float(value)) if math.isfinite(value) else "-Inf" if value < 0 else "Inf"


def _regimes(fitted: Fitted) -> list[Design] | None:
    """Give the outcome's regressors without and with the treatment, if it is among them."""
    data = fitted.data
    rule = fitted.data.roles.rule
    if not fitted.model.inputs.outcome_on_all_rows or not rule or not rule.response:
        return None
    outcome = data.codings["outcome"]
    marks = set(rule.response.variables)
    if not marks & set(outcome.formula.regressors):
        return None
    name = min(marks)
    treated = binary_values(rule.response, data.table, data.rows)
    values = data.table.values(name)
    designs = []
    for side in (0, 1):
        rows = data.rows & (treated == side)
        levels: Any = np.unique(values.codes[rows] if isinstance(values, Labels) else values[rows])
        if len(marks) > 1 or levels.size != 1:
            raise InputError("--study needs a treatment that is one column with two values")
        same = np.full(data.table.rows, levels[0])
        held: Values = values._replace(codes=same) if isinstance(values, Labels) else same
        table = data.table.with_values(name, held)
        designs.append(outcome.design(coding.evaluate(outcome.formula, table), data.rows))
    return designs


def _bracket_ends(low: Array, high: Array) -> tuple[str, str]:
    """Write the ends of the bracket that holds y, by the scheme that the data's intervals show."""
    exact = low == high
    brackets = sorted(set(zip(low[~exact].tolist(), high[~exact].tolist(), strict=True)))
    if len(brackets) > _MOST_BRACKETS or any(a[1] > b[0] for a, b in pairwise(brackets)):
        raise InputError(
            f"--study needs intervals from one set of at most {_MOST_BRACKETS} brackets that do "
            "not overlap; otherwise the data do not show how a new outcome would be recorded"
        )
    cuts = sorted({-math.inf, math.inf, *(end for bracket in brackets for end in bracket)})
    ends = ["y", "y"]
    for start, stop in reversed(list(pairwise(cuts))):
        has_exact = (exact & (low > start) & (low < stop)).any()
        if has_exact and (start, stop) in brackets:
            raise InputError("--study cannot tell when an outcome is exact and when in a bracket")
        inside = ["y", "y"] if has_exact else [_number(start), _number(stop)]
        if stop < math.inf:
            inside = [f"ifelse(y < {stop!r}, {a}, {b})" for a, b in zip(inside, ends, strict=True)]
        ends = inside
    return ends[0], ends[1]


class FittedStudy:
    """`columns` are the data file's, and `config(file)` is the study."""

    def __init__(self, fitted: Fitted) -> None:
        model = fitted.model
        if model.recipe is None:
            able = ", ".join(name for name, other in MODELS.items() if other.recipe)
            raise InputError(
                f"{model.name} does not describe how whole samples arise, so --study cannot "
                f"simulate from it. It can from {able}"
            )
        fitted.require_converged("--study")
        self._fitted = fitted
        self._recipe = model.recipe(fitted.request.options)
        self._estimates = {
            name.replace("`", "'"): float(value)
            for name, value in zip(fitted.fit.names, fitted.fit.estimates, strict=True)
        }
        designs = fitted.data.designs
        self._taken = {*_RESERVED, *(name for design in designs.values() for name in design.names)}
        self._names: dict[str, str] = {}
        self.columns: dict[str, np.ndarray] = {}
        self._variables: dict[str, str] = {}
        self._keys: dict[str, Any] = {}
        self._write_out()

    def _name(self, wanted: str) -> str:
        """Give a variable of the process a name that no regressor has."""
        if wanted not in self._names:
            self._names[wanted] = wanted
            while self._names[wanted] in self._taken:
                self._names[wanted] += "_"
            self._taken.add(self._names[wanted])
        return self._names[wanted]

    def _define(self, name: str, text: str) -> None:
        """Define a variable by a recipe's text."""
        for token in reversed(tokens(text)):
            if token.kind == "name" and token.text in self._names:
                text = text[: token.start] + self._names[token.text] + text[token.end :]
        self._variables[self._name(name)] = text

    def _store(self, name: str, values: Array) -> str:
        if name in _RESERVED:
            raise InputError(f"--study cannot use a regressor named {name}; rename the column")
        if not np.isfinite(values).all():
            raise InputError(
                f"--study needs the regressor {name} on every row, because any row may be selected "
                f"in a new sample; {int((~np.isfinite(values)).sum())} rows lack it"
            )
        self.columns[name] = values
        return quoted(name)

    def _regressor(self, name: str, sides: list[Array]) -> str:
        """Store a column of the data, or make one from the simulated treatment."""
        if np.array_equal(sides[0], sides[-1], equal_nan=True):
            return self._store(name, sides[0])
        untreated, treated = (
            self._store(f"{name} if {side}", values) if np.ptp(values) != 0 else _number(values[0])
            for side, values in enumerate(sides)
        )
        self._variables[name] = f"ifelse({self._name('selected')}, {treated}, {untreated})"
        return quoted(name)

    def _equation(self, equation: str, response: str, block: str = "") -> None:
        """Define the index of a `block` of coefficients, and give the formula that reads it."""
        design = self._fitted.data.designs[equation]
        block = block or equation
        sides = (_regimes(self._fitted) if equation == "outcome" else None) or [design]
        names = [name.replace("`", "'") for name in design.names]
        terms = [
            self._regressor(name, [side.values[j] for side in sides])
            for j, name in enumerate(names)
        ]
        parts = [quoted(f"{block}.Intercept")] if design.intercept else []
        parts += [f"{quoted(f'{block}.{n}')} * {t}" for n, t in zip(names, terms, strict=True)]
        offsets = [side.offset for side in sides if side.offset is not None]
        if offsets:
            parts.append(offset := self._regressor(self._name(f"{equation}_offset"), offsets))
            terms.append(f"offset({offset})")
        index = " + ".join(parts)
        self._variables[self._name(re.sub(r"\W", "", block) + "_index")] = index
        right = " + ".join(terms if design.intercept else ["0", *terms]) or "1"
        self._keys[equation] = f"{response and self._name(response)} ~ {right}".strip()

    def _limits(self) -> None:
        for side, no_limit in OPEN_LIMITS.items():
            values = getattr(self._fitted.data.sample, side)
            if values is not None and np.isnan(values).any():
                raise InputError(f"--study needs the {side} limit on every row")
            if values is None or (values == values[0]).all():
                self._define(side, _number(no_limit if values is None else values[0]))
            else:
                self.columns[self._name(side)] = values
            if values is not None:
                self._keys[side] = self._name(side)

    def _from_recipe(self, names: Iterable[str]) -> None:
        for name in names:
            self._define(name, self._recipe[name])

    def _write_out(self) -> None:
        inputs = self._fitted.model.inputs
        data = self._fitted.data
        steps = [name for name in self._recipe if not name.startswith("errors.")]
        until_selected = steps.index("selected") + 1 if "selected" in steps else 0
        if "selection" in data.designs:
            self._equation("selection", "selected")
        self._from_recipe(steps[:until_selected])
        is_interval = inputs.response == "interval"
        if inputs.outcome_equations == "regimes":
            self._equation(
                "outcome0" if "outcome0" in data.designs else "outcome", "y", "outcome[0]"
            )
            self._equation("outcome", "y", "outcome[1]")
        elif "outcome" in data.designs:
            self._equation("outcome", "" if is_interval else "y")
        if "scale" in data.designs:
            self._equation("scale", "")
            self._define("sigma", "exp(scale_index)")
        elif "errors.sigma" in self._estimates:
            self._names["sigma"] = "errors.sigma"
        if inputs.limits.required and not is_interval:
            self._limits()
        self._from_recipe(steps[until_selected:])
        if is_interval:
            low, high = map(data.sample.limit, OPEN_LIMITS)
            for side, text in zip(OPEN_LIMITS, _bracket_ends(low, high), strict=True):
                self._define(side, text)
                self._keys[side] = self._name(side)
        self._sampling()

    def _sampling(self) -> None:
        data = self._fitted.data
        request = self._fitted.request
        if clusters := data.sample.clusters:
            for name, codes in clusters.items():
                self.columns[self._name(name)] = codes
            self._keys["cluster"] = list(map(self._name, clusters))
        if data.sample.has_sampling_weights:
            self._keys["weights"] = self._name("weight")
            self.columns[self._name("weight")] = data.sample.weights * data.sample.weight_unit
        elif data.sample.weight_type == "analytic":
            raise InputError("--study cannot simulate from a fit with analytic weights")
        elif data.roles.weights:
            counts = data.sample.weights.astype(np.int64)
            self.columns = {name: values.repeat(counts) for name, values in self.columns.items()}
        if request.se:
            self._keys["se"] = request.se
        if request.se == "bootstrap" or request.draws:
            self._keys["draws"] = request.estimator.draws
        if request.intervals != "wald":
            self._keys["intervals"] = request.intervals
        if df := request.critical_df:
            self._keys["critical_df"] = df if math.isfinite(df) else "normal"

    def caveats(self) -> list[str]:
        """Say what the study cannot show."""
        notes = ["The model holds exactly here: the study shows nothing about a wrong model."]
        if self._fitted.sample.clusters:
            notes.append("Rows and errors are drawn independently, also within clusters.")
        if self._fitted.sample.strata:
            notes.append("The strata are left out.")
        if "errors.sigma" in self._estimates and "scale" not in self._fitted.data.designs:
            notes.append("The errors have one variance on all rows.")
        if any(name.startswith(("effect", "errors.tau")) for name in self._estimates):
            notes.append("The true effects and τ hold only for the fitted values of the others.")
        return notes

    def config(self, name: str, data_file: str) -> dict[str, Any]:
        request = self._fitted.request
        truth = {
            parameter: self._recipe.get(parameter, quoted(parameter))
            for parameter in self._estimates
        }
        start = {"data": data_file} if self.columns else {}
        options = {"options": dict(request.options)} if request.options else {}
        return {
            "name": name,
            "description": f"{request.model.name} on samples from its own fit",
            "seed": 1,
            "replications": REPLICATIONS,
            "sample_sizes": [max(self._fitted.sample.nobs, 5)],
            "dgp": {**start, "variables": self._variables, **self._keys, "truth": truth},
            "settings": {
                "fitted": {k: v for k, v in self._estimates.items() if k not in self._recipe}
            },
            "estimators": [{"name": request.model.name, **options}],
            "report": {"tables": ["overview", "rejections"], "level": request.level},
        }
