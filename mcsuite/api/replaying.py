"""Look into one replication."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import say
from ..output import FilePath
from ..plugins.loading import load_plugins
from ..report.formats.html import to_fragment
from ..report.formats.rendering import render
from ..report.replay_report import replay_document
from ..study.execution.replay import Rebuilt, rebuild

if TYPE_CHECKING:
    from pandas import DataFrame


class Replay:
    """One replication, drawn and fitted again. Print it to see the optimiser's steps."""

    def __init__(self, title: str, rebuilt: Rebuilt) -> None:
        self._rebuilt = rebuilt
        self._document = replay_document(title, rebuilt.refits)

    @property
    def data(self) -> "DataFrame":
        """The full sample. `in_truncated_sample` marks the rows that truncation leaves."""
        import pandas as pd

        return pd.DataFrame(self._rebuilt.columns)

    @property
    def estimates(self) -> "DataFrame":
        """By parameter and estimator."""
        import pandas as pd

        fits = {refit.fitter.label: refit.fit for refit in self._rebuilt.refits}
        return pd.DataFrame(
            {label: dict(zip(f.names, f.estimates, strict=True)) for label, f in fits.items()}
        )

    @property
    def statuses(self) -> dict[str, str]:
        return {refit.fitter.label: refit.fit.status for refit in self._rebuilt.refits}

    @property
    def matches(self) -> bool | None:
        """Whether the stored results are these; None if the replication is not stored."""
        verdicts = [refit.matches for refit in self._rebuilt.refits]
        return None if None in verdicts else all(verdicts)

    def __repr__(self) -> str:
        return render(self._document, "text")

    def _repr_html_(self) -> str:
        return to_fragment(self._document)


def replay(
    folder: FilePath, *, setting: str, n: int, replication: int, plugins: Sequence[FilePath] = ()
) -> Replay:
    """Rebuild exactly one sample of a stored study, and fit it again.

    Args:
        folder: The study's results folder.
        setting, n: The cell.
        replication: Its number, from 1.
        plugins: The study's plugins, if it has any.

    Example:
        >>> mcsuite.replay("short", setting="effect=0.5", n=10, replication=3).matches
        True
    """
    load_plugins(plugins)
    title = f"Setting {setting}, N = {n:,}, replication {replication}"
    rebuilt = rebuild(Path(folder), setting, n, replication)
    for warning in rebuilt.warnings:
        say(warning)
    return Replay(title, rebuilt)
