"""Find the table in rows of cells: its header, its blank rows and its footer."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...text import PADDING, tidy
from ..frames import cell_text

HEADER_WITHIN = 100
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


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


def _is_footer(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if len(cells) < 2 or not filled:
        return False
    is_note = filled == cells[:1] and bool(re.search(r"[^\W\d]{2}.*[ :]|^#", filled[0]))
    return is_note or bool(_TOTAL.fullmatch(filled[0]))


def body_rows(columns: Sequence[Any]) -> tuple[np.ndarray, list[str]]:
    """Which rows of Arrow text columns hold data, up to any footer; and notes on that footer."""
    from pyarrow import compute

    blank = np.ones(len(columns[0]), np.bool_)
    for column in columns:
        if blank.any():
            empty = compute.equal(compute.utf8_trim(column, PADDING), "").fill_null(True)
            blank &= empty.to_numpy(zero_copy_only=False)
    kept = np.flatnonzero(~blank)
    footer = list[str]()
    for row in kept[:-7:-1].tolist():
        cells = [tidy(column[row].as_py() or "") for column in columns]
        if not _is_footer(cells):
            break
        footer.append(next(filter(None, cells)))
    if len(footer) > 5:  # then these are data
        footer = []
    notes = [
        f"The closing row that starts with '{text[:40]}' is not read as data." for text in footer
    ]
    return ~blank[: kept[-len(footer)] if footer else None], notes
