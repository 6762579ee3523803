"""Stored failures that may not be the data's doing, and must be computed again."""

from itertools import groupby
from typing import NamedTuple

from ...core.statuses import ERROR, blames_the_machine
from ...dgps.declared.steps import Mistake
from .parts import FAULT_FREE, Part

TIMEOUT = "timeout"


def timeout_message(seconds: float) -> str:
    return f"It took longer than the timeout of {seconds:g} s."


class Doubts(NamedTuple):
    """Faults of the machine are always doubted, and so are timeouts under another limit.

    Attributes:
        old_errors: Doubt every error of format 1, where a message does not always show the cause.
        failed_draws: Doubt those of a declared process. One variable can fail a whole sample,
            although the estimator does not read it and so does not have it in its key.
    """

    timeout: float | None
    old_errors: bool = False
    failed_draws: bool = False

    def _is_doubted(self, status: str, message: str, is_old: bool) -> bool:
        if status == TIMEOUT:
            return not self.timeout or message != timeout_message(self.timeout)
        if status != ERROR:
            return False
        is_failed_draw = message.startswith(f"{Mistake.__name__}:")
        is_suspect = (self.old_errors and is_old) or (self.failed_draws and is_failed_draw)
        return is_suspect or blames_the_machine(message)

    def trusted(self, part: Part) -> list[Part] | None:
        """Give the runs of the part that are beyond doubt, or None if it is damaged."""
        if (table := part.table("status", "message")) is None:
            return None
        if not table.num_columns or {ERROR, TIMEOUT}.isdisjoint(table["status"].unique().tolist()):
            return [part]
        is_old = not FAULT_FREE.items() <= (table.schema.metadata or {}).items()
        rows = zip(table["status"].to_pylist(), table["message"].to_pylist(), strict=True)
        runs = []
        first = part.first
        for is_doubted, run in groupby(self._is_doubted(*row, is_old) for row in rows):
            count = len(list(run))
            if not is_doubted:
                runs.append(part._replace(first=first, last=first + count - 1))
            first += count
        return runs
