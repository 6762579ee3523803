"""From a table and formulas to a Sample. One row mask serves equations, weights and clusters."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..core.inputs import COHORT, Groups, Variable
from ..core.model import Model
from ..core.sample import OPEN_LIMITS, Design, Grouping, Sample
from ..errors import InputError
from ..language.expressions import Expression, is_constant
from ..language.formulas import Formula
from ..numerics.jit import Array, Mask
from ..numerics.rows import unit_weights
from ..tables import codes
from ..tables.table import Table
from ..tables.values import Labels, Values, absent, first_row, usable
from . import coding, limits, systems
from .coding import Coding
from .collinear import independent
from .plugin_columns import plugin_columns
from .requirements import check_roles
from .responses import binary_values, numeric_values
from .roles import Roles, is_outcome
from .strata import strata_of
from .variables import variable_values


@dataclass
class Assembled:
    """`rows` marks the table's rows in the sample; `left_out` counts the others by cause.

    `seen` marks the sample's rows on which each equation is estimated.
    """

    table: Table
    roles: Roles
    rows: Mask
    sample: Sample = field(default_factory=lambda: Sample(np.empty(0)))
    codings: dict[str, Coding] = field(default_factory=dict)
    seen: dict[str, Mask] = field(default_factory=dict)
    left_out: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    reference: tuple[Table, Mask] | None = None  # a sample of the population, and its rows in use

    @property
    def designs(self) -> dict[str, Design]:
        return {equation: self.sample.design(equation) for equation in self.codings}

    def leave_out(self, rows: Mask, cause: str) -> None:
        if count := int(np.count_nonzero(rows & self.rows)):
            self.left_out[cause] = self.left_out.get(cause, 0) + count
            self.rows = self.rows & ~rows


def _indicator(data: Assembled, model: Model) -> Mask | None:
    rule = data.roles.rule
    equation = data.roles.equation
    if rule and rule.response:
        values = binary_values(rule.response, data.table, data.rows)
        data.leave_out(np.isnan(values), "a missing selection indicator")
        return np.asarray(values == 1)
    if not model.inputs.needs_indicator or not equation or not equation.response:
        return None
    if model.inputs.limits.beyond == "unselected":
        return _above_limit(data, model, equation.response)
    names = [name for name in equation.response.direct if not is_constant(name, data.table)]
    missing = [absent(data.table.values(name)) for name in names]
    if not np.any(missing):
        data.warnings.append(
            "No outcome is missing, so every row counts as selected. Say who is selected on the "
            'left of --selection, as in "I(hours > 0) ~ age".'
        )
    return ~np.asarray(np.any(missing, axis=0))


def _weights(data: Assembled, name: str) -> Array:
    weights = data.table.numbers(name)
    data.leave_out(np.isnan(weights), "a missing weight")
    whole = data.roles.weight_type == "frequency"
    wrong = (weights < 0) | np.isinf(weights) | (whole & (weights != np.rint(weights)))
    if (row := first_row(wrong & data.rows)) is not None:
        need = "whole numbers, none negative" if whole else "finite and not negative"
        raise InputError(
            f"{data.table.place(row)}: {data.roles.weight_type} weights must be {need}, "
            f"not {weights[row]:g}"
        )
    data.leave_out(weights == 0, "a weight of zero")
    return weights


def _groups(data: Assembled, name: str, role: str) -> Labels:
    labels = data.table.identifiers(name)
    data.leave_out(labels.codes < 0, f"a missing {role}")
    return labels


def _response(data: Assembled, model: Model, response: Expression, seen: Mask) -> Array:
    if model.inputs.response == "binary":
        values = binary_values(response, data.table, seen & data.rows)
    else:
        values = numeric_values(response, data.table)
    is_known = np.isfinite(values)
    for side, infinity in OPEN_LIMITS.items():
        if limits.counts_infinity(side, data.roles, model):
            is_known |= values == infinity
    data.leave_out(seen & ~is_known, "a missing or non-finite outcome")
    return np.where(seen, values, np.nan)


def _responses(
    data: Assembled, model: Model, formulas: dict[str, Formula], seen: dict[str, Mask]
) -> dict[str, Array]:
    """Read the response of each outcome equation. Those of two regimes are joined into one."""
    sides = {name: formula.response for name, formula in formulas.items() if is_outcome(name)}
    if "outcome0" in sides:
        sides["outcome0"] = sides["outcome0"] or sides["outcome"]
    found = {name: _response(data, model, side, seen[name]) for name, side in sides.items() if side}
    if "outcome0" in found:
        found["outcome"] = np.where(seen["outcome"], found["outcome"], found.pop("outcome0"))
    return found


def _limits(
    data: Assembled,
    model: Model,
    left_side: Expression | None,
    response: Array | None,
    seen: Mask,
) -> limits.RowLimits:
    found = limits.RowLimits({}, {})
    if model.inputs.response == "interval":
        found = limits.intervals(data.roles, model, data.table, seen & data.rows)
    elif model.inputs.limits.sides and left_side and response is not None:
        found = limits.around(response, left_side, data.roles, model, data.table, seen & data.rows)
    for cause, rows in found.left_out.items():
        data.leave_out(rows & seen, cause)
    return found


def _above_limit(data: Assembled, model: Model, left_side: Expression) -> Mask:
    everyone = np.ones(data.table.rows, np.bool_)
    response = _response(data, model, left_side, everyone)
    return response > _limits(data, model, left_side, response, everyone).values["lower"]


def _lost_levels(data: Assembled, equation: str, values: dict[str, Values]) -> list[str]:
    """Name the factors with one level, and the levels that only the other equations' rows have."""
    levels = data.codings[equation].levels
    lost = [name for name in levels if len(levels[name]) < 2]
    for name, labels in values.items():
        if isinstance(labels, Labels) and not data.seen[equation].all():
            unseen = set(labels.present(data.rows)) - set(levels[name])
            lost += [f"{name}[T.{level}]" for level in sorted(unseen)]
    return lost


