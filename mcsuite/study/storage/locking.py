"""Keep two runs from writing to one folder."""

import errno
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...errors import InputError

LOCK = ".lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


def _has_locks(folder: Path) -> bool:
    """Say whether the file system has locks.

    Some network and cluster file systems have none, which can look like a lock that is held.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    probe = folder / f"{LOCK}-{uuid.uuid4().hex}"
    try:
        with probe.open("wb") as file:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return False
        raise
    finally:
        with suppress(OSError):
            probe.unlink()
    return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        if _has_locks(folder):
            try:
                stack.enter_context(FileLock(folder / LOCK).acquire(timeout=0))
            except Timeout:
                raise InputError(f"another run is writing to {folder}") from None
        else:
            print(
                f"Warning: the file system of {folder} has no locks, so nothing keeps a second "
                "run from writing there. Start only one.",
                file=sys.stderr,
            )
        yield
