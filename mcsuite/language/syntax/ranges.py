"""Ranges of variables: z[1:3] stands for z1, z2 and z3."""

import re
from collections.abc import Callable
from contextlib import suppress

from ...errors import InputError

LONGEST_RANGE = 1000
_RANGE = re.compile(r"([\w.]+)\[ *(\d+) *: *(\d+) *\]")
OPEN_RANGE = re.compile(r"[\w.]+\[[^\[\]:]+:[^\[\]:]+\]")
# Quoted text comes first, so that a range within it stays as it is.
_ANY_ENDS = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|(?<=\w)\[([^\[\]:]+):([^\[\]:]+)\]""")


def range_at(text: str, start: int) -> tuple[list[str], int] | None:
    """Give the names of the range that starts here, if one does, and the place where it ends."""
    if not (match := _RANGE.match(text, start)):
        return None
    numbers = range(int(match[2]), int(match[3]) + 1)
    if not 0 < numbers.stop - numbers.start <= LONGEST_RANGE:
        raise InputError(
            f"the range {match[0]} must run upwards, over 1 to {LONGEST_RANGE:,} names"
        )
    return [f"{match[1]}{number}" for number in numbers], match.end()


def names_in(key: str) -> list[str]:
    """List the names that a key such as `z[1:3]` or `u, v` stands for. Any other is one name."""
    names = []
    for piece in map(str.strip, key.split(",")):
        found = range_at(piece, 0)
        if found and found[1] == len(piece):
            names += found[0]
        elif re.fullmatch(r"[\w.]+", piece):
            names.append(piece)
        else:
            return [key]
    return names


def with_plain_ends(text: str, value_of: Callable[[str], float]) -> str:
    """Write z[1:K] as z[1:20]. Brackets whose ends have no value are left as they are."""

    def filled(match: re.Match[str]) -> str:
        if match[1] is not None:
            with suppress(InputError):
                first, last = (value_of(end.strip(" {}")) for end in match.groups())
                return f"[{first:.15g}:{last:.15g}]"
        return match[0]

    return _ANY_ENDS.sub(filled, text) if "[" in text else text
