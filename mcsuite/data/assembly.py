"""From a table and formulas to a Sample. One row mask serves equations, weights and clusters."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError
from ..estimation.sample import Design, Sample
from ..estimation.spec import Estimator
from ..language.expressions import Expression
from ..language.formulas import Formula
from ..numerics.jit import Array, Integers, Mask
from ..numerics.rows import unit_weights
from ..tables import codes
from ..tables.table import Table
from ..tables.values import Labels, Values, absent, usable
from . import coding, limits, systems
from .coding import Coding
from .own_columns import own_columns
from .regressors import check_continuous, independent
from .responses import binary_values, numeric_values
from .roles import Roles

MOST_COHORTS = 50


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
    clusters: dict[str, Integers] = field(default_factory=dict)
    left_out: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    reference: tuple[Table, Mask] | None = None  # a sample of the population, and its rows in use

    @property
    def sampling_weights(self) -> bool:
        return self.roles.sampling_weights

    @property
    def designs(self) -> dict[str, Design]:
        return {equation: self.sample.design(equation) for equation in self.codings}

    @property
    def cluster_counts(self) -> dict[str, int]:
        return {name: int(codes.max()) + 1 for name, codes in self.clusters.items()}

    @property
    def counts(self) -> Array:
        """How many observations each of the sample's rows is."""
        weights = self.sample.weights
        return unit_weights(weights.size) if self.sampling_weights else weights

    @property
    def nobs(self) -> int:
        return round(float(self.counts.sum()))

    def leave_out(self, rows: Mask, cause: str) -> None:
        if count := int(np.count_nonzero(rows & self.rows)):
            self.left_out[cause] = self.left_out.get(cause, 0) + count
            self.rows = self.rows & ~rows


def _indicator(data: Assembled, estimator: Estimator) -> Mask | None:
    rule, equation = data.roles.rule, data.roles.equation
    if rule and rule.response:
        values = binary_values(rule.response, data.table, data.rows)
        data.leave_out(np.isnan(values), "a missing selection indicator")
        return np.asarray(values == 1)
    if estimator.selection != "indicator" or not equation or not equation.response:
        return None
    if estimator.beyond_limits == "unselected":
        return _above_limit(data, estimator, equation.response)
    missing = [absent(data.table.values(name)) for name in equation.response.variables]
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
    for row in np.flatnonzero(wrong & data.rows)[:1]:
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


def _response(data: Assembled, estimator: Estimator, response: Expression, seen: Mask) -> Array:
    if estimator.binary:
        values = binary_values(response, data.table, seen & data.rows)
    else:
        values = numeric_values(response, data.table)
    data.leave_out(seen & ~np.isfinite(values), "a missing or non-finite outcome")
    return np.where(seen, values, np.nan)


def _responses(
    data: Assembled, estimator: Estimator, formulas: dict[str, Formula], seen: dict[str, Mask]
) -> dict[str, Array]:
    """Of each outcome equation. Those of two regimes are joined into one."""
    sides = {name: own.response for name, own in formulas.items() if name.startswith("outcome")}
    if "outcome0" in sides:
        sides["outcome0"] = sides["outcome0"] or sides["outcome"]
    found = {
        name: _response(data, estimator, side, seen[name]) for name, side in sides.items() if side
    }
    if "outcome0" in found:
        found["outcome"] = np.where(seen["outcome"], found["outcome"], found.pop("outcome0"))
    return found


def _limits(
    data: Assembled,
    estimator: Estimator,
    left_side: Expression | None,
    response: Array | None,
    seen: Mask,
) -> limits.Limits:
    found = limits.Limits({}, {})
    if estimator.outcome == "interval":
        found = limits.intervals(data.roles, estimator, data.table, seen & data.rows)
    elif estimator.reads_limits and left_side and response is not None:
        found = limits.around(
            response, left_side, data.roles, estimator, data.table, seen & data.rows
        )
    for cause, rows in found.left_out.items():
        data.leave_out(rows & seen, cause)
    return found


def _above_limit(data: Assembled, estimator: Estimator, left_side: Expression) -> Mask:
    everyone = np.ones(data.table.rows, np.bool_)
    response = _response(data, estimator, left_side, everyone)
    return response > _limits(data, estimator, left_side, response, everyone).values["lower"]


def _design(
    data: Assembled, equation: str, formula: Formula, values: dict[str, Values], seen: Mask
) -> Design:
    """The equation's columns, without those that the `seen` rows cannot tell apart."""
    counts = data.sample.weights
    if data.sampling_weights:
        counts = counts / counts.mean()
    learnt = data.codings[equation] = Coding(formula, values, data.rows, seen, counts)
    data.warnings += [text for text in learnt.warnings if text not in data.warnings]
    design, own = learnt.design(values, data.rows), data.seen[equation]
    checked = design.values if own.all() else design.keep(own).values
    if checked.size and not max(checked.max(), -checked.min()) < 1e150:
        raise InputError(f"a regressor of the {equation} equation is too large; rescale it")
    if checked.shape[1] <= len(checked) and data.counts @ own <= len(checked):
        return design  # the estimator says that the rows are too few
    kept = independent(checked, design.intercept)
    dropped = [name for name, levels in learnt.levels.items() if len(levels) < 2]
    for name, labels in values.items():
        if isinstance(labels, Labels) and not own.all():
            unseen = set(labels.present(data.rows)) - set(learnt.levels[name])
            dropped += [f"{name}[T.{level}]" for level in sorted(unseen)]
    for name in np.array(design.names)[~kept].tolist():
        dropped.append(name)
        del learnt.columns[name]
    if dropped:
        data.warnings.append(
            f"Dropped from the {equation} equation, as constant or collinear on the rows that it "
            f"uses: {', '.join(dropped)}."
        )
    if kept.all():
        return design
    return replace(design, names=tuple(learnt.columns), values=design.values[kept])


