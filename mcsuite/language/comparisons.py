"""Compare numbers, text and dates. Both sides first become numbers that compare as they do."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..tables import dates
from ..tables.table import Table
from ..tables.values import Labels, number_label
from ..text import tidy
from .functions import unless_missing

NO_SUCH_LEVEL = "No row has the value in a comparison"
_EXACT_UP_TO = 2.0**53  # beyond it, neighbouring whole numbers are one float
_EPOCH = datetime(1970, 1, 1)
_TESTS: dict[str, Callable[..., Any]] = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip


class Side(NamedTuple):
    """One side's values. It may be a `column`, or the `constants` that the user wrote."""

    text: str
    values: Any
    column: str | None = None
    constants: Sequence[Any] = ()

    @classmethod
    def of_constants(cls, text: str, constants: Sequence[Any]) -> "Side":
        if isinstance(constants[0], str):
            return cls(text, labels_of(list(map(tidy, constants))), None, constants)
        return cls(text, np.array(constants, float), None, constants)

    def spelt(self, table: Table) -> Labels | None:
        """Give the values as they were written, if they were."""
        if isinstance(self.values, Labels) and not self.column:
            return self.values
        if self.column:
            return table.groups(self.column)
        return labels_of(list(map(number_label, self.constants))) if self.constants else None


def labels_of(texts: Sequence[str]) -> Labels:
    return Labels(np.arange(len(texts)), tuple(texts))


def _ranked(sides: Sequence[Labels], keys: Sequence[Sequence[Any]]) -> list[Any]:
    """Give each row the place of its level's key among all keys."""
    ranks = {key: float(rank) for rank, key in enumerate(sorted({*keys[0], *keys[1]}))}
    return [
        side.lookup([ranks[key] for key in of_side], np.nan)
        for side, of_side in zip(sides, keys, strict=True)
    ]


def _numbers(sides: Sequence[Side], table: Table) -> list[Any]:
    values = [side.values for side in sides]
    if all(np.any(np.abs(side) >= _EXACT_UP_TO) for side in values):
        spelt = [labels for side in sides if (labels := side.spelt(table))]
        levels = [level for labels in spelt for level in labels.levels]
        if len(spelt) == 2 and all(re.fullmatch(r"-?\d{1,300}", level) for level in levels):
            return _ranked(spelt, [list(map(int, labels.levels)) for labels in spelt])
    if any(side.column and table.is_single(side.column) for side in sides):
        return [np.asarray(side, np.float32) for side in values]
    return values


def _in_fit(side: Side, table: Table) -> Labels | None:
    """For a column of new data, give the fitted data's."""
    fitted = table.fitted
    if fitted and side.column and fitted.spelling_of(side.column):
        return fitted.groups(side.column)
    return None


def _has_dates(side: Side, table: Table) -> bool:
    """Whether it is a column of numbers that its file calls dates or times."""
    return side.column is not None and table.has_dates(side.column)


def _require_zone_of_fit(side: Side, moments: Sequence[dates.Moment | None], table: Table) -> None:
    """A time in quotes was taken in the zone of the fitted column, so new data must share that."""
    if fitted := _in_fit(side, table):
        readings = (list(map(dates.read_moment, fitted.levels[:1000])), moments)
        old, new = (
            {m.utcoffset() for m in found if isinstance(m, datetime)} - {None} for found in readings
        )
        gaps = (abs(a - b) for a in old for b in new if a is not None and b is not None)
        if min(gaps, default=timedelta()) > timedelta(hours=1):  # summer time is no other zone
            raise InputError(
                f"{table.source} has {side.text} in another time zone than the fit. Convert it, or "
                "write the zone into the time in quotes"
            )


def _date_order(side: Side, levels: Sequence[str], table: Table) -> str | None:
    orders = dates.evident_orders(levels)
    if len(orders) > 1:
        raise InputError(f"some dates of {side.text} start with the day, and others with the month")
    if not orders and (fitted := _in_fit(side, table)):
        orders = dates.evident_orders(fitted.levels)
    stated = table.reading.date_order
    if len(orders) == 1 and stated and stated not in orders and not side.constants:
        raise InputError(f"the dates of {side.text} are not in the order {stated} of --date-order")
    return orders.pop() if len(orders) == 1 else stated


