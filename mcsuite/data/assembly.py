"""From a table and formulas to a Sample. One row mask serves equations, weights and clusters."""

from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..estimation.sample import Design, Sample
from ..estimation.spec import Estimator
from ..numerics.jit import Array, Integers, Mask
from ..numerics.rows import unit_weights
from ..numerics.whitening import whiten
from . import coding
from .coding import Coding
from .expressions import Expression
from .roles import Roles, binary_values, limit_values
from .table import Labels, Table, Values, absent

# A covariate with so few values, or with so many rows on one value, cannot pass for normal.
_FEWEST_VALUES = 20
_LARGEST_ATOM = 0.2
MOST_COVARIATES = 30
MOST_COHORTS = 50


@dataclass
class Assembled:
    """`rows` marks the table's rows in the sample; `left_out` counts the others by cause."""

    table: Table
    roles: Roles
    rows: Mask
    sample: Sample = field(default_factory=lambda: Sample(np.empty(0)))
    codings: dict[str, Coding] = field(default_factory=dict)
    clusters: Integers | None = None
    left_out: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def sampling_weights(self) -> bool:
        return bool(self.roles.weights) and self.roles.weight_type == "sampling"

    @property
    def nobs(self) -> int:
        weights = self.sample.weights
        return weights.size if self.sampling_weights else round(float(weights.sum()))

    def leave_out(self, rows: Mask, cause: str) -> None:
        if count := int(np.count_nonzero(rows & self.rows)):
            self.left_out[cause] = self.left_out.get(cause, 0) + count
            self.rows = self.rows & ~rows


def _indicator(data: Assembled, estimator: Estimator) -> Mask | None:
    rule, equation = data.roles.rule, data.roles.equation
    if rule and rule.response:
        values = binary_values(rule.response, data.table)
        data.leave_out(np.isnan(values), "a missing selection indicator")
        return np.asarray(values == 1)
    if estimator.selection != "indicator" or not equation or not equation.response:
        return None
    missing = [absent(data.table.values(name)) for name in equation.response.variables]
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


def _groups(data: Assembled, name: str | None, role: str) -> Labels | None:
    if name is None:
        return None
    labels = data.table.factor(name)
    data.leave_out(labels.codes < 0, f"a missing {role}")
    return labels


def _response(data: Assembled, estimator: Estimator, response: Expression, seen: Mask) -> Array:
    if estimator.outcome == "binary":
        values: Values = binary_values(response, data.table, seen & data.rows)
    else:
        values = response.evaluate(data.table)
        if isinstance(values, Labels):
            is_flag = {level.lower() for level in values.levels} <= {"yes", "no"}
            values = (
                binary_values(response, data.table)
                if is_flag
                else data.table.numbers(response.variables[0])
            )
    assert not isinstance(values, Labels)
    data.leave_out(seen & ~np.isfinite(values), "a missing or non-finite outcome")
    return np.where(seen, values, np.nan)


def _limits(data: Assembled, response: Array) -> list[Array | None]:
    lower, upper = (
        None if v is None else limit_values(v, data.table)
        for v in (data.roles.lower, data.roles.upper)
    )
    if lower is not None and upper is not None:
        for row in np.flatnonzero((lower >= upper) & data.rows)[:1]:
            raise InputError(f"{data.table.place(row)}: the lower limit is not below the upper")
    for limit, side, beyond in (
        (lower, "lower", np.less_equal),
        (upper, "upper", np.greater_equal),
    ):
        if limit is not None:
            data.leave_out(np.isnan(limit), f"a missing {side} limit")
            data.leave_out(beyond(response, limit), f"an outcome at or beyond the {side} limit")
    limits = [None if limit is None else limit[data.rows] for limit in (lower, upper)]
    return [None if limit is None or np.isinf(limit).all() else limit for limit in limits]


