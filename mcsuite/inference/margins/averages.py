"""Margins at each place, and contrasts between places, with delta-method errors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, islice, pairwise
from typing import NamedTuple

import numpy as np

from ...core.population import Members, Population
from ...data import coding
from ...errors import InputError, unknown
from ...numerics.jit import Array, Mask
from ...records import Record
from ...tables.table import Table
from ...tables.values import Labels
from ..fitted import Fitted
from ..intervals import with_inference
from ..predicting.indices import Scene
from ..predicting.kinds import WITHOUT_SCALE, log_shift
from ..predicting.predictor import Predictor
from ..predicting.rows import standard_errors
from . import places
from .changes import Change, Setter, between_groups, changes_of, setting
from .effects import Effect, Effects

FORMS = ("effect", "level", "elasticity", "semi_elasticity")
CONTRASTS = ("first", "previous", "pairs")
_UNDETERMINED = (
    "The data do not determine it: it depends on a dropped column, such as that of a constant or "
    "collinear variable, or of an empty cell."
)


@dataclass(frozen=True)
class MarginsRequest:
    at: places.Values
    over: Sequence[str] = ()
    of: Sequence[str] = ()
    form: str = "effect"
    contrast: str | None = None

    def __post_init__(self) -> None:
        if self.form not in FORMS:
            raise InputError(unknown("form", self.form, FORMS))
        if self.contrast not in (None, *CONTRASTS):
            raise InputError(unknown("contrast", self.contrast, CONTRASTS))
        if self.contrast and not (self.at.by_variable or self.over):
            raise InputError("a contrast is between the values of --at or the groups of --over")
        if self.form == "level" and self.of:
            raise InputError("an average prediction is of no variable; give its values in --at")
        if both := [name for name in self.over if name in self.at.by_variable]:
            raise InputError(f"{both[0]} is in both --at and --over; keep one of them")


class _Margin(NamedTuple):
    """`rows` marks the table's rows that the effect's `by_row` is for."""

    change: Change
    place: Record
    effect: Effect
    rows: Mask


def _moved(fitted: Fitted, target: Array) -> tuple[Table, dict[str, Array]]:
    """Move the selection regressors to `target`. Give the table, and what its columns cannot hold.

    A plain column is moved itself, so that other terms and equations follow it.
    """
    data = fitted.data
    equation = fitted.data.codings["selection"]
    table = data.table
    for name, values in zip(equation.columns, target, strict=True):
        factor = equation.formula.factors.get(name)
        if factor and not factor.coding and factor.expression.column:
            column = table.numbers(factor.expression.column).copy()
            column[data.rows] = values
            table = table.with_values(factor.expression.column, column)
    rest = np.zeros((len(target), table.rows))
    design = equation.design(coding.evaluate(equation.formula, table), data.rows)
    rest[:, data.rows] = target - design.values
    return table, {k: v for k, v in zip(equation.columns, rest, strict=True) if v.any()}


class _Margins:
    """`weights` and `counts` are those of the table's rows, and zero outside the population."""

    def __init__(self, predictor: Predictor, members: Members, request: MarginsRequest) -> None:
        self._predictor = predictor
        self._request = request
        self._fitted = predictor.fitted
        data = self._fitted.data
        self._table, self._shifts = data.table, dict[str, Array]()
        if members.selection is not None:
            self._table, self._shifts = _moved(self._fitted, members.selection)
        self.weights, self.counts = np.zeros((2, data.table.rows))
        self.weights[data.rows] = members.weights
        self.counts[data.rows] = 1.0 if members.in_reference else self._fitted.sample.counts
        self._rows = data.rows & predictor.known_levels(self._table)
        inputs = predictor.inputs(self._scene(self._table, self._rows))
        predicted = predictor.rows(inputs).values
        self.changes_sign = bool((predicted > 0).any() and (predicted <= 0).any())
        self._rows[self._rows.copy()] = np.isfinite(predicted)

    def _scene(self, table: Table, rows: Mask) -> Scene:
        """A regressor that `at` sets is not moved to cover the population."""
        rule = self._fitted.data.codings.get("selection")
        shifts = {
            name: values[rows]
            for name, values in self._shifts.items()
            if rule and rule.origin.regressors[name].isdisjoint(self._request.at.by_variable)
        }
        return Scene(table, rows, shifts)

    def _at_the_means(self, scene: Scene) -> Scene:
        """Set each number to its mean, and each level or condition to its share."""
        shares = self.weights[scene.rows] / self.weights[scene.rows].sum()
        smooth: set[str] = set()
        of_levels: set[str | None] = set()
        for maker in self._predictor.makers.values():
            for name, factor in maker.coding.formula.factors.items():
                if name in maker.coding.levels:
                    of_levels.add(factor.expression.column)
                else:
                    smooth |= factor.expression.smooth
        table = scene.table
        for name in filter(table.spelling_of, smooth - of_levels):
            if not isinstance(values := table.values(name), Labels):
                table = setting(name, float(shares @ values[scene.rows]))(table)
        shifts = {name: np.full(shares.size, shares @ v) for name, v in scene.shifts.items()}
        return Scene(table, scene.rows, shifts, shares, scene.table)

    def _changes(self) -> list[Change]:
        predictor = self._predictor
        roles = self._fitted.data.roles
        makers = predictor.makers.values()
        codings = {id(maker.coding): maker.coding for maker in makers}.values()
        changes = list(changes_of(codings, self._table, self._rows))
        for key, groups in {m.group_key: m.groups for m in makers if m.group_key}.items():
            changes += between_groups(roles.given(key), groups)
        if "regime" in predictor.reads and roles.rule and (treatment := roles.rule.response):
            changes.append(Change(treatment.column or treatment.text, "from 0 to 1", ()))
        if not (asked := self._request.of):
            return changes
        names = {name: None for change in changes for name in (*change.variables, change.name)}
        for name in asked:
            if name not in names and name in places.model_variables(self._fitted):
                raise InputError(f"--of: {name} has no part in the prediction '{predictor.kind}'")
            if name not in names:
                raise InputError(f"--of: {unknown('variable', name, names)}")
        chosen = (c for name in asked for c in changes if name in (c.name, *c.variables))
        return list({change.name: change for change in chosen}.values())

    def _places(self) -> list[tuple[Record, list[Setter], Mask]]:
        request = self._request
        crossed = (
            ({"at": at, "over": over}, setters, rows)
            for over, rows in places.groups(self._table, self._rows, request.over)
            for at, setters in places.settings(self._fitted, self._table, request.at)
        )
        found = list(islice(crossed, places.MOST_PLACES + 1))
        if len(found) > places.MOST_PLACES:
            raise InputError(f"--at and --over give over {places.MOST_PLACES:,} places, the limit")
        return found

    def by_change(self) -> list[list[_Margin]]:
        """Give each change's margin at every place."""
        form = self._request.form
        is_level = form == "level"
        changes = [Change(self._predictor.kind, "level", ())] if is_level else self._changes()
        found: list[list[_Margin]] = [[] for _ in changes]
        for place, setters, rows in self._places():
            table = reduce(lambda changed, setter: setter(changed), setters, self._table)
            scene = self._scene(table, rows)
            if self._request.at.means:
                scene = self._at_the_means(scene)
            effects = Effects(self._predictor, scene, self.weights[rows], form)
            for change, margins in zip(changes, found, strict=True):
                if change.variables:
                    effect = effects.of_change(change)
                else:
                    effect = effects.level() if is_level else effects.of_regime()
                margins.append(_Margin(change, place, effect, rows))
        return found


