"""mcsuite replay"""

from pathlib import Path
from typing import Any

import click

from ..output import write_file
from .shared import PATH, count, deliver, plugin_option, plugin_prints_aside, protect


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--setting", required=True, metavar="S", help="The setting's name.")
@click.option("--n", type=count, required=True, metavar="N", help="The sample size.")
@click.option("--replication", type=count, required=True, metavar="R", help="Its number, from 1.")
@click.option("--save", type=PATH, metavar="FILE", help="Write the sample as CSV.")
@plugin_option
def replay(folder: Path, save: Path | None, **which: Any) -> None:
    """Rebuild one sample and fit it again, step by step."""
    from ..api.replaying import replay as rebuilt
    from ..report.formats.records import rows_to_csv
    from ..study.storage.store import MANIFEST

    protect([folder / MANIFEST, *which["plugins"]], [save])
    with plugin_prints_aside():
        result = rebuilt(folder, **which)
    deliver(repr(result), None)
    if save:
        data = result.data
        write_file(save, rows_to_csv(list(data.columns), data.itertuples(index=False)))
