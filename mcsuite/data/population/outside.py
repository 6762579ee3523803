"""What a user knows of the population, read in the terms of the participants' rule."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.model import Model
from ...core.sample import Known, Reference
from ...errors import InputError
from ...numerics.jit import Array, Mask
from ...parsing import to_number
from ...tables.table import Table
from ...tables.values import Labels, first_row, usable
from .. import coding
from ..assembly import Assembled
from . import mean_tables
from .means import mean_errors, population_means, rounding_errors

_FLAGS = {"population_means": "population-mean"}
_MOST_NAMED = 500
_READS = {
    "totals": ("population_size", "population_means", "population", "population_se"),
    "optional_totals": ("population_size", "population_means", "population"),
    "reference": ("population_size", "reference", "reference_weights"),
}


@dataclass(frozen=True)
class Outside:
    """`population` is a table of means and `reference` a sample; both are Tables by the fit."""

    population_size: Any = None
    population_means: Any = None
    population: Any = None
    reference: Any = None
    reference_weights: str | None = None
    population_se: Any = None

    def named_columns(self) -> set[str]:
        """List the words in the figures' names. Any of them may be a column of the participants."""
        names = (
            list(map(str, self.population_means)) if hasattr(self.population_means, "items") else []
        )
        if isinstance(table := self.population, Table) and table.rows <= _MOST_NAMED:
            names += table.names
            names += [text for name in table.names[:2] for text in table.identifiers(name).levels]
        return {*names, *(word for name in names for word in re.findall(r"[^\W\d][\w.]*", name))}

    @property
    def size(self) -> float | None:
        if self.population_size is None:
            return None
        try:
            size = to_number(str(self.population_size).strip().replace(",", "_", self._commas))
        except ValueError as error:
            raise InputError(f"the population's size: {error}") from None
        if size <= 0:
            raise InputError(f"the population's size must be positive, not {size:g}")
        return size

    @property
    def _commas(self) -> int:
        """Count the commas that group the size's digits in threes."""
        groups = str(self.population_size).strip().split(",")[1:]
        return len(groups) if all(len(group) == 3 for group in groups) else 0

    def unused(self, models: Sequence[Model]) -> list[str]:
        read = {name for model in models for name in _READS.get(model.inputs.population or "", ())}
        given = (name for name, value in vars(self).items() if value is not None)
        return [_FLAGS.get(name, name) for name in given if name not in read]


def _totals(outside: Outside, data: Assembled, model: Model) -> Known:
    figures: list[mean_tables.Figure] = []
    if outside.population is not None:
        variables = data.codings["selection"].formula.regressors
        figures += mean_tables.of_table(outside.population, variables, data.warnings)
    if outside.population_means is not None:
        figures += mean_tables.of_mapping(outside.population_means)
    found = population_means(figures, outside.size, data)
    means, size, spare, unused = found
    if model.inputs.population != "totals":
        unused = [*unused, *spare.names]
    idle = f"These figures match no term of the rule: {', '.join(unused[:20])}." if unused else ""
    if model.inputs.population == "totals":
        if size is None:
            raise InputError(f"{model.name} needs --population-size")
        design = data.sample.selection
        weights = data.sample.weights
        seen = min(float(weights.sum()) * data.sample.weight_unit / size, 1.0)
        lacking = []
        for place in np.flatnonzero(np.isnan(means))[:20]:
            values = design.values[place]
            ends = (
                seen * np.average(values, weights=weights) + (1 - seen) * np.sort(values)[[0, -1]]
            )
            lacking.append(f"{design.names[place]} (possible from {ends[0]:.6g} to {ends[1]:.6g})")
        if lacking:
            raise InputError(
                f"{model.name} needs the population's mean of {', '.join(lacking)}. Give "
                f"--population-mean TERM=VALUE, or a row in --population. {idle}".strip()
            )
    if idle:
        data.warnings.append(idle)
    errors = None
    if outside.population_se is not None and model.inputs.population == "totals":
        errors = mean_errors(mean_tables.of_mapping(outside.population_se), figures, found, data)
    if (
        spare.names
        and model.inputs.population == "totals"
        and (rounded := list(rounding_errors(figures)))
    ):
        with suppress(InputError):  # a figure that the data fix cannot be moved
            spare = spare._replace(rounding=mean_errors(rounded, figures, found, data))
    return Known(size, means, spare=spare if spare.names else None, errors=errors)


