"""Which registered names are users' code, and a digest of what that code does."""

import hashlib
import inspect
import sys
import textwrap
import types
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..digests import digest
from .neighbours import imported_names, top_names
from .statements import Statement, global_names, python_statements, texts_behind

Kind = Literal["estimator", "process"]
# Among the globals of a plugin file's module: the digest of the whole file.
FILE_DIGEST = "__mcsuite_digest__"


@dataclass(frozen=True)
class PluginFile:
    """A plugin as it was loaded.

    Attributes:
        sources: Its own text and that of the files beside it that it uses, by relative path.
        packages: For Python, the modules that it imports. For R, its packages with versions.
    """

    path: Path
    sources: dict[str, bytes]
    packages: dict[str, str]
    statements: list[Statement] = field(default_factory=list)


class UserCode(NamedTuple):
    """`text_digest` is the one by which folders of formats 1 and 2 know it."""

    function: Callable[..., Any]
    fingerprint: str
    text_digest: str
    file: PluginFile | None


USER_CODE: dict[tuple[str, str], UserCode] = {}
# The plugin files that are being run, by the name of their module.
LOADING: dict[str, PluginFile] = {}


def _source(function: Callable[..., Any]) -> str:
    try:
        return inspect.getsource(function)
    except (OSError, TypeError):
        code = getattr(function, "__code__", None)
        constants = code and [c for c in code.co_consts if not isinstance(c, types.CodeType)]
        return repr(code and (code.co_code, code.co_names, constants))


def _text_digest(function: Callable[..., Any]) -> str:
    of_file = getattr(function, "__globals__", {}).get(FILE_DIGEST)
    return str(of_file or hashlib.sha256(_source(function).encode()).hexdigest()[:16])


def _plain_source(function: Callable[..., Any]) -> str:
    source = _source(function)
    with suppress(SyntaxError, ValueError):  # a lambda's lines may be part of a statement
        [statement] = python_statements(textwrap.dedent(source))
        return statement.anonymous or statement.text
    return source


def _with_helpers(function: Callable[..., Any]) -> list[str]:
    """Give the source of a function, and that of the functions of its module that it calls."""
    found = [function]
    for one in found:
        if isinstance(one, types.FunctionType):
            named = map(one.__globals__.get, sorted(global_names(one.__code__)))
            found += [
                helper
                for helper in named
                if isinstance(helper, types.FunctionType)
                and helper.__globals__ is one.__globals__
                and helper not in found
            ]
    return list(map(_plain_source, found))


def _texts_beside(texts: list[str], file: PluginFile) -> list[str]:
    """Give the code of the files beside a plugin that these texts import, directly or not."""
    beside = {name: source for name, source in file.sources.items() if name != file.path.name}
    found: dict[str, str] = {}
    waiting = list(texts)
    while waiting:
        modules = imported_names(waiting.pop().encode())
        for name in beside.keys() - found.keys():
            if top_names([name]) <= modules:
                found[name] = beside[name].decode(errors="replace")
                with suppress(SyntaxError, ValueError):  # importing it will say so
                    found[name] = "\n".join(one.text for one in python_statements(beside[name]))
                waiting.append(found[name])
    return [found[name] for name in sorted(found)]


def _registering_line() -> tuple[PluginFile, int] | None:
    """Find the plugin file that is being run, and the line that it has reached."""
    frame: types.FrameType | None = sys._getframe()
    while frame:
        if frame.f_code.co_name == "<module>" and frame.f_globals.get("__name__") in LOADING:
            return LOADING[frame.f_globals["__name__"]], frame.f_lineno
        frame = frame.f_back
    return None


def remember(kind: Kind, name: str, function: Callable[..., Any], details: object = None) -> None:
    """Mark a name as users' code. A study fingerprints it, and runs it in a process apart.

    `details` are the arguments of its registration that bear on its results.
    """
    file = None
    texts = []
    if registering := _registering_line():
        file, line = registering
        for statement in file.statements:
            if line in statement.lines:
                texts += texts_behind(statement, file.statements)
                if statement.anonymous is None:  # one statement may register many functions
                    texts.append(name)
        texts += _texts_beside(texts, file)
    if not (texts and FILE_DIGEST in getattr(function, "__globals__", [FILE_DIGEST])):
        texts += [*_with_helpers(function), name]  # a loop's functions share their source
    USER_CODE[kind, name] = UserCode(function, digest(texts, details), _text_digest(function), file)


def is_user_code(kind: Kind, name: str) -> bool:
    return (kind, name) in USER_CODE


def user_code(process: str, estimators: Iterable[str]) -> dict[str, UserCode]:
    """Pick the users' functions among the named ones, under keys such as `process NAME`."""
    keys = [("process", process), *(("estimator", name) for name in estimators)]
    return {" ".join(key): USER_CODE[key] for key in keys if key in USER_CODE}


def first_line(function: Callable[..., Any]) -> str:
    return (inspect.getdoc(function) or "From a plugin").splitlines()[0]
