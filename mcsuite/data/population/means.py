"""From the figures that a user gives to the population's mean of each column of the rule.

A figure is the mean of some function of the variables. A column's mean follows if, on the
participants' rows, the column is a linear combination of those functions. So the shares of all
levels serve any base level, and the means of x and x² serve poly(x, 2).
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ...core.sample import Design, SpareMeans
from ...errors import InputError, out_of_range, unknown
from ...language.expressions import Expression
from ...numerics.jit import Array
from ...parsing import FALSE_WORDS, TRUE_WORDS
from ...tables.values import Labels
from ..assembly import Assembled
from ..collinear import independent
from .mean_tables import Figure

# Printed shares are rounded, so they may miss their sum by this much.
_ROUNDING = 0.015
_EXACT = 1e-7
_NUDGE = 1e-3
_MOST_DECIMALS = 7
_BEFORE_LEVEL = r"(?:\[(?:t\.)?(.+)\]|(?:==?|[:_.,-])?(.+))"


class _Given(NamedTuple):
    """A figure's function on the participants' rows, and the factor that it is a level of."""

    title: str
    mean: float
    column: Array
    factor: str = ""


def _loosely(text: str) -> str:
    return re.sub(r"""[\s`'"]""", "", text.replace("^", "**").casefold())


class _Reader:
    """Finds the function of the variables that a figure's name stands for."""

    def __init__(self, data: Assembled, further: Sequence[str] = ()) -> None:
        """It knows the rule's variables, and the `further` ones."""
        self._data = data
        coding = data.codings["selection"]
        design = data.sample.selection
        self._columns = dict(zip(design.names, design.values, strict=True))
        self._variables = [*coding.formula.regressors, *further]
        self._factors = {name: name for name in self._variables} | {
            name: factor.expression.column
            for name, factor in coding.formula.factors.items()
            if factor.is_categorical and factor.expression.column
        }
        self._levels = {
            column: coding.levels[name]
            for name, column in self._factors.items()
            if name in coding.levels
        }

    def _number(self, text: str) -> Array | None:
        for names in (self._columns, self._variables):
            alike = [name for name in names if _loosely(name) == _loosely(text)]
            if name := text if text in names else alike[0] if len(alike) == 1 else None:
                if names is self._columns:
                    return np.asarray(self._columns[name])
                text = f"`{name}`"
        try:
            expression = Expression.read(text)
            if not expression.variables or set(expression.variables) - set(self._variables):
                return None
            values = expression.evaluate(self._data.table)
        except InputError:
            return None
        return None if isinstance(values, Labels) else values[self._data.rows]

    def _level(self, variable: str, level: str, exact: str) -> Array | None:
        labels = self._data.table.factor(variable)
        spelt = list(map(_loosely, labels.levels))
        if set(spelt) <= {"0", "1"} and level in (*TRUE_WORDS, *FALSE_WORDS):
            level = str(int(level in TRUE_WORDS))
        found = [i for i, text in enumerate(spelt) if text in (level, level.removesuffix(".0"))]
        if len(found) > 1:
            found = [i for i in found if labels.levels[i] in exact]
        return 1.0 * (labels.codes[self._data.rows] == found[0]) if len(found) == 1 else None

    def _piece(self, text: str) -> tuple[Array, str] | None:
        stray = None
        for name, variable in sorted(self._factors.items(), key=lambda item: -len(item[0])):
            if match := re.fullmatch(re.escape(_loosely(name)) + _BEFORE_LEVEL, _loosely(text)):
                is_factor = variable in self._levels
                spelt_out = bool(match[1]) or "=" in text
                if is_factor or spelt_out:
                    if (column := self._level(variable, match[1] or match[2], text)) is not None:
                        return column, variable
                    stray = variable if is_factor and spelt_out and ":" not in text else stray
        if (column := self._number(text)) is not None:
            return column, ""
        # A level that no participant has.
        return None if stray is None else (np.zeros(self._data.sample.weights.size), stray)

    def _named(self, text: str) -> tuple[Array, str] | None:
        if found := self._piece(text):
            return found
        pieces = [self._piece(piece) for piece in re.split(r"[:*\u00d7](?![^(\[]*[)\]])", text)]
        if len(pieces) > 1 and all(pieces):
            return np.prod([piece[0] for piece in pieces if piece], axis=0), ""
        return None

    def _candidates(self, figure: Figure) -> Iterator[tuple[Array, str] | None]:
        under = self._piece(f"{figure.heading}[{figure.name}]") if figure.heading else None
        yield under if under and under[0].any() else None
        yield self._named(figure.name)
        if re.fullmatch("mean|average|share", figure.name, re.IGNORECASE) and figure.heading:
            yield self._named(figure.heading)
        yield self._named(re.sub(r"^(mean|average)( of)? |,? \(?mean\)?$", "", figure.name.lower()))
        owners = [name for name, levels in self._levels.items() if figure.name in levels]
        if len(owners) == 1 and not figure.heading:
            yield self._piece(f"{owners[0]}[{figure.name}]")
        if under and not figure.is_size and not re.match("all|total", figure.name, re.IGNORECASE):
            yield under if figure.value <= (100 if figure.percent else 1) else None

    def read(self, figure: Figure) -> _Given | None:
        found = next(filter(None, self._candidates(figure)), None)
        if found is None:
            return None
        column, factor = found
        is_share = figure.percent and bool(np.isin(column, (0, 1)).all())
        return _Given(figure.title, figure.value / (100 if is_share else 1), column, factor)


def _as_shares(given: list[_Given], size: float | None) -> Iterator[_Given]:
    """Turn a factor's figures into shares.

    The levels of a whole factor may be rounded shares, percentages or counts.
    """
    by_factor = defaultdict(list)
    for known in given:
        by_factor[known.factor].append(known)
    yield from by_factor.pop("", [])
    for factor, levels in by_factor.items():
        total = sum(level.mean for level in levels)
        if not np.all(sum(level.column for level in levels) == 1):
            yield from levels
        elif any(abs(total / whole - 1) <= _ROUNDING for whole in (1, 100, size or 1)):
            yield from (level._replace(mean=level.mean / total) for level in levels)
        else:
            raise InputError(
                f"the population's shares of {factor} add up to {total:.6g}, not to 1 or 100%. "
                "Every level of the population needs participants: merge one that has none"
            )


def _implied(given: Sequence[_Given], wanted: Array) -> Array:
    """Derive the means of the `wanted` columns; NaN where they do not follow from the figures."""
    count = wanted.shape[1]
    basis = [np.full(count, count**-0.5)]
    means = [count**-0.5]

    def reduced(column: Array) -> tuple[Array | None, float]:
        """Give the column's part that the basis lacks, if any, and the other part's mean."""
        rest = column - column.mean()
        mean = float(column.mean())
        length = np.linalg.norm(rest)
        for axis, of_axis in zip(basis, means, strict=True):
            part = float(axis @ rest)
            rest -= part * axis
            mean += part * of_axis
        return rest if np.linalg.norm(rest) > _EXACT * length else None, mean

    # A level without participants comes first, since it puts the other levels' shares out too.
    for known in sorted(given, key=lambda known: bool(known.column.any())):
        if not np.isfinite(known.column).all():
            continue
        rest, mean = reduced(known.column)
        if rest is not None:
            basis.append(rest / (length := float(np.linalg.norm(rest))))
            means.append((known.mean - mean) / length)
        elif abs(known.mean - mean) > _ROUNDING * known.column.std() + 1e-9 * abs(mean):
            if known.factor and not known.column.any():
                raise InputError(
                    f"no participant has the level {known.title}, so the only share that weights "
                    f"can reach is 0, not {known.mean:g}. Check its spelling, or merge it with "
                    "another"
                )
            beside = (
                "Given the other figures," if np.ptp(known.column) else "As they are all alike,"
            )
            raise InputError(out_of_range(known.title, known.mean, mean, mean, beside))
    return np.array([mean if rest is None else np.nan for rest, mean in map(reduced, wanted)])


class PopulationMeans(NamedTuple):
    """Each of the rule's columns has a mean or NaN. A figure may give the `size` too."""

    means: Array
    size: float | None
    spare: SpareMeans
    unused: list[str]


def _of_other_column(figure: Figure, data: Assembled) -> _Given | None:
    """Read a figure as that of a variable outside the rule, which every participant has."""
    others = [name for name in data.table.names if name and name in figure.title]
    try:
        known = _Reader(data, others).read(figure) if others else None
    except InputError:
        return None
    if known is None or not (np.isfinite(known.column).all() and np.ptp(known.column)):
        return None
    return None if known.factor and not 0 <= known.mean <= 1 else known


def _spare(given: Sequence[_Given], design: Design) -> SpareMeans:
    """Keep the figures that say something which the rule's own means do not."""
    given = [known for known in given if np.isfinite(known.column).all()]
    columns = np.vstack((design.values, *(known.column for known in given)))
    is_new = independent(columns, design.intercept)[len(design.names) :]
    kept = [known for known, new in zip(given, is_new, strict=True) if new]
    return SpareMeans(
        tuple(known.title for known in kept),
        columns[len(design.names) :][is_new],
        np.array([known.mean for known in kept]),
    )


def population_means(
    figures: Sequence[Figure], size: float | None, data: Assembled
) -> PopulationMeans:
    design = data.sample.selection
    reader = _Reader(data)
    exact = {item.name: item.value for item in figures if not (item.heading or item.percent)}
    if len(exact) == len(figures) and exact.keys() == set(design.names):
        means = np.array([exact[name] for name in design.names])
        return PopulationMeans(means, size, SpareMeans((), design.values[:0], means[:0]), [])
    given = []
    further = []
    unused = []
    for figure in figures:
        if known := reader.read(figure):
            given.append(known)
        elif figure.is_size and figure.value > 100 * bool(figure.heading):
            if size is not None and abs(figure.value - size) > 0.5:
                raise InputError(
                    f"the population's size is given as {size:,.10g}, and as {figure.value:,.10g} "
                    f"under '{figure.title}'"
                )
            size = figure.value
        elif known := _of_other_column(figure, data):
            further.append(known)
        else:
            unused.append(figure.title)
    given = list(_as_shares(given, size))
    spare = _spare([*given, *further], design)
    return PopulationMeans(_implied(given, design.values), size, spare, unused)


def mean_errors(
    errors: Iterable[Figure], figures: Sequence[Figure], found: PopulationMeans, data: Assembled
) -> Array:
    """Find how far each figure's standard error moves the means, and then the spare ones."""
    titles = [_loosely(figure.title) for figure in figures]
    rows = []
    for error in errors:
        if _loosely(error.title) not in titles:
            given = [figure.title for figure in figures]
            raise InputError(f"--population-se: {unknown('figure', error.title, given)}")
        if error.value < 0:
            raise InputError(f"--population-se: that of {error.title} is negative")
        place = titles.index(_loosely(error.title))
        figure = figures[place]
        step = _NUDGE * error.value * 100.0 ** (figure.percent and not error.percent)
        step /= 100.0 ** (error.percent and not figure.percent)
        nudged = [*figures]
        nudged[place] = figure._replace(value=figure.value + step)
        moved = population_means(nudged, found.size, data)
        gaps = moved.means - found.means, moved.spare.means - found.spare.means
        rows.append(np.concatenate(gaps) / _NUDGE)
    return np.array(rows)


def rounding_errors(figures: Sequence[Figure]) -> Iterator[Figure]:
    """Take each figure as rounded to its last digit, with an error that is uniform."""
    for figure in figures:
        last = Decimal(repr(figure.value)).normalize().as_tuple().exponent
        if isinstance(last, int) and last > -_MOST_DECIMALS and not figure.is_size:
            coarsest = -1 if abs(figure.value) <= 1 else 0  # no share is rounded to 0 or 1
            yield figure._replace(value=10.0 ** min(last, coarsest) / 12**0.5)
