"""Find the table in rows of cells: its header, its blank rows and its footer."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...text import PADDING, tidy
from ..frames import cell_text
from ..spelling import is_number

HEADER_WITHIN = 100
_SUM = r"(?i:(grand )?(totals?|totale|totaal|sum|summe|(ins)?gesamt)):?"
_TOTAL = re.compile(rf"{_SUM}|(?i:average|mean):?")


def header_name(cell: object) -> str:
    return " ".join(tidy(cell_text(cell)).strip('"').split())


def find_header(rows: Sequence[Sequence[object]], wanted: Collection[str], source: str) -> int:
    """The first row with most of the wanted names, or else the first that is wide enough."""
    named = [[name for cell in row if (name := header_name(cell))] for row in rows[:HEADER_WITHIN]]
    if not any(named):
        raise InputError(f"{source} is empty")
    widest = max(map(len, named))
    hits = [len(set(names) & set(wanted)) for names in named]
    if max(hits):
        return max(range(len(named)), key=lambda i: (hits[i], len(named[i])))
    return next(i for i, names in enumerate(named) if len(names) > widest / 2)


def body_rows(columns: Sequence[Any], skipped: int) -> tuple[np.ndarray, list[str]]:
    """Which rows of Arrow text columns hold data, up to any footer; and notes on that footer."""
    from pyarrow import compute

    blank = np.ones(len(columns[0]), np.bool_)
    for column in columns:
        if blank.any():
            empty = compute.equal(compute.utf8_trim(column, PADDING), "").fill_null(True)
            blank &= empty.to_numpy(zero_copy_only=False)
    blank[:skipped] = True
    kept = np.flatnonzero(~blank)
    footer = list[str]()
    for row in kept[:-7:-1].tolist():
        if not (label := _footer_label(columns, row)):
            break
        footer.append(label)
    if len(footer) > 5:  # then these are data
        footer = []
    notes = [f"The closing row with '{text[:40]}' is not read as data." for text in footer]
    for row in range(min(skipped, blank.size, HEADER_WITHIN)):
        cells = [cell for column in columns if (cell := tidy(column[row].as_py() or ""))]
        if 2 * sum(map(is_number, cells)) > len(cells):
            notes.append(
                "--skip-rows left out rows under the header that look like data. "
                "Rows above it need no flag."
            )
            break
    return ~blank[: kept[-len(footer)] if footer else None], notes


def _is_note(cells: list[str]) -> bool:
    return not any(cells[1:]) and bool(re.search(r"[^\W\d]{2}.*[ :]|^#", cells[0]))


def _footer_label(columns: Sequence[Any], row: int) -> str | None:
    """Give the text that marks the row as a note or as totals, if it has one."""
    from pyarrow import compute

    cells = [tidy(column[row].as_py() or "") for column in columns]
    filled = [cell for cell in cells if cell]
    if len(cells) < 2 or not filled:
        return None
    if _is_note(cells) or _TOTAL.fullmatch(filled[0]):
        return filled[0]
    for column, cell in zip(columns, cells, strict=True):
        # Where other rows have the word too, it is a level.
        if (
            re.fullmatch(_SUM, cell)
            and compute.sum(compute.equal(column, column[row])).as_py() == 1
        ):
            return cell
    return None