def _pairs(count: int, contrast: str | None) -> Iterator[tuple[int, int | None]]:
    """List each row of the result: a place, and the one that is taken from it."""
    if contrast is None:
        return ((place, None) for place in range(count))
    if contrast == "first":
        return ((place, 0) for place in range(1, count))
    pairs = pairwise(range(count)) if contrast == "previous" else combinations(range(count), 2)
    return ((later, earlier) for earlier, later in pairs)


def _linearised(
    predictor: Predictor, population: Population, members: Members, margins: Sequence[_Margin]
) -> tuple[Array, Array]:
    """Give the margins' gradients, and the covariance of all that they depend on."""
    fit = population.fit
    gradients = np.array([margin.effect.gradient[: len(fit.parameters)] for margin in margins])
    if type(population) is Population:
        return gradients, fit.covariance
    rows = predictor.fitted.data.rows
    by_row = np.full((len(margins), members.weights.size), np.nan)
    for values, margin in zip(by_row, margins, strict=True):
        values[margin.rows[rows]] = margin.effect.by_row
    return population.linearised(members, by_row, gradients)


def _errors(predictor: Predictor, change: Change, gradients: Array, covariance: Array) -> Array:
    """A coefficient that has no variance takes the error of its own variable's margins alone."""
    unvetted = predictor.fitted.fit.unvetted
    if unvetted is not None and unvetted.shape == covariance.shape and change.variables:
        own = np.concatenate([m.places_of(change.variables) for m in predictor.makers.values()])
        if not np.isnan(covariance.diagonal()[own[own < len(covariance)]]).any():
            covariance = unvetted
    return standard_errors(gradients.T, covariance)


