"""The command line. Commands import what they need when they run, so that --help is quick."""

import gc
import io
import os
import sys

import click

from .._version import __version__
from ..errors import InputError, RunError, say
from . import clean, export, fit, importing, init, listing, merge, pack, replay, report, run, schema


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="mcsuite")
def commands() -> None:
    """Monte Carlo studies and estimators for truncated and self-selected samples.

    Start with `mcsuite run quick`. Exit status: 0 done; 1 a fit that did not converge or a
    comparison that disagrees; 2 bad input, or a run that could not go on; 130 interrupted.
    """


for _command in (
    run.run,
    report.report,
    fit.fit,
    listing.listing,
    init.init,
    replay.replay,
    merge.merge,
    importing.importing,
    export.export,
    pack.pack,
    clean.clean,
    schema.schema,
):
    commands.add_command(_command)


def _exit_status() -> int:
    try:
        # On Windows click would take "~ x" for a home folder, and "y ~ a*b" for a pattern of files.
        status = commands.main(
            prog_name="mcsuite", standalone_mode=False, windows_expand_args=False
        )
        sys.stdout.flush()
        return int(status or 0)
    except click.ClickException as error:
        error.show()
    except (InputError, RunError) as error:
        say(f"Error: {error}")
    except MemoryError as error:
        cause = f" ({error})" if str(error) else ""
        say(f"Error: out of memory{cause}. Finished replications are kept.")
    except (click.Abort, KeyboardInterrupt) as error:
        if isinstance(error.__cause__, EOFError):  # click takes any such error for Ctrl-D
            click.echo(f"Error: a file ended too early: {error.__cause__}", err=True)
            return 2
        message = "Interrupted."
        if sys.argv[1:2] == ["run"]:
            message += " A study goes on from here when you run the same command again."
        click.echo(message, err=True)
        return 130
    except OSError as error:
        say(f"Error: {error}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or its flush fails again
    return 2


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # tables hold Greek letters, whatever the locale
            stream.reconfigure(
                encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace"
            )
    # Collecting during the imports and at the exit would take a fifth of a short command.
    gc.set_threshold(100_000)
    status = _exit_status()
    gc.freeze()
    sys.exit(status)