def _independent(values: Array, intercept: bool) -> Mask:
    """Which columns do not depend on those before them. Mostly a few of the rows settle it."""
    for step in dict.fromkeys((max(1, values.shape[1] // 2000), 1)):
        some = np.ascontiguousarray(values[:, ::step])
        transform = whiten(some, unit_weights(some.shape[1]), intercept)[1]
        kept: Mask = transform.diagonal()[int(intercept) :] != 0
        if kept.all():
            break
    return kept


def _design(data: Assembled, equation: str, values: dict[str, Values], seen: Mask | None) -> Design:
    """The equation's columns, without those that the `seen` rows cannot tell apart."""
    formula = data.roles.rule if equation == "selection" else data.roles.equation
    assert formula
    learnt = data.codings[equation] = Coding(formula, values, data.rows)
    design = learnt.design(values, data.rows)
    checked = design.values if seen is None or seen.all() else design.keep(seen).values
    if checked.size and not max(checked.max(), -checked.min()) < 1e150:
        raise InputError(f"a regressor of the {equation} equation is too large; rescale it")
    if checked.shape[1] <= len(checked):
        return design  # the estimator says that the rows are too few
    kept = _independent(checked, design.intercept)
    dropped = [name for name, levels in learnt.levels.items() if len(levels) < 2]
    for name in np.array(design.names)[~kept].tolist():
        dropped.append(name)
        del learnt.columns[name]
    if dropped:
        data.warnings.append(
            f"Dropped from the {equation} equation, as constant or collinear on the rows that it "
            f"uses: {', '.join(dropped)}."
        )
    return (
        design
        if kept.all()
        else Design(tuple(learnt.columns), design.values[kept], design.intercept)
    )


def _check_continuous(data: Assembled) -> None:
    design = data.sample.selection
    if not design.intercept or not 0 < len(design.names) <= MOST_COVARIATES:
        raise InputError(
            f"the truncated Probit needs an intercept and 1 to {MOST_COVARIATES} covariates"
        )
    for name, values in zip(design.names, design.values, strict=True):
        if np.unique(values[:: max(1, values.size // 1000)]).size > 950:
            continue
        counts = np.unique(values, return_counts=True)[1]
        few, atom = counts.size <= min(_FEWEST_VALUES, values.size / 2), counts.max() / values.size
        if few or (atom > _LARGEST_ATOM and counts.max() > 2):
            cause = (
                f"it has {counts.size} distinct values"
                if few
                else f"{atom:.0%} of rows share one value"
            )
            raise InputError(
                f"'{name}' is discrete ({cause}), and the truncated Probit needs covariates that "
                "are normal in the population. Take it out of --selection and give it as --cohort."
            )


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


def assemble(table: Table, roles: Roles, estimator: Estimator) -> Assembled:
    roles.check(estimator)
    if not table.rows:
        raise InputError(f"{table.source} has no rows of data")
    data = Assembled(table, roles, np.ones(table.rows, np.bool_))
    if estimator.own:
        typed = {name: table.values(name, mixed=True) for name in table.names if name}
        columns = {
            k: v.lookup(v.levels, None) if isinstance(v, Labels) else v for k, v in typed.items()
        }
        data.sample = Sample(unit_weights(table.rows), columns=columns)
        return data
    formulas = {
        "selection": estimator.selection and roles.rule,
        "outcome": estimator.outcome and roles.equation,
    }
    values = {
        part: coding.evaluate(formula, table) for part, formula in formulas.items() if formula
    }
    weights = _weights(data, roles.weights) if roles.weights else None
    clusters = _groups(data, roles.cluster, "cluster")
    cohorts = _groups(data, roles.cohort if estimator.cohorts else None, "cohort")
    selected = _indicator(data, estimator)
    if selected is not None and estimator.selection != "indicator":
        selected = _keep_participants(data, selected, None if estimator.outcome else cohorts)
    seen = (
        np.ones(table.rows, np.bool_)
        if selected is None or estimator.outcome == "all"
        else selected
    )
    response = None
    if estimator.outcome and roles.equation and roles.equation.response:
        response = _response(data, estimator, roles.equation.response, seen)
    for part, of_part in values.items():
        for name, own in of_part.items():
            bad = ~coding.usable(own)
            data.leave_out(
                bad & seen if part == "outcome" else bad, f"a missing or non-finite {name}"
            )
    sample = data.sample
    if response is not None and not estimator.selection:
        sample.lower, sample.upper = _limits(data, response)

    rows, causes = data.rows, "; ".join(f"{n} with {cause}" for cause, n in data.left_out.items())
    if not rows.any():
        raise InputError(f"{table.source}: no row can be used ({causes})")
    if causes:
        data.warnings.append(f"{table.rows - rows.sum()} rows are left out: {causes}.")
    sample.weights = unit_weights(int(rows.sum())) if weights is None else weights[rows]
    if data.sampling_weights:
        # Scaled to add up to Kish's effective size, on which thresholds and tolerances rest.
        relative = sample.weights / sample.weights.max()
        sample.weight_unit = float(sample.weights @ relative / relative.sum())
        sample.weights = sample.weights / sample.weight_unit
    sample.selected = None if selected is None else selected[rows]
    if "selection" in values:
        sample.selection = _design(data, "selection", values["selection"], None)
    if response is not None:
        sample.outcome, sample.response = (
            _design(data, "outcome", values["outcome"], seen[rows]),
            response[rows],
        )
    if clusters:
        data.clusters = np.unique(clusters.codes[rows], return_inverse=True)[1]
    if cohorts:
        present, sample.cohort = np.unique(cohorts.codes[rows], return_inverse=True)
        sample.cohort_names = tuple(cohorts.levels[code] for code in present)
        if present.size > MOST_COHORTS:
            raise InputError(
                f"'{roles.cohort}' gives {present.size} cohorts; the limit is {MOST_COHORTS}"
            )
    if estimator.cohorts:
        _check_continuous(data)
    data.warnings[:0] = dict.fromkeys(table.notes)
    return data
