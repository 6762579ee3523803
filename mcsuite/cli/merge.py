"""mcsuite merge"""

from glob import glob
from pathlib import Path

import click

from ..errors import say
from .shared import PATH, plugin_option, untold_warnings


def _matches(pattern: Path) -> list[Path]:
    """Expand a pattern such as shards/*, which Windows' shells leave to the program."""
    found = [] if pattern.exists() else sorted(map(Path, glob(str(pattern))))
    return found or [pattern]


@click.command()
@click.argument("folders", type=PATH, nargs=-1, required=True, metavar="DIR...")
@click.option(
    "--out", type=PATH, required=True, metavar="DIR", help="The folder that gets every part."
)
@plugin_option
def merge(folders: tuple[Path, ...], out: Path, plugins: tuple[Path, ...]) -> None:
    """Join the shards of one study."""
    from ..api.running import merge as merge_results

    matched = [folder for pattern in folders for folder in _matches(pattern)]
    for warning in untold_warnings(merge_results(matched, out=out, plugins=plugins)):
        say(f"Warning: {warning}")
    click.echo(f"Merged. See the tables with: mcsuite report {out}", err=True)
