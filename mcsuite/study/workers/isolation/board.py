"""What a sandbox and its supervisor share: a scratch folder, and a few integers in memory.

Noting each step in memory costs a microsecond, and the note outlives a crash.
"""

import mmap
from pathlib import Path

from ...replications.steps import Step

PACKED_CODE = "code"
REPLY = "reply"
# PAUSES is above zero during an import or a compilation. DEATHS counts the sandbox's children that
# have died, and EXIT_CODE is the last one's. REPLICATION is zero between steps.
REPLICATION, PLACE, RESAMPLE, STEPS, PAUSES, REPLIES, PID, DEATHS, EXIT_CODE = _FIELDS = range(9)


def open_board(folder: Path, *, create: bool = False) -> memoryview:
    path = folder / "board"
    if create:
        path.write_bytes(bytes(8 * len(_FIELDS)))
    with path.open("r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0)).cast("q")


def current_step(board: memoryview) -> Step | None:
    return (board[REPLICATION], board[PLACE], board[RESAMPLE]) if board[REPLICATION] else None
