"""Stored failures that may not be the data's doing, and must be computed again."""

from collections.abc import Iterator
from itertools import groupby

from ...core.statuses import ERROR, blames_the_machine
from .store import FAULT_FREE, open_parquet, to_parquet

TIMEOUT = "timeout"


def timeout_message(seconds: float) -> str:
    return f"It took longer than the timeout of {seconds:g} s."


def doubtful_rows(data: bytes, timeout: float | None, *, every_old_error: bool) -> set[int]:
    """Find the part's rows with a fault of the machine, or with a timeout under another limit.

    Format 1 holds any exception, and a message does not always show its cause. So a run, which
    can simply try again, doubts `every_old_error`.
    """
    file = open_parquet(data)
    rows = set()
    schema = file.schema_arrow
    any_error = every_old_error and not FAULT_FREE.items() <= (schema.metadata or {}).items()
    current = timeout_message(timeout) if timeout else None
    names = [name for name in schema.names if name.endswith((":status", ":message"))]
    table = file.read(names, use_threads=False)
    statuses = [name for name in names if name.endswith(":status")]
    for name in statuses:
        if not {ERROR, TIMEOUT}.intersection(table[name].unique().to_pylist()):
            continue
        messages = table[name.removesuffix("status") + "message"].to_pylist()
        for row, (status, message) in enumerate(
            zip(table[name].to_pylist(), messages, strict=True)
        ):
            faulty = status == ERROR and (any_error or blames_the_machine(message))
            if faulty or (status == TIMEOUT and message != current):
                rows.add(row)
    return rows


def without_rows(data: bytes, first: int, rows: set[int]) -> Iterator[tuple[int, int, bytes]]:
    """Give what is left of a part that starts at replication `first`, as parts."""
    table = open_parquet(data).read(use_threads=False)
    for dropped, run in groupby(range(len(table)), rows.__contains__):
        if not dropped:
            kept = list(run)
            yield first + kept[0], first + kept[-1], to_parquet(table.slice(kept[0], len(kept)))
