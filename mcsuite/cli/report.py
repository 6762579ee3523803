"""mcsuite report"""

from pathlib import Path

import click

from .shared import PATH, chosen_format, deliver, output_options, protect


@click.command()
@click.argument("folder", type=PATH, required=False, metavar="[DIR]")
@output_options
@click.option("--compare", is_flag=True, help="Judge the study against the published figures.")
@click.option(
    "--table",
    "tables",
    multiple=True,
    metavar="NAME",
    help="Only these: convergence, estimates, rates, performance, measures, tests, levels, "
    "extras, failures, provenance.",
)
@click.option(
    "--setting", "settings", multiple=True, metavar="NAME", help="Only these, in tables and plots."
)
@click.option(
    "--parameter",
    "parameters",
    multiple=True,
    metavar="NAME",
    help="Only these, in tables and plots.",
)
@click.option("--plots", type=PATH, metavar="DIR", help="Write the plots to this folder.")
@click.option(
    "--plot-format",
    "plot_formats",
    type=click.Choice(["png", "pdf", "svg"]),
    multiple=True,
    default=["png"],
    help="By default png.",
)
def report(
    folder: Path | None,
    form: str | None,
    output: Path | None,
    standalone: bool,
    compare: bool,
    tables: tuple[str, ...],
    plots: Path | None,
    plot_formats: tuple[str, ...],
    **shown: tuple[str, ...],
) -> int:
    """Print a study's tables. DIR is by default the latest run under results/.

    --table, --setting, --parameter and --plot-format may be repeated.
    """
    from ..api.results import load
    from ..study.storage.store import MANIFEST

    results = load(folder)
    protect([results.folder / MANIFEST], [output])
    text = results.report(
        chosen_format(form, output), compare=compare, tables=tables, standalone=standalone, **shown
    )
    deliver(text, output, results.warnings)
    if plots:
        written = results.save_plots(plots, plot_formats, **shown)
        click.echo(f"{len(written)} plots are in {plots}.", err=True)
    if compare and not results.agrees():
        click.echo("The study does not agree with the published figures.", err=True)
        return 1
    return 0
