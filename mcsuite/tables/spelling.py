"""How numbers, flags and missing values are spelt in text cells."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..numerics.jit import Array

MISSING: tuple[str, ...] = (
    "",
    "NA",
    "N/A",
    "n/a",
    "#N/A",
    "NaN",
    "nan",
    "NULL",
    "null",
    "<NA>",
    ".",
)
MISSING += tuple(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz")
# What spreadsheets show for a formula that failed, in the commonest languages.
SHEET_ERROR = r"#(DIV/0!|N/?[ADV]|[¡¿]?[A-ZÀ-Ý_]{3,}[!?]|¡DIV/0!|##+)|Err:5\d\d"
MARK_NAMES = {".": "point", ",": "comma"}

_GROUP_SPACE = "[ '\u2019\u00a0\u202f\u2009]"
CURRENCY = "[$€£¥₹₩₪₺₽₫₦₱฿]"
_SIGNS = str.maketrans("．，－＋％٪٫٬", ".,-+%%.,")
# Could be a thousand and more, or a number with three decimals.
_EITHER = r"[+-]?[1-9]\d{0,2}MARK\d{3}"


def _number_pattern(mark: str) -> str:
    point, group = (r"\.", ",") if mark == "." else (",", r"\.")
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"
    return rf"[+-]?(({whole}({point}\d*)?|{point}\d+)([eE][+-]?\d+)?|(?i:inf|infinity))"


def undecorated(cells: Any) -> Any:
    """Arrow text without currency signs or spaces between digits, and with plain minus signs."""
    from pyarrow import compute

    for pattern, replacement in (
        ("^[\u2212\u2013]", "-"),
        (r"^\((.*\d.*)\)$", r"-\1"),
        (r"^(\d[\d.,]*[.,]\d+)-$", r"-\1"),
        (rf"^([+-]?){CURRENCY}{_GROUP_SPACE}?|{_GROUP_SPACE}?{CURRENCY}$", r"\1"),
        (rf"{_GROUP_SPACE}(\d{{3}})", r"\1"),
    ):
        cells = compute.replace_substring_regex(cells, pattern, replacement)
    return cells


def matching(cells: Any, pattern: str) -> np.ndarray:
    from pyarrow import compute

    found = compute.match_substring_regex(cells, f"^({pattern})$").fill_null(False)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def readable(cells: Any, mark: str) -> np.ndarray:
    """Mark which cells are numbers if `mark` is the decimal mark."""
    return matching(cells, _number_pattern(mark))


def doubtful(cells: Any, mark: str) -> np.ndarray:
    return matching(cells, _EITHER.replace("MARK", re.escape(mark)))


def is_number(text: str) -> bool:
    return any(re.fullmatch(_number_pattern(mark), text) for mark in ".,")


def evident_marks(cells: Iterable[str]) -> set[str]:
    """List the decimal marks without which some of these cells are no numbers."""
    point, comma = (re.compile(_number_pattern(mark)) for mark in ".,")
    marks = set()
    for cell in cells:
        with_point = bool(point.fullmatch(cell))
        with_comma = bool(comma.fullmatch(cell))
        if with_point != with_comma:
            marks.add("." if with_point else ",")
    return marks


def western_digits(text: str) -> str:
    """Put 0 to 9 for the digits of any script, and plain signs for wide and Arabic ones."""
    plain = text.translate(_SIGNS)
    return re.sub(r"\d", lambda digit: str(unicodedata.decimal(digit[0])), plain)


def to_floats(cells: Any, mark: str | None = None) -> Array:
    """Arrow text as numbers. With a decimal `mark`, the other mark groups digits."""
    from pyarrow import compute

    if mark:
        cells = compute.replace_substring(cells, "," if mark == "." else ".", "")
        cells = compute.replace_substring(cells, ",", ".")
    return np.array(cells.cast("float64").to_numpy(zero_copy_only=False), float)
