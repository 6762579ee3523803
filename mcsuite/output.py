"""Write the files that users ask for."""

import os
from pathlib import Path

from .errors import InputError

FilePath = str | os.PathLike[str]


def write_file(path: Path, contents: str | bytes) -> None:
    """Write a file. An older file stays whole unless the new one is written in full."""
    data = contents.encode() if isinstance(contents, str) else contents
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            path.write_bytes(data)
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            temporary.write_bytes(data)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