def _change_text(margin: _Margin, form: str) -> str:
    text = margin.change.text
    if form.endswith("elasticity"):
        text = form.replace("_", "-") if text == "derivative" else f"{text}, in logs"
    return text + ", where it is finite" * bool(np.isnan(margin.effect.by_row).any())


def _note(estimate: float, error: float, is_determined: bool) -> str:
    if math.isnan(estimate):
        return "It is finite on no row." if is_determined else _UNDETERMINED
    if math.isnan(error):
        return "It rests on a parameter that has no variance; --se bootstrap may give one."
    return ""


def _caution(predictor: Predictor, request: MarginsRequest, changes_sign: bool) -> str:
    """Say where the margins are right, but may not be what is meant."""
    fitted = predictor.fitted
    if request.form.endswith("elasticity"):
        is_of_outcome = predictor.kind not in WITHOUT_SCALE
        if is_of_outcome and not predictor.is_in_levels and log_shift(fitted) is not None:
            return "This is a relative change of the logarithm; for y's, give --retransform."
        if changes_sign:
            return "The prediction is not positive on every row, so a relative change means little."
    rule = fitted.data.roles.rule
    treatment = rule.response.variables if rule and rule.response else []
    if "sign" in predictor.reads and request.at.by_variable.keys() & treatment:
        return "The treated and the untreated differ by their selection too; the effect is --of."
    return ""


@np.errstate(all="ignore")
def margins_of(predictor: Predictor, request: MarginsRequest) -> list[Record]:
    """Average over the sample, or over the population that a model of participants recovers."""
    fitted = predictor.fitted
    fitted.require_converged("a marginal effect")
    population = fitted.population
    members = population.members(rule_only=predictor.makers.keys() == {"selection"})
    if members.in_reference:
        assert fitted.data.reference
        table, rows = fitted.data.reference
        predictor = predictor.on_other_rows(table, rows)
    work = _Margins(predictor, members, request)
    by_change = work.by_change()
    if not (everything := [margin for margins in by_change for margin in margins]):
        return []
    all_gradients, covariance = _linearised(predictor, population, members, everything)
    caution = _caution(predictor, request, work.changes_sign)
    records = []
    for margins, gradients in zip(by_change, np.split(all_gradients, len(by_change)), strict=True):
        for place, other in _pairs(len(margins), request.contrast):
            margin = margins[place]
            _, estimate, whole, sizes = margin.effect
            gradient = gradients[place]
            where = margin.place
            if other is not None:
                versus = margins[other]
                estimate -= versus.effect.mean
                whole, sizes = whole - versus.effect.gradient, sizes + versus.effect.sizes
                gradient = gradient - gradients[other]
                where = where | {"versus": versus.place["over"] | versus.place["at"]}
            [error] = _errors(predictor, margin.change, gradient[None], covariance)
            is_determined = bool(predictor.is_determined(whole, sizes))
            if not is_determined or math.isnan(estimate):
                estimate = error = math.nan
            [row] = with_inference(
                [margin.change.name],
                [estimate],
                [error],
                fitted.request.level,
                fitted.fit.residual_df,
            )
            row |= {"change": _change_text(margin, request.form), "prediction": predictor.kind}
            row["rows"] = round(float(work.counts[margin.rows] @ np.isfinite(margin.effect.by_row)))
            row |= {"form": request.form, "at_means": request.at.means}
            row["note"] = _note(estimate, error, is_determined) or caution
            records.append(row | {key: values for key, values in where.items() if values})
    return records
