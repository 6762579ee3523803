"""Turn a column of text into numbers or labels, and name what could be read in two ways."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics.jit import Array, Mask
from ..text import PADDING, tidy
from . import spelling
from .values import Labels

# Stands where a number is unknown or is only bounded.
_NO_NUMBER = r"[-\x{2010}-\x{2015}\x{2212}?*.\x{2026}:]+|(?i:n\.? ?a\.?)|[<>≤≥]=? ?-?[\d.,]+"
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NUMBER_OR_DATE = re.compile(
    rf"\W*((usd|eur|gbp|chf|jpy|cad|aud|inr|cny|sek|rs|kr|r|us)\W*)?\d.{{0,32}}|{_MONTH}\W*\d.*"
    r"|q[1-4]\W+\d{2,4}",
    re.IGNORECASE,
)
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?")


class BadCell(Exception):
    """The cell in `row` cannot be read. The message goes on from the cell and its column."""

    def __init__(self, row: int | np.integer, message: str) -> None:
        super().__init__(message)
        self.row = int(row)


def numerals(levels: Sequence[str]) -> list[str]:
    """List the levels that look like numbers, amounts or dates, if at least half do."""
    found = [level for level in levels if _NUMBER_OR_DATE.fullmatch(level)]
    return found if 2 * len(found) >= len(levels) else []


def twins(levels: Iterable[str]) -> list[str]:
    """List groups of levels that differ only in case or spacing, as a message lists them."""
    groups = defaultdict(list)
    for level in levels:
        groups["".join(tidy(level).casefold().split())].append(f"'{level}'")
    return [" and ".join(group) for group in groups.values() if len(group) > 1]


def as_identifiers(labels: Labels) -> Labels:
    """Order the labels.

    Labels that are numerals keep their spelling, but come in the order of their size.
    """
    if not all(map(_PLAIN_NUMBER.fullmatch, labels.levels)):
        return labels
    names = list(labels.levels)
    # Programs write 7.0 for 7 in a column that has gaps.
    if all(name.removesuffix(".0").lstrip("+-").isdigit() for name in names):
        names = [name.removesuffix(".0") for name in names]
    return labels.renamed(names, sorted(set(names), key=lambda name: (Decimal(name), name)))


def row_of_totals(numbers: np.ndarray) -> int | None:
    """Find a first or last row that is the sum of all the others, and larger than any of them."""
    for row, others in ((numbers.size - 1, numbers[:-1]), (0, numbers[1:])):
        known = others[np.isfinite(others)].astype(float)
        stands_out = np.count_nonzero(known) >= 4 and abs(numbers[row]) > 2 * np.abs(known).max()
        if stands_out and math.isclose(known.sum(), numbers[row], rel_tol=1e-4):
            return row
    return None


def may_have_merged(numbers: np.ndarray) -> bool:
    """Whether they are floats too large to tell neighbouring whole numbers apart."""
    if numbers.dtype.kind != "f":
        return False
    return bool(
        (np.abs(numbers[np.isfinite(numbers)]) > 2 ** (np.finfo(numbers.dtype).nmant + 1)).any()
    )


class Cells:
    """An Arrow array of text, in which the `missing` spellings count as no value."""

    def __init__(self, typed: Any, missing: Collection[str]) -> None:
        import pyarrow as pa
        from pyarrow import compute

        self.typed = typed
        self._trimmed = compute.utf8_trim(typed, PADDING)
        is_missing = compute.is_in(self._trimmed, pa.array(list(missing), typed.type))
        self.text = compute.if_else(is_missing, None, self._trimmed)

    @cached_property
    def _present(self) -> Mask:
        return np.asarray(self.text.is_valid().to_numpy(zero_copy_only=False))

    @cached_property
    def _distinct(self) -> Any:
        return self.text.unique()

    def _holds(self, part: str, cells: Any) -> bool:
        from pyarrow import compute

        return bool(compute.any(compute.match_substring(cells, part)).as_py())

    def count_as_missing(self, spelt: str) -> int:
        """Count how many cells are spelt so and count as missing."""
        from pyarrow import compute

        if not self.text.null_count:
            return 0
        found = compute.and_(compute.equal(self._trimmed, spelt), self.text.is_null())
        return int(compute.sum(found).as_py() or 0)

    def refuse_sheet_errors(self) -> None:
        if not spelling.matching(self._distinct, spelling.SHEET_ERROR).any():
            return
        row = int(np.argmax(spelling.matching(self.text, spelling.SHEET_ERROR)))
        if str(self.text[row]) == "#NOT_COMPUTED!":
            cause = "is a formula that was never computed. Open the workbook, and save it again."
            raise BadCell(row, cause)
        raise BadCell(
            row,
            "is a spreadsheet's error, not a missing value. Correct the cell, or say that it "
            f"is missing with --missing '{self.text[row]}'",
        )

    def labels(self) -> tuple[Labels, list[str]]:
        """Give the levels in sorted order, and those that were spelt with more than one padding."""
        from pyarrow import compute

        encoded = compute.if_else(self.text.is_valid(), self.typed, None).dictionary_encode()
        spelt = encoded.dictionary.to_pylist()
        names = [tidy(name) for name in spelt]
        codes = encoded.indices.fill_null(-1).to_numpy()
        labels = Labels(codes, tuple(spelt)).renamed(names, sorted(set(names)))
        return labels, twins(spelt) if len(labels.levels) < len(spelt) else []

    @cached_property
    def _western(self) -> Any:
        import pyarrow as pa
        from pyarrow import compute

        if compute.all(compute.string_is_ascii(self.text)).as_py() is not False:
            return self.text
        encoded = self.text.dictionary_encode()
        plain = map(spelling.western_digits, encoded.dictionary.to_pylist())
        return pa.array(list(plain), pa.string()).take(encoded.indices)

    @cached_property
    def percentages(self) -> bool:
        """Whether every value has a percent sign."""
        if not self._holds("%", self._western):
            return False
        return bool((spelling.matching(self._western, ".*%") == self._present).all())

    @cached_property
    def _plain(self) -> Any:
        from pyarrow import compute

        cells = self._western
        if self.percentages:
            cells = compute.utf8_rtrim(cells, f"%{PADDING}")
        return spelling.undecorated(cells)

    @cached_property
    def _readable(self) -> dict[str, Mask]:
        return {mark: spelling.readable(self._plain, mark) for mark in ".,"}

    def marks(self) -> list[str]:
        """List the decimal marks under which every cell is a number."""
        return [mark for mark, read in self._readable.items() if (read == self._present).all()]

    def ordinary_numbers(self, decimal: str | None) -> Array | None:
        """Quickly, the numbers of a column that plainly has whole numbers or decimal points."""
        head = self.text[:300].drop_null()
        try:
            spelling.to_floats(head)  # a cast that fails on every cell is slow
            numbers = spelling.to_floats(self.text)
        except ValueError:
            return None
        if decimal == "." or not self._holds(".", self.text):
            return numbers
        return None if decimal or spelling.readable(head, ",").all() else numbers

    def list_or_decimal(self) -> str | None:
        """Give a cell such as 1,2 of a column that needs decimal commas to be numbers."""
        if self.marks() != [","]:
            return None
        found = spelling.matching(self.text, r"\d{1,2},\d{1,2}")
        return str(self.text[int(found.argmax())]) if found.any() else None

    def are_numbers(self) -> bool:
        """Whether the column is meant as numbers, even if some cells are not."""
        if not spelling.matching(self._distinct, r"(?is).*(\pN|inf).*").any():
            return False
        numeric = self._readable["."] | self._readable[","]
        if 2 * numeric.sum() >= self._present.sum():
            return True
        words = self._present & ~numeric & ~spelling.matching(self._plain, _NO_NUMBER)
        return bool(numeric.any() and not words.any())

    @cached_property
    def _currencies(self) -> Any:
        from pyarrow import compute

        return compute.extract_regex(self.text, f"(?P<sign>{spelling.CURRENCY})").flatten()[0]

    @property
    def unit(self) -> str:
        """The values' percent or currency sign, if they have one."""
        return "%" if self.percentages else "".join(self._currencies.drop_null()[:1].to_pylist())

    def _refuse_mixed_currencies(self) -> None:
        from pyarrow import compute

        signs = self._currencies.drop_null().unique().to_pylist()
        if len(signs) > 1:
            row = compute.index(self._currencies, signs[1]).as_py()
            raise BadCell(row, f"is in another currency than the values in {signs[0]}")

    def numbers(
        self, decimal: str | None, column: str, settle: Callable[[str], str | None]
    ) -> Array:
        """Read the cells as numbers.

        `settle` is told of a mark that is in doubt, and gives the decimal mark if it can.
        """
        allowed = [decimal] if decimal else [".", ","]
        possible = [mark for mark in self.marks() if mark in allowed]
        if not possible:
            mark = max(allowed, key=lambda mark: int(self._readable[mark].sum()))
            row = int(np.argmax(self._present & ~self._readable[mark]))
            raise BadCell(
                row,
                f"is not a number (with a decimal {spelling.MARK_NAMES[mark]}), as other values "
                f"are. Correct it; or give --missing '{self.text[row]}' if it marks a missing "
                f"value; or write C({column}) if the column is a factor.",
            )
        self._refuse_mixed_currencies()
        for mark in ",." if len(possible) > 1 else "":
            if (doubt := spelling.doubtful(self._plain, mark)).any():
                if not (settled := settle(mark)):
                    raise BadCell(
                        np.argmax(doubt),
                        "could have three decimals or a thousands separator. Say which with "
                        "--decimal . or --decimal ,",
                    )
                return spelling.to_floats(self._plain, settled)
        return spelling.to_floats(self._plain, possible[0])
