"""mcsuite run"""

import re
from pathlib import Path
from typing import Any

import click

from ..errors import InputError, say
from .shared import PATH, count, deliver, plugin_option, plugin_prints_aside, untold_warnings


def _shard(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d+)/(\d+)", text.strip())):
        raise InputError(f"--shard takes I/K, such as 2/8; not '{text}'")
    return int(match[1]), int(match[2])


def _dry_run(config: Path, given: dict[str, Any]) -> str:
    from ..api.running import dry_run, placement
    from ..report.forecast import forecast_document
    from ..report.formats.rendering import render

    where = placement(*(given.pop(key) for key in ("jobs", "scheduler", "shard", "wait")))
    with plugin_prints_aside():
        study, ahead = dry_run(config, where, **given)
    return render(forecast_document(study, ahead, bool(where.scheduler)), "text")


@click.command()
@click.argument("config", type=PATH)
@click.option(
    "--out", type=PATH, metavar="DIR", help="The results folder; by default results/<name>."
)
@click.option(
    "--jobs", type=count, metavar="N", help="Worker processes; by default one for each core."
)
@click.option(
    "--replications", type=count, metavar="R", help="In place of the config's count or cap."
)
@click.option("--seed", type=count, metavar="S", help="In place of the config's seed.")
@click.option("--overwrite", is_flag=True, help="Discard what the results folder holds.")
@click.option(
    "--recompute", multiple=True, metavar="LABEL", help="Replace this estimator's stored results."
)
@click.option("--trust", is_flag=True, help="Let a package run the plugins that it holds.")
@click.option(
    "--dry-run", is_flag=True, help="Show a sample, and the cells' time and disk; then stop."
)
@plugin_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option(
    "--wait", type=float, metavar="SECONDS", help="For the cluster's workers; by default 120."
)
@click.option("--shard", metavar="I/K", help="Run only the I-th of K parts; see `mcsuite merge`.")
@click.option("--quiet", is_flag=True, help="Print neither progress nor the report.")
def run(config: Path, dry_run: bool, quiet: bool, **given: Any) -> int:
    """Run a study, finish it or compute what an edit has changed; then print its report.

    CONFIG is a YAML file, the name of a shipped config (see `mcsuite list`), or a package from
    `mcsuite pack`.
    """
    given["shard"] = _shard(given["shard"])
    if dry_run:
        deliver(_dry_run(config, given), None)
        return 0
    from ..api.running import run as run_config

    with plugin_prints_aside():
        results = run_config(config, progress=not quiet, **given)
    if not quiet:
        deliver(results.report(), None, untold_warnings(results))
        click.echo(f"The results are in {results.folder}.", err=True)
    if results._verdict:
        say(results._verdict.text)
    return int(results.reproduces is False)
