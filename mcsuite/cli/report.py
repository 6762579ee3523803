"""mcsuite report"""

from pathlib import Path
from typing import Any

import click

from .shared import PATH, deliver, output_options, protect


@click.command()
@click.argument("folder", type=PATH, required=False, metavar="[DIR]")
@output_options()
@click.option("--compare", is_flag=True, help="Judge the study against the published figures.")
@click.option(
    "--table",
    "tables",
    multiple=True,
    metavar="NAME",
    help="Only these: overview, rejections, differences, convergence, estimates, rates, "
    "performance, measures, tests, levels, extras, failures, methods, provenance.",
)
@click.option("--methods", is_flag=True, help="The paragraph for a paper's appendix.")
@click.option(
    "--by",
    multiple=True,
    metavar="FACTOR",
    help="Factors down the side: grid keys, setting or N. The first is a plot's axis.",
)
@click.option(
    "--measure",
    "measures",
    multiple=True,
    metavar="NAME",
    help="Such as bias, sd, mse, q10, coverage or rejection, in tables and plots.",
)
@click.option("--estimator", "estimators", multiple=True, metavar="LABEL", help="Only these.")
@click.option(
    "--where",
    multiple=True,
    metavar="FACTOR=LEVEL[,...]",
    help="Only the cells with these levels, such as rho=0.5 or N=500.",
)
@click.option("--versus", metavar="ESTIMATOR", help="Paired differences from this estimator.")
@click.option(
    "--digits",
    type=int,
    metavar="D",
    help="Decimals; by default they follow the Monte Carlo error.",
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
    floats: bool,
    split: Path | None,
    compare: bool,
    methods: bool,
    versus: str | None,
    digits: int | None,
    tables: tuple[str, ...],
    plots: Path | None,
    plot_formats: tuple[str, ...],
    **shown: tuple[str, ...],
) -> int:
    """Print a study's tables. DIR is by default the latest run under results/.

    --table, --by, --measure, --plot-format and the options that choose what is shown may be
    repeated.
    """
    from ..api.results import load
    from ..report.formats.rendering import chosen_format
    from ..study.storage.manifest import spare_the_data
    from ..study.storage.store import MANIFEST

    results = load(folder)
    protect([results.folder / MANIFEST], [output])
    if output:
        spare_the_data(results.manifest, output)
    chosen: dict[str, Any] = {"compare": compare, "digits": digits, "versus": versus, **shown}
    chosen["tables"] = tables + ("methods",) * methods
    form = chosen_format(form, output)
    text = results.report(form, standalone=standalone, floats=floats, **chosen)
    deliver(text, output, results.warnings)
    if split:
        click.echo(f"{len(results.save_tables(split, **chosen))} tables are in {split}.", err=True)
    if plots:
        written = results.save_plots(plots, plot_formats, **shown)
        click.echo(f"{len(written)} plots are in {plots}.", err=True)
    if compare and not results.agrees():
        click.echo("The study does not agree with the published figures.", err=True)
        return 1
    return 0
