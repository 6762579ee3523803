"""Options and output that several commands share."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ..errors import InputError, say
from ..output import write_file
from ..parsing import to_count

if TYPE_CHECKING:
    from ..api.results import StudyResults

Command = TypeVar("Command", bound=Callable[..., Any])


class _PathFromAnyShell(click.Path):
    """Windows' shells leave a leading ~ to the program."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        path = Path(os.fsdecode(super().convert(value, param, ctx)))
        return path.expanduser() if path.parts[:1] == ("~",) else path


PATH = _PathFromAnyShell(readable=False)
_FORMATS = ("text", "latex", "markdown", "csv", "json", "html")


def count(text: str) -> int:
    """Read a whole number such as 2e4, as a click type."""
    return to_count(text)


plugin_option = click.option(
    "--plugin",
    "plugins",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="A Python or R file with your own estimators or processes.",
)


@contextmanager
def plugin_prints_aside() -> Iterator[None]:
    """Send what users' code prints to standard error, where it cannot spoil a report."""
    sys.stdout.flush()
    with ExitStack() as stack:
        with suppress(OSError):  # compiled code and other programs print past sys.stdout
            original = os.dup(1)
            stack.callback(os.close, original)
            stack.callback(os.dup2, original, 1)
            stack.callback(_flush_c_output)
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


def _flush_c_output() -> None:
    import ctypes

    with suppress(OSError, TypeError):  # Windows has no one C library
        ctypes.CDLL(None).fflush(None)


def output_options(*further_formats: str) -> Callable[[Command], Command]:
    options = (
        click.option(
            "--split",
            type=PATH,
            metavar="DIR",
            help="Also write each table here, as a LaTeX float.",
        ),
        click.option(
            "--floats",
            is_flag=True,
            help="With LaTeX, tables for a paper: labels, aligned decimals, page breaks.",
        ),
        click.option("--standalone", is_flag=True, help="With LaTeX, a complete document."),
        click.option(
            "--output", type=PATH, metavar="FILE", help="Write here, not to standard output."
        ),
        click.option(
            "--format",
            "form",
            type=click.Choice([*_FORMATS, *further_formats], case_sensitive=False),
            help="By default that of the output file's suffix, or text.",
        ),
    )

    def with_options(command: Command) -> Command:
        for option in options:
            command = option(command)
        return command

    return with_options


def protect(inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    """Refuse to write over an input, or twice to one file."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path} is in use by this command; write to another file")
        taken.add(path.resolve())


def untold_warnings(results: "StudyResults") -> list[str]:
    """List the warnings but those of a mix, which running and merging have printed already."""
    from ..study.storage.provenance import mixtures

    told = mixtures(results.manifest)
    return [warning for warning in results._analysis.notes if warning not in told]


def deliver(text: str | bytes, output: Path | None, warnings: Iterable[str] = ()) -> None:
    """Print or write the text.

    Warnings go to standard error, unless the text that holds them is on the screen.
    """
    if output:
        write_file(output, text)
    else:
        sys.stdout.write(str(text))
    if output or not sys.stdout.isatty() or "Warning" not in str(text):
        for warning in warnings:
            say(f"Warning: {warning}")
