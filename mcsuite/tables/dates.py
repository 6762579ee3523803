"""Read dates and times of day from their text. A spelling that has two readings is not guessed."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

DATE_ORDERS = ("dmy", "mdy")
# A date with its time and perhaps its zone; or a time of day or a duration.
Moment = datetime | timedelta

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_CLOCK = (
    r"(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_TIME = rf"(?:(?:[t:]|,? +){_CLOCK} ?(?P<zone>\S+)?)?"
_YEAR = r"(?P<year>\d{4})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAMED_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_YEAR_LAST = re.compile(
    rf"(?P<first>\d\d?)([-/.]) ?(?P<next>\d\d?)\2 ?{_YEAR}{_TIME}", re.IGNORECASE
)
_SPELLINGS = [
    re.compile(date + _TIME, re.IGNORECASE)
    for date in (
        rf"{_YEAR}([-/.])(?P<month>\d\d?|[a-z]{{3,9}})\2(?P<day>\d\d?)",
        rf"(?:[a-z]{{3,9}},? )?{_DAY}[-/. ]*{_NAMED_MONTH}[-/, ]*{_YEAR}",
        rf"(?:[a-z]{{3,9}},? )?{_NAMED_MONTH}[-/ ]*{_DAY}[-/, ]+{_YEAR}",
    )
]


def has_year_last(text: str) -> bool:
    """Whether it is spelt like 04/03/2020, where either number may be the day."""
    return bool(_YEAR_LAST.fullmatch(text))


def evident_orders(texts: Iterable[str]) -> set[str]:
    """List the orders that some of these dates need, since they have a day above 12."""
    orders = set()
    for match in filter(None, map(_YEAR_LAST.fullmatch, texts)):
        if int(match["first"]) > 12:
            orders.add("dmy")
        elif int(match["next"]) > 12:
            orders.add("mdy")
    return orders


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((k for k, name in enumerate(_MONTHS, 1) if name.startswith(text.lower())), 0)


def _time_of_day(match: re.Match[str]) -> timedelta:
    hour = int(match["hour"] or 0)
    if half := match["half"]:
        hour = hour % 12 + (12 if half.lower() == "p" else 0)
    seconds = float((match["second"] or "0").replace(",", "."))
    return timedelta(hours=hour, minutes=int(match["minute"] or 0), seconds=seconds)


def _zone(text: str | None) -> tzinfo | None:
    if text is None:
        return None
    if text.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if offset := re.fullmatch(r"([+-])(\d\d):?(\d\d)?(?::(\d\d))?", text):
        hours, minutes, seconds = (int(part or 0) for part in offset.groups()[1:])
        ahead = timedelta(hours=hours, minutes=minutes, seconds=seconds)
        return timezone(ahead if offset[1] == "+" else -ahead)
    if not re.fullmatch(r"[A-Za-z]+(/[\w+-]+)+", text):
        raise ValueError("an abbreviation such as CST stands for several zones")
    return ZoneInfo(text)


def read_moment(text: str, order: str | None = None) -> Moment | None:
    """Read a date or a time; None if the text is neither. `order` is for 04/03/2020."""
    if match := re.fullmatch(_CLOCK, text, re.IGNORECASE):
        return _time_of_day(match)
    if match := _YEAR_LAST.fullmatch(text):
        if order is None:
            return None
        day, month = (
            match.group("first", "next") if order == "dmy" else match.group("next", "first")
        )
    elif match := next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None):
        day, month = match.group("day", "month")
    else:
        return None
    try:
        midnight = datetime(
            int(match["year"]), _month(month), int(day), tzinfo=_zone(match["zone"])
        )
        return midnight + _time_of_day(match)
    except (ValueError, KeyError, OSError, OverflowError):
        return None