def _moments(
    sides: Sequence[Side], spelt: Sequence[Labels], table: Table, by_order: bool
) -> list[list[dates.Moment | None]]:
    """Read each level as a date. A date in quotes is read in the order of the column beside it."""
    orders = [
        _date_order(side, labels.levels, table) for side, labels in zip(sides, spelt, strict=True)
    ]
    in_doubt = [
        next((text for text in labels.levels if _has_two_readings(text)), None) for labels in spelt
    ]
    if all(in_doubt) and not any(orders) and not by_order:
        orders = ["dmy", "dmy"]  # spelt alike, they are equal in either order
    moments = []
    for place, labels in enumerate(spelt):
        order = orders[place]
        if sides[place].constants and any(map(dates.has_year_last, spelt[1 - place].levels)):
            order = order or orders[1 - place]
        if order is None and in_doubt[place]:
            raise InputError(
                f"{table.source}: the date '{in_doubt[place]}' could start with the day or with "
                "the month. Say which with --date-order dmy or --date-order mdy"
            )
        moments.append([dates.read_moment(text, order or "dmy") for text in labels.levels])
    return moments


def _has_two_readings(text: str) -> bool:
    return (
        dates.has_year_last(text)
        and len({dates.read_moment(text, o) for o in dates.DATE_ORDERS}) > 1
    )


def _are_instants(
    sides: Sequence[Side], moments: Sequence[Sequence[dates.Moment | None]], table: Table
) -> bool:
    """Whether both sides have zones. Otherwise each time counts as its own clock shows it."""
    zoned = [[m.tzinfo is not None for m in side if isinstance(m, datetime)] for side in moments]
    if all(map(all, zoned)):
        return True
    for place, side in enumerate(sides):
        other = sides[1 - place]
        if any(zoned[place]) and other.constants:
            _require_zone_of_fit(side, moments[place], table)
        elif any(zoned[place]):
            cause = f"{side.text} has a time zone and {other.text} has none"
            if side.constants:
                raise InputError(f"{cause}; leave the zone out")
            table.notes.append(f"{cause}, so both are compared as their clocks show them.")
    return False


def _since_epoch(moment: dates.Moment, as_instant: bool) -> timedelta:
    if isinstance(moment, timedelta):
        return moment
    offset = moment.utcoffset() if as_instant else None
    return moment.replace(tzinfo=None) - _EPOCH - (offset or timedelta())


def _date_keys(
    sides: Sequence[Side], spelt: Sequence[Labels], table: Table, by_order: bool
) -> list[list[Any]] | None:
    """Give each level's time, if both sides hold dates, or both hold times of day."""
    for labels in sorted(spelt, key=lambda labels: len(labels.levels)):
        readings = (
            dates.read_moment(t, order) for t in labels.levels[:100] for order in dates.DATE_ORDERS
        )
        if all(reading is None for reading in readings):
            return None
    moments = _moments(sides, spelt, table, by_order)
    if len({type(moment) for side in moments for moment in side if moment is not None}) > 1:
        raise InputError(f"{sides[0].text} and {sides[1].text} mix dates and times of day")
    as_instants = _are_instants(sides, moments, table)
    keys: list[list[Any]] = [[], []]
    for place, labels in enumerate(spelt):
        for text, moment in zip(labels.levels, moments[place], strict=True):
            if moment is None and by_order:
                raise InputError(
                    f"'{text}' in {sides[place].text} is no date. Correct it, or say that it is "
                    f"missing with --missing '{text}'"
                )
            is_word = moment is None
            keys[place].append(
                (is_word, text if moment is None else _since_epoch(moment, as_instants))
            )
    return keys


