"""One R process for this process. It lives until its standard input closes."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
import uuid
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, RunError
from ...machine import memory_kills
from ..libraries import FittedModel
from ..surroundings import SURROUNDINGS

_WORKER = Path(__file__).with_name("worker.R")
_LACK_OF_MEMORY = re.compile(r"cannot allocate|vector memory (exhausted|limit)")


class RError(Exception):
    """An error in the user's R code."""


class RWarning(UserWarning):
    """A warning of the user's R code."""


class REnded(Exception):
    """R has crashed, or its code has called quit()."""


def find_rscript() -> str:
    home = os.environ.get("R_HOME")
    found = shutil.which("Rscript") or (home and shutil.which("Rscript", path=Path(home, "bin")))
    if not found:
        raise InputError(
            "a plugin in R needs R, and Rscript is neither on the PATH nor under R_HOME. Install R "
            "(as Debian's r-base-core, as conda-forge's r-base, or from CRAN)"
        )
    return found


def literal(value: object) -> str:
    """Write plain data as R. Text is escaped letter by letter, so none of it can be code."""
    match value:
        case None:
            return "NULL"
        case bool():
            return "TRUE" if value else "FALSE"
        case int() | float():
            return repr(value).replace("inf", "Inf").replace("nan", "NaN")
        case str():
            escaped = re.sub(r"[^\w .]", lambda c: f"\\U{ord(c[0]):08x}", value, flags=re.ASCII)
            return f'"{escaped}"'
        case Mapping():
            items = ",".join(map(literal, value.values()))
            names = ",".join(literal(str(name)) for name in value)
            return f"`names<-`(list({items}),c({names}))"
        case list() | tuple():
            kinds = {float if type(item) is int else type(item) for item in value}
            is_vector = len(kinds) == 1 and kinds <= {bool, float, str}
            return f"{'c' if is_vector else 'list'}({','.join(map(literal, value))})"
    raise TypeError(f"a value of type {type(value).__name__} cannot be given to R")


def _revived(found: dict[str, Any]) -> Any:
    """Turn what worker.R has marked into a table or a fitted model."""
    if "#table" in found:
        import pandas as pd

        return pd.DataFrame(found["#table"], index=found["rows"])
    if "#model" not in found:
        return found
    count = len(found["#model"])
    return FittedModel(
        found["#model"],
        np.array(found["estimates"], float),
        np.array(found["covariance"], float).reshape(count, count),
        found["df"] or math.inf,
        is_binary=found["binary"],
        converged=found["converged"],
    )


class Session:
    """`loaded` names the plugins that it has run. A fit's data go through `data_file`."""

    def __init__(self) -> None:
        self.owner = os.getpid()
        self.loaded: set[str] = set()
        self._mark = uuid.uuid4().hex.encode()
        self._kills = memory_kills()
        scratch = {"TMPDIR": str(SURROUNDINGS.scratch)} if SURROUNDINGS.scratch else {}
        self._process = subprocess.Popen(
            [find_rscript(), str(_WORKER), self._mark.decode()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | scratch | {"LANGUAGE": "en"},
        )
        try:
            self.data_file = Path(self._reply())
        except REnded as ending:
            raise RunError(f"R did not start ({ending}). It must be R 4.0 or later.") from None

    def _reply(self) -> Any:
        """Read on to the marked line. What the user's code prints goes to standard error."""
        assert self._process.stdout
        for line in self._process.stdout:
            printed, is_reply, reply = line.partition(self._mark)
            sys.stderr.write(printed.decode(errors="replace"))
            if is_reply:
                return json.loads(reply, object_hook=_revived)
        code = self._process.wait()
        if code == -9 and memory_kills() > self._kills:
            raise MemoryError("the system killed R for lack of memory")
        raise REnded(f"exit status {code}" if code >= 0 else f"signal {-code}")

    def ask(self, **request: object) -> Any:
        assert self._process.stdin
        line = f"{literal(request)}\n".encode()
        try:
            with suppress(OSError):  # it has ended, as the reply will show
                self._process.stdin.write(line)
                self._process.stdin.flush()
            answer = self._reply()
        except BaseException:
            self._process.kill()
            self.close()
            raise
        for message in answer["warnings"]:
            warnings.warn(message, RWarning, stacklevel=2)
        if "missing" in answer:
            raise ImportError(f"in R, {answer['missing']}")
        if "error" in answer:
            raise (MemoryError if _LACK_OF_MEMORY.search(answer["error"]) else RError)(
                answer["error"]
            )
        return answer["value"]

    @property
    def is_usable(self) -> bool:
        return self.owner == os.getpid() and self._process.returncode is None

    def close(self) -> None:
        with suppress(OSError), self._process:
            pass  # closes its pipes, and waits for it


_CURRENT: list[Session] = []


def session() -> Session:
    if not (_CURRENT and _CURRENT[0].is_usable):
        _CURRENT[:] = [Session()]
    return _CURRENT[0]


def end_session() -> None:
    while _CURRENT:
        _CURRENT.pop().close()
