"""mcsuite pack"""

from pathlib import Path

import click

from .shared import PATH, deliver


@click.command()
@click.argument("folder", type=PATH, required=False, metavar="[DIR]")
@click.option("--output", type=PATH, required=True, metavar="FILE", help="The package, a .zip.")
@click.option(
    "--include",
    type=PATH,
    multiple=True,
    metavar="PATH",
    help="A further file or folder, such as one that a plugin reads.",
)
def pack(folder: Path | None, output: Path, include: tuple[Path, ...]) -> None:
    """Write a replication package, which `mcsuite run FILE.zip` reruns and checks.

    It holds the config, data, plugins, exact versions, tables and a README. DIR is by default the
    latest run under results/.
    """
    from ..api.results import load

    results = load(folder)
    results.pack(output, include=include)
    deliver("", None, results.warnings)
    trust = " --trust" if results.manifest["code"] else ""
    click.echo(f"Wrote {output}. Try it with: mcsuite run {output}{trust}", err=True)