def _reference_weights(table: Table, name: str | None) -> Array:
    weights = table.numbers(name) if name else np.ones(table.rows)
    if (row := first_row(~(weights >= 0) | np.isinf(weights))) is not None:
        raise InputError(
            f"{table.place(row)}: reference weights must be finite and not negative, not "
            f"{weights[row]:g}"
        )
    return weights


def _require_participants(data: Assembled, table: Table, rows: Mask) -> None:
    """Refuse a level that no participant has.

    Where the population has members and no participant, no finite rule fits.
    """
    rule = data.codings["selection"]
    for name, factor in rule.formula.factors.items():
        values = factor.evaluate(table)
        theirs = factor.evaluate(data.table)
        if isinstance(values, Labels) and name in rule.levels:
            strays = sorted(set(values.present(rows)) - set(rule.levels[name]))
        elif isinstance(values, Labels) or isinstance(theirs, Labels):
            raise InputError(f"{table.source}: {name} holds text in one sample, and numbers in one")
        else:
            dropped = factor.coding != "offset" and name not in rule.columns
            strays = []
            if dropped and not np.ptp(theirs[data.rows]):
                strays = [
                    f"{value:g}" for value in values[rows & (values != theirs[data.rows][0])][:1]
                ]
        if strays:
            raise InputError(
                f"{table.source}: {name} has the value '{strays[0]}', which no participant has. "
                "Merge it with another, or leave its rows out of the population"
            )


def _reference(outside: Outside, data: Assembled, model: Model) -> Reference:
    if outside.reference is None or (outside.size is None and not outside.reference_weights):
        raise InputError(
            f"{model.name} needs --reference, with --reference-weights or --population-size"
        )
    rule = data.codings["selection"]
    table = outside.reference.for_fit(data.table.in_use).beside(data.table)
    weights = _reference_weights(table, outside.reference_weights)
    values = coding.evaluate(rule.formula, table)
    rows = weights > 0
    kinds = [name for name in data.roles.clusters if table.spelling_of(name)]
    for column in (*values.values(), *map(table.identifiers, kinds)):
        rows &= usable(column)
    table.require_units_of(data.table)
    if (count := int(rows.sum())) <= len(rule.columns) + 1:
        raise InputError(
            f"{table.source}: {count} complete rows are too few for a reference sample"
        )
    _require_participants(data, table, rows)
    size = outside.size or float(weights.sum())
    if outside.reference_weights is None and size < table.rows:
        raise InputError(f"{table.source} has more rows than the population's size, {size:,.10g}")
    notes = [f"In the reference sample: {note}" for note in dict.fromkeys(table.notes)]
    if lost := int((weights > 0).sum()) - count:
        notes.append(
            f"{lost} rows of the reference sample lack a value and are left out; the others' "
            "weights are scaled up to the same total."
        )
    if outside.reference_weights and abs(weights.sum() / size - 1) > 0.1:
        notes.append(
            f"The reference weights add up to {weights.sum():,.10g}, and are scaled to the "
            f"population's size, {size:,.10g}."
        )
    clusters = [np.unique(table.identifiers(k).codes[rows], return_inverse=True)[1] for k in kinds]
    if not all(kind.any() for kind in clusters):
        raise InputError(f"{table.source}: the reference sample has only one cluster")
    data.warnings += notes
    data.reference = table, rows
    weights = weights[rows] * (size / weights[rows].sum())
    return Reference(rule.design(values, rows), weights, bool(outside.size), tuple(clusters))


def _warn_of_participants(data: Assembled) -> None:
    if lost := sum(n for cause, n in data.left_out.items() if cause.startswith("a missing")):
        data.warnings.append(
            f"The {lost} rows that lack a value count as not taking part, so the rule is that of "
            "taking part with complete data."
        )
    if data.roles.subset:
        data.warnings.append(
            "--subset picks rows of the participants' file alone. What is known of the population "
            "is used as it is given, and must describe the same group."
        )
    if (
        data.sample.has_sampling_weights
        and data.sample.weights.min() * data.sample.weight_unit < 1 - 1e-9
    ):
        data.warnings.append(
            "Some sampling weights are below 1. Here their scale matters: each must be the number "
            "of participants that its row stands for."
        )


def read_known(outside: Outside, data: Assembled, model: Model) -> Known | None:
    kind = model.inputs.population
    has_totals = any(getattr(outside, name) is not None for name in _READS["optional_totals"])
    if kind == "reference":
        known = Known(reference=_reference(outside, data, model))
    elif kind == "totals" or (kind == "optional_totals" and has_totals):
        known = _totals(outside, data, model)
    else:
        return None
    _warn_of_participants(data)
    return known
