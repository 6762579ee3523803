"""Numbers and flags as people type them."""

import math
import re
from decimal import Decimal, InvalidOperation

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, \u00a0\u202f]\d{3})+(\.\d+)?")
TRUE_WORDS = ("true", "yes")
FALSE_WORDS = ("false", "no")


def _decimal(value: object, wanted: str) -> Decimal:
    text = str(value).strip().replace("\u2212", "-")
    if _GROUPED.fullmatch(text):
        text = re.sub(r"[^\d.+-]", "", text)
    try:
        number = Decimal(text)
    except InvalidOperation:
        hint = "; write decimals with a point" if re.fullmatch(r"[+-]?\d+,\d+", text) else ""
        raise ValueError(f"expected {wanted}, not '{text[:40]}'{hint}") from None
    if not number.is_finite() or not math.isfinite(float(number)):
        raise ValueError(f"expected {wanted} that is finite, not '{text[:40]}'")
    return number


def to_number(value: object) -> float:
    """Read a finite number, from the likes of 1e-3 and 1_000.5."""
    if isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d+,\d{3}\s*", value):
        raise ValueError(f"'{value}' is ambiguous; write decimals with a point and no other mark")
    return float(_decimal(value, "a number"))


def to_count(value: object) -> int:
    """Read a whole number, from the likes of 2e4, 20_000 and "20,000"."""
    number = _decimal(value, "a whole number")
    if number != number.to_integral_value():
        raise ValueError(f"expected a whole number, not '{value}'")
    if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d{0,2}\.000\s*", value):
        raise ValueError(f"'{value}' is ambiguous; write a count without a point")
    return int(number)


def to_flag(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in (*TRUE_WORDS, *FALSE_WORDS, "on", "off"):
        raise ValueError(f"expected true or false, not '{value}'")
    return word in (*TRUE_WORDS, "on")
