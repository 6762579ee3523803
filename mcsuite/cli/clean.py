"""mcsuite clean"""

from pathlib import Path

import click

from .shared import PATH


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--dry-run", is_flag=True, help="Only say how much would be deleted.")
def clean(folder: Path, dry_run: bool) -> None:
    """Delete the results that the config of DIR's last run no longer uses."""
    from ..study.continuing.cleaning import clean_folder

    files, size = clean_folder(folder, dry_run=dry_run)
    if not files:
        click.echo(f"The config uses all that {folder} holds.")
    else:
        verb = "Would delete" if dry_run else "Deleted"
        click.echo(f"{verb} {size / 1e6:,.2f} MB of results, in {files:,} file(s) of {folder}.")
