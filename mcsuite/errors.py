"""The errors that mcsuite raises on purpose."""

import re
import sys
from collections.abc import Iterable
from difflib import get_close_matches


def defused(text: str) -> str:
    """Spell out control characters, so that a user's text cannot act on a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda code: ascii(code[0])[1:-1], text)


def say(message: str) -> None:
    """Print a note or a warning on standard error."""
    print(defused(message), file=sys.stderr)


class InputError(ValueError):
    """A config, file, formula or option cannot be used. The message names the cause."""

    def __str__(self) -> str:
        return defused(super().__str__())


class TooLittleMemory(InputError, MemoryError):
    """The input would do on a larger machine, so it never counts as a failed fit."""


class RunError(RuntimeError):
    """A study stopped for an outside reason, such as a full disk. Finished work is kept."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, with the nearest valid name or else all of them."""
    names = list(valid)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.55)
    if nearest:
        return f"unknown {kind} '{name}'; did you mean '{by_folded[nearest[0]]}'?"
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return f"unknown {kind} '{name}'; " + (f"choose from {listed}" if names else "there are none")


def out_of_range(name: str, mean: float, low: float, high: float, beside: str = "") -> str:
    """Say that a population's mean cannot be right, given the participants."""
    possible = f"lie strictly between {low:.6g} and {high:.6g}" if low < high else f"be {low:.6g}"
    return (
        f"No weights on the participants can reach the population's mean of {name}, {mean:.6g}. "
        f"{beside or 'With this size'} it must {possible}. Check the figure and its unit, or "
        "take the term out of the rule."
    )