def _design(
    data: Assembled, equation: str, formula: Formula, values: dict[str, Values], seen: Mask
) -> Design:
    """Make the equation's columns, without those that the `seen` rows cannot tell apart."""
    sample = data.sample
    counts = (
        sample.weights / sample.weights.mean() if sample.has_sampling_weights else sample.weights
    )
    coded = data.codings[equation] = Coding(formula, values, data.rows, seen, counts)
    data.warnings += [text for text in coded.warnings if text not in data.warnings]
    design = coded.design(values, data.rows)
    used = data.seen[equation]
    checked = design.values if used.all() else design.keep(used).values
    if checked.size and not max(checked.max(), -checked.min()) < 1e150:
        raise InputError(f"a regressor of the {equation} equation is too large; rescale it")
    if checked.shape[1] <= len(checked) and sample.counts @ used <= len(checked):
        return replace(design, origin=coded.origin)  # the model says that the rows are too few
    kept = independent(checked, design.intercept)
    collinear = np.array(design.names)[~kept].tolist()
    if dropped := _lost_levels(data, equation, values) + collinear:
        data.warnings.append(
            f"Dropped from the {equation} equation, as constant or collinear on the rows that it "
            f"uses: {', '.join(dropped)}."
        )
    for name in collinear:
        coded.dropped[name] = coded.columns.pop(name)
    columns = design.values[kept] if collinear else design.values
    return Design(tuple(coded.columns), columns, design.intercept, design.offset, coded.origin)


def _keep_participants(data: Assembled, selected: Mask, cohorts: Labels | None) -> Mask | None:
    """Leave out the rows that are not selected.

    A cohort without any participant stays, to be fitted from the other side.
    """
    if cohorts is None:
        data.leave_out(~selected, "a selection indicator of 0")
        return None
    has_participants = np.isin(cohorts.codes, np.unique(cohorts.codes[selected & data.rows]))
    data.leave_out(
        ~selected & has_participants, "a selection indicator of 0 in a cohort with participants"
    )
    return selected


