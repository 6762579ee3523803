"""mcsuite import"""

from pathlib import Path
from typing import Any

import click

from .shared import PATH, Command, deliver

_ROLES = {
    "setting": "The setting. Repeat it for the factors of a grid.",
    "n": "The sample size, or one number for all.",
    "replication": "The replication's number.",
    "estimator": "The estimator's name.",
    "parameter": "The parameter's name.",
    "estimate": "The estimate.",
    "se": "Its standard error.",
    "lower": "The lower end of its interval.",
    "upper": "The upper end.",
    "p": "Its p-value against zero.",
    "df": "The degrees of freedom of a t interval, or one number for all.",
    "truth": "The true value, or one number for all.",
    "status": "converged or ok; anything else names a failure.",
}


def _column_options(command: Command) -> Command:
    for role, meaning in reversed(_ROLES.items()):
        command = click.option(f"--{role}", multiple=True, metavar="COLUMN", help=meaning)(command)
    return command


@click.command("import")
@click.argument("file", type=PATH)
@click.option(
    "--out", type=PATH, metavar="DIR", help="The results folder; by default results/<file's name>."
)
@_column_options
@click.option(
    "--level",
    type=float,
    multiple=True,
    help="The confidence level, by default 0.95. The file's own intervals have the first.",
)
@click.option(
    "--config", type=PATH, metavar="FILE", help="YAML with name, description, report or published."
)
@click.option("--encoding", metavar="NAME", help="Of a text file, where it cannot be detected.")
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark, where it is ambiguous."
)
@click.option("--sheet", metavar="NAME", help="Of a workbook; or a data frame in an .rda file.")
@click.option("--missing", multiple=True, metavar="[COLUMN=]CODE", help="It means missing.")
@click.option("--overwrite", is_flag=True, help="Discard what the results folder holds.")
@click.option("--quiet", is_flag=True, help="Do not print the report.")
def importing(file: Path, quiet: bool, **given: Any) -> None:
    """Make a results folder from the estimates of R, Stata or any other program.

    FILE has one estimate to a row. A column with the name of one of the options needs no option.
    """
    from ..api.importing import import_estimates

    columns = {role: given.pop(role) for role in _ROLES}
    results = import_estimates(file, columns=columns, **given)
    deliver("" if quiet else results.report(), None, results.warnings)
    if not quiet:
        click.echo(f"The results are in {results.folder}.", err=True)
