"""mcsuite schema"""

import json
from pathlib import Path

import click

from .shared import PATH, deliver


@click.command()
@click.option("--output", type=PATH, metavar="FILE", help="Write here, not to standard output.")
def schema(output: Path | None) -> None:
    """Print the JSON Schema of configs, for editors."""
    from ..study.config.schema import json_schema

    deliver(json.dumps(json_schema(), indent=1, ensure_ascii=False) + "\n", output)