def _level_keys(sides: Sequence[Side], spelt: Sequence[Labels]) -> list[list[Any]]:
    """Give each level's place in an ordered factor."""
    factor = next((labels for labels in spelt if labels.ordered), None)
    if factor is None:
        raise InputError(
            f"{sides[0].text} and {sides[1].text} cannot be put in order. Both must be numbers, or "
            "levels of an ordered factor, or dates such as '2020-12-31', in quotes and with a "
            "four-digit year. For other text, use == or %in%"
        )
    for level in (*spelt[0].levels, *spelt[1].levels):
        if level not in factor.levels:
            raise InputError(unknown("level", level, factor.levels))
    return [list(map(factor.levels.index, labels.levels)) for labels in spelt]


def _note_absent_levels(sides: Sequence[Side], spelt: Sequence[Labels], table: Table) -> None:
    place = 0 if sides[0].column else 1
    known = set(spelt[place].levels)
    absent = [level for level in spelt[1 - place].levels if level not in known]
    is_mistake = sides[1 - place].constants or len(absent) == len(spelt[1 - place].levels)
    if sides[place].column and is_mistake:
        for level in absent[: 3 if sides[1 - place].constants else 1]:
            note = f"{NO_SUCH_LEVEL}: {unknown('level', level, spelt[place].levels)}"
            if table.value_labels and not table.reading.value_labels:
                note += ". To compare with value labels, give --value-labels."
            table.notes.append(note)


def _comparable(sides: Sequence[Side], table: Table, by_order: bool) -> list[Any]:
    are_dates = all(_has_dates(side, table) for side in sides)  # perhaps in different units
    if not (are_dates or any(isinstance(side.values, Labels) for side in sides)):
        return _numbers(sides, table)
    spelt = []
    for side in sides:
        labels = side.spelt(table)
        if labels is None or any(isinstance(value, bool) for value in side.constants):
            raise InputError(f"{side.text} is a number, and is compared with text")
        spelt.append(labels)
    if keys := _date_keys(sides, spelt, table, by_order):
        if not by_order and not set(keys[0]) & set(keys[1]):
            _note_absent_levels(sides, spelt, table)
        return _ranked(spelt, keys)
    if by_order:
        return _ranked(spelt, _level_keys(sides, spelt))
    _note_absent_levels(sides, spelt, table)
    return _ranked(spelt, [labels.levels for labels in spelt])


def compare(operator: str, left: Side, right: Side, table: Table) -> Any:
    """Give 1, 0 or NaN."""
    values = _comparable((left, right), table, by_order=operator not in ("==", "!="))
    truth = unless_missing(_TESTS[operator](*values), *values)
    return truth[0] if truth.shape == (1,) else truth


def is_among(side: Side, constants: Sequence[Any], table: Table) -> Any:
    """Say for each row whether its value is one of the constants."""
    found = np.zeros(1, np.bool_)
    for is_text in (True, False):
        if members := [value for value in constants if isinstance(value, str) == is_text]:
            listed = Side.of_constants("the list", members)
            found = found | np.isin(*_comparable((side, listed), table, by_order=False))
    return found[0] if found.size == 1 else found


def _dates_in(side: Side, table: Table) -> tuple[Labels, list[datetime]] | None:
    is_text = isinstance(side.values, Labels) or _has_dates(side, table)
    if not (is_text and (labels := side.spelt(table))):
        return None
    moments, _ = _moments((side, side), (labels, labels), table, by_order=True)
    found = [moment for moment in moments if isinstance(moment, datetime)]
    return (labels, found) if len(found) == len(moments) else None


def days_since_1970(side: Side, table: Table) -> Any | None:
    """Turn dates into numbers, or give None if the values are no dates."""
    if not (found := _dates_in(side, table)):
        return None
    labels, moments = found
    return labels.lookup([_since_epoch(m, True) / timedelta(1) for m in moments], np.nan)


def without_times(side: Side, table: Table) -> Labels:
    if not (found := _dates_in(side, table)):
        raise InputError(f"in as.Date(), some values of {side.text} are no dates")
    labels, moments = found
    days = [moment.date().isoformat() for moment in moments]
    return labels.renamed(days, sorted(set(days)))