def _keep_participants(data: Assembled, selected: Mask, cohorts: Labels | None) -> Mask | None:
    """A cohort without any participant stays, to be fitted from the other side."""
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
        data.warnings.append(f"{data.table.rows - data.rows.sum()} rows are left out: {causes}.")


def _set_weights(data: Assembled, weights: Array | None, estimator: Estimator) -> None:
    sample = data.sample
    sample.weights = unit_weights(int(data.rows.sum())) if weights is None else weights[data.rows]
    if not data.sampling_weights:
        return
    sample.sampled = True
    # Scaled to add up to Kish's effective size, on which a search's thresholds and tolerances
    # rest; but to the number of rows for least squares, which counts degrees of freedom.
    relative = np.ones(sample.weights.size)
    if not estimator.least_squares:
        relative = sample.weights / sample.weights.max()
    sample.weight_unit = float(sample.weights @ relative / relative.sum())
    sample.weights = sample.weights / sample.weight_unit


def _set_cohorts(data: Assembled, cohorts: Labels) -> None:
    present, data.sample.cohort = np.unique(cohorts.codes[data.rows], return_inverse=True)
    data.sample.cohort_names = tuple(cohorts.levels[code] for code in present)
    if present.size > MOST_COHORTS:
        raise InputError(
            f"'{data.roles.cohort}' gives {present.size} cohorts; the limit is {MOST_COHORTS}"
        )


def _fill_sample(data: Assembled, estimator: Estimator) -> None:
    table, roles, sample = data.table, data.roles, data.sample
    formulas = roles.formulas(estimator)
    values = {part: coding.evaluate(formula, table) for part, formula in formulas.items()}
    weights = _weights(data, roles.weights) if roles.weights else None
    clusters = {name: _groups(data, name, "cluster") for name in roles.clusters}
    cohorts = _groups(data, roles.cohort, "cohort") if roles.cohort and estimator.cohorts else None
    selected = _indicator(data, estimator)
    if selected is not None and estimator.selection != "indicator":
        selected = _keep_participants(data, selected, None if estimator.outcome else cohorts)
    everyone = np.ones(table.rows, np.bool_)
    with_outcome = everyone if selected is None or estimator.outcome == "all" else selected
    seen = {part: everyone if part == "selection" else with_outcome for part in formulas}
    if "outcome0" in formulas and selected is not None:
        seen["outcome"], seen["outcome0"] = selected, ~selected
    responses = _responses(data, estimator, formulas, seen)
    left_side = formulas["outcome"].response if "outcome" in formulas else None
    response = limited = responses.pop("outcome", None)
    if estimator.outcomes == "system" and (variable := roles.truncated_variable):
        left_side, limited = variable, _response(data, estimator, variable, everyone)
        responses["truncated"] = limited
    for part, of_part in values.items():
        for name, own in of_part.items():
            data.leave_out(~usable(own) & seen[part], f"a missing or non-finite {name}")
    found = _limits(data, estimator, left_side, limited, with_outcome)
    _close_rows(data)

    rows = data.rows
    _set_weights(data, weights, estimator)
    sample.selected = None if selected is None else selected[rows]
    sample.response = None if response is None else response[rows]
    sample.responses = {name: own[rows] for name, own in responses.items()}
    sample.lower, sample.upper = found.on("lower", rows), found.on("upper", rows)
    for part, formula in formulas.items():
        data.seen[part] = seen[part] if rows.all() else seen[part][rows]
        sample.set_design(part, _design(data, part, formula, values[part], seen[part] & rows))
    for name, labels in clusters.items():
        data.clusters[name] = np.unique(labels.codes[rows], return_inverse=True)[1]
    if estimator.outside in ("totals", "reference"):
        sample.recode = data.codings["selection"].of_columns
    if cohorts:
        _set_cohorts(data, cohorts)
    if estimator.outcomes == "system":
        systems.check_regressors(formulas, sample)
    if estimator.cohorts:
        check_continuous(sample.selection, data.counts)


def assemble(table: Table, roles: Roles, estimator: Estimator) -> Assembled:
    roles.check(estimator)
    if not table.rows:
        raise InputError(f"{table.source} has no rows of data")
    table.reading.check_columns(table.names)
    roles, notes = roles.without_dots(table, estimator)
    table = table.for_fit(roles.numeric_columns())
    data = Assembled(table, roles, np.ones(table.rows, np.bool_), warnings=notes)
    if condition := roles.condition:
        _apply_subset(data, condition)
    if estimator.own:
        _close_rows(data)
        columns = own_columns(data.table, data.rows)
        data.sample = Sample(unit_weights(int(data.rows.sum())), columns=columns)
    else:
        _fill_sample(data, estimator)
    in_use = table.names if estimator.own else roles.columns()
    data.warnings += codes.unmatched(data.table, in_use, {*in_use} - roles.only_labels())
    if roles.weight_type == "frequency" and not roles.weights:
        data.warnings.append("--weight-type has no effect without --weights.")
    data.warnings[:0] = dict.fromkeys(data.table.notes)
    return data