def _apply_subset(data: Assembled, condition: Expression) -> None:
    truth = condition.evaluate(data.table)
    if isinstance(truth, Labels) or not np.isin(truth[~np.isnan(truth)], (0, 1)).all():
        raise InputError(
            f'the subset "{data.roles.subset}" must be true or false on each row, as "age < 65" is'
        )
    data.leave_out(truth == 0, "a subset condition that is false")
    data.leave_out(np.isnan(truth), "a subset condition that is missing")
    data.table = data.table.for_fit(data.table.in_use, data.rows)


def _close_rows(data: Assembled) -> None:
    """Say which rows are left out, once no more will be."""
    causes = "; ".join(f"{count} with {cause}" for cause, count in data.left_out.items())
    if not data.rows.any():
        notes = "".join(f" {note}" for note in dict.fromkeys(data.table.notes))
        raise InputError(f"{data.table.source}: no row can be used ({causes}).{notes}")
    if causes:
        count = data.table.rows - data.rows.sum()
        data.warnings.append(
            f"{count} {'row is' if count == 1 else 'rows are'} left out: {causes}."
        )


def _set_weights(data: Assembled, weights: Array | None, model: Model) -> None:
    sample = data.sample
    sample.weights = unit_weights(int(data.rows.sum())) if weights is None else weights[data.rows]
    if weights is not None:
        sample.weight_type = data.roles.weight_type
    if sample.weight_type == "analytic":
        sample.weights = sample.weights / sample.weights.mean()
    if not sample.has_sampling_weights:
        return
    # Scaled to add up to Kish's effective size, on which a search's thresholds and tolerances
    # rest; but to the number of rows for least squares, which counts degrees of freedom.
    relative = np.ones(sample.weights.size)
    if not model.inputs.counts_rows:
        relative = sample.weights / sample.weights.max()
    sample.weight_unit = float(sample.weights @ relative / relative.sum())
    sample.weights = sample.weights / sample.weight_unit


def _grouping(data: Assembled, declared: Groups, labels: Labels) -> Grouping:
    present, codes = np.unique(labels.codes[data.rows], return_inverse=True)
    if present.size > declared.most:
        column = data.roles.given(declared.key)
        raise InputError(
            f"'{column}' gives {present.size} {declared.key}s; the limit is {declared.most}"
        )
    return Grouping(codes, tuple(labels.levels[code] for code in present))


def _further_variables(
    data: Assembled, model: Model, formulas: dict[str, Formula], seen: Mask
) -> dict[str, Array]:
    """Read the model's declared variables, and the responses of its further equations."""
    variables = {}
    for declared in model.inputs.further:
        key = declared.key
        formula = formulas.get(key)
        if formula and formula.response:
            variables[key] = numeric_values(formula.response, data.table)
        elif isinstance(declared, Variable) and (given := data.roles.given(key)) is not None:
            variables[key] = variable_values(given, data.table, declared.flag)
        else:
            continue
        data.leave_out(seen & ~np.isfinite(variables[key]), f"a missing or non-finite {key}")
    return variables


def _rows_seen(
    equations: Iterable[str], selected: Mask | None, with_outcome: Mask
) -> dict[str, Mask]:
    """Mark the table's rows on which each equation is estimated."""
    seen = dict.fromkeys(equations, with_outcome)
    if "selection" in seen:
        seen["selection"] = np.ones_like(with_outcome)
    if "outcome0" in seen and selected is not None:
        seen["outcome"] = selected
        seen["outcome0"] = ~selected
    return seen


