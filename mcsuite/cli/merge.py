"""mcsuite merge"""

from pathlib import Path

import click

from .shared import PATH


@click.command()
@click.argument("folders", type=PATH, nargs=-1, required=True, metavar="DIR...")
@click.option(
    "--out", type=PATH, required=True, metavar="DIR", help="The folder that gets every part."
)
def merge(folders: tuple[Path, ...], out: Path) -> None:
    """Join the shards of one study."""
    from ..api.running import merge as merge_results

    for warning in merge_results(folders, out=out).warnings:
        click.echo(f"Warning: {warning}", err=True)
    click.echo(f"Merged. See the tables with: mcsuite report {out}", err=True)
