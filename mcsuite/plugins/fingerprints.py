"""Which registered names are users' code, and a digest of that code."""

import hashlib
import inspect
import types
from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

Kind = Literal["estimator", "process"]
FILE_DIGEST = "__mcsuite_digest__"


class UserCode(NamedTuple):
    function: Callable[..., Any]
    fingerprint: str


USER_CODE: dict[tuple[str, str], UserCode] = {}


def _fingerprint(function: Callable[..., Any]) -> str:
    """Digest the whole plugin file, or the function's source if it was registered from Python."""
    if digest := getattr(function, "__globals__", {}).get(FILE_DIGEST):
        return str(digest)
    try:
        text = inspect.getsource(function)
    except (OSError, TypeError):
        code = getattr(function, "__code__", None)
        constants = code and [c for c in code.co_consts if not isinstance(c, types.CodeType)]
        text = repr(code and (code.co_code, code.co_names, constants))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def remember(kind: Kind, name: str, function: Callable[..., Any]) -> None:
    """Mark a name as users' code. A study fingerprints it, and runs it in a process apart."""
    USER_CODE[kind, name] = UserCode(function, _fingerprint(function))


def is_user_code(kind: Kind, name: str) -> bool:
    return (kind, name) in USER_CODE


def user_code(process: str, estimators: Iterable[str]) -> dict[str, UserCode]:
    """Pick the users' functions among the named ones, under keys such as `process NAME`."""
    keys = [("process", process), *(("estimator", name) for name in estimators)]
    return {" ".join(key): USER_CODE[key] for key in keys if key in USER_CODE}


def first_line(function: Callable[..., Any]) -> str:
    return (inspect.getdoc(function) or "From a plugin").splitlines()[0]
