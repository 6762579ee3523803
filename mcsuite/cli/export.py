"""mcsuite export"""

from pathlib import Path

import click

from .shared import PATH, deliver


@click.command()
@click.argument("folder", type=PATH, required=False, metavar="[DIR]")
@click.option(
    "--output", type=PATH, required=True, metavar="FILE", help="A .csv, .parquet or .dta."
)
def export(folder: Path | None, output: Path) -> None:
    """Write every replication's estimates, intervals, p-values and tests.

    DIR is by default the latest run under results/. `mcsuite import` reads the file back.
    """
    from ..api.results import load

    results = load(folder)
    results.export(output)
    deliver("", None, results.warnings)
    click.echo(f"Wrote {output}.", err=True)