def _fill_sample(data: Assembled, model: Model) -> None:
    """First every part leaves out the rows that it cannot use. Then all are cut to the rest."""
    table = data.table
    roles = data.roles
    sample = data.sample
    inputs = model.inputs
    formulas = roles.formulas(model)
    factors = {equation: coding.evaluate(formula, table) for equation, formula in formulas.items()}
    weights = _weights(data, roles.weights) if roles.weights else None
    clusters = {name: _groups(data, name, "cluster") for name in roles.clusters}
    strata = _groups(data, roles.strata, "stratum") if roles.strata else None
    groups = {
        declared: _groups(data, column, declared.key)
        for declared in inputs.further
        if isinstance(declared, Groups) and (column := roles.given(declared.key))
    }
    selected = _indicator(data, model)
    if selected is not None and not inputs.needs_indicator:
        selected = _keep_participants(
            data, selected, None if inputs.needs_outcome else groups.get(COHORT)
        )
    everyone = np.ones(table.rows, np.bool_)
    with_outcome = everyone if selected is None or inputs.outcome_on_all_rows else selected
    seen = _rows_seen(formulas, selected, with_outcome)
    variables = _responses(data, model, formulas, seen)
    response = limited = variables.pop("outcome", None)
    left_side = formulas["outcome"].response if "outcome" in formulas else None
    if inputs.outcome_equations == "system" and roles.truncated_variable:
        left_side = roles.truncated_variable
        limited = variables["truncated"] = _response(data, model, left_side, everyone)
    variables |= _further_variables(data, model, formulas, with_outcome)
    for equation in formulas:
        for name, values in factors[equation].items():
            data.leave_out(~usable(values) & seen[equation], f"a missing or non-finite {name}")
    row_limits = _limits(data, model, left_side, limited, with_outcome)
    _close_rows(data)

    rows = data.rows
    _set_weights(data, weights, model)
    sample.selected = None if selected is None else selected[rows]
    sample.response = None if response is None else response[rows]
    sample.variables = {key: values[rows] for key, values in variables.items()}
    sample.lower = row_limits.on("lower", rows)
    sample.upper = row_limits.on("upper", rows)
    for equation, formula in formulas.items():
        data.seen[equation] = seen[equation] if rows.all() else seen[equation][rows]
        sample.set_design(
            equation, _design(data, equation, formula, factors[equation], seen[equation] & rows)
        )
    sample.clusters = {
        name: np.unique(labels.codes[rows], return_inverse=True)[1]
        for name, labels in clusters.items()
    }
    if strata is not None:
        sample.strata = strata_of(strata, next(iter(clusters.values()), None), rows)
        units = np.unique(sample.strata.units, return_inverse=True)[1]
        sample.clusters = dict.fromkeys(clusters, units)
    sample.groups = {
        declared.key: _grouping(data, declared, labels) for declared, labels in groups.items()
    }
    if inputs.needs_population:
        sample.recode = partial(data.codings["selection"].of_columns, table)
    if inputs.outcome_equations == "system":
        systems.check_regressors(formulas, sample)
    if inputs.check:
        inputs.check(sample)


def assemble(table: Table, roles: Roles, model: Model) -> Assembled:
    check_roles(roles, model)
    if not table.rows:
        raise InputError(f"{table.source} has no rows of data")
    table.reading.check_columns(table.names)
    roles, notes = roles.without_dots(table, model)
    table = table.for_fit(roles.numeric_columns())
    data = Assembled(table, roles, np.ones(table.rows, np.bool_), warnings=notes)
    if condition := roles.condition:
        _apply_subset(data, condition)
    if model.is_plugin:
        _close_rows(data)
        columns = plugin_columns(data.table, data.rows)
        data.sample = Sample(unit_weights(int(data.rows.sum())), columns=columns)
    else:
        _fill_sample(data, model)
    in_use = table.names if model.is_plugin else roles.columns()
    data.warnings += codes.unmatched(data.table, in_use, {*in_use} - roles.only_labels())
    if roles.weights and not all(expression.is_row_by_row for expression in roles.expressions()):
        data.warnings.append("Summaries and ranks in a formula take no account of the weights.")
    if roles.weight_type != "sampling" and not roles.weights:
        data.warnings.append("--weight-type has no effect without --weights.")
    data.warnings[:0] = dict.fromkeys(data.table.notes)
    return data
