"""mcsuite list"""

from pathlib import Path

import click

from .shared import deliver, plugin_option, plugin_prints_aside


@click.command("list")
@click.argument(
    "kind", type=click.Choice(["estimators", "processes", "configs", "statuses"]), required=False
)
@plugin_option
def listing(kind: str | None, plugins: tuple[Path, ...]) -> None:
    """Describe the estimators, processes and shipped configs."""
    from ..plugins.loading import load_plugins
    from ..report.catalogue import SECTIONS

    with plugin_prints_aside():
        load_plugins(plugins)
    sections = [
        "\n".join([name.capitalize(), "=" * len(name), *SECTIONS[name]()])
        for name in ([kind] if kind else SECTIONS)
    ]
    deliver("\n\n".join(sections) + "\n", None)
