"""Run and merge studies."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from ..errors import InputError, say
from ..numerics.jit import keep_quiet
from ..output import FilePath
from ..plugins.loading import load_plugins
from ..study.config.plan import Study, plan
from ..study.continuing.merge import merge_folders
from ..study.execution.runner import Placement, run_study
from ..study.storage.provenance import mixtures
from ..study.workers.engines import WORKERLESS_SECONDS
from .results import RESULTS, StudyResults


def default_folder(study: Study, shard: tuple[int, int]) -> Path:
    """Name a folder under results/, whatever characters the study's name holds."""
    name = re.sub(r'[\\/:*?"<>|]|^\.|[. ]$', "_", study.config.name)[:80]
    return RESULTS / (f"{name}-shard-{shard[0]}" if shard[1] > 1 else name)


def placement(
    jobs: int | None,
    scheduler: str | None,
    shard: tuple[int, int] | None,
    wait: float | None = None,
) -> Placement:
    if wait is not None and not scheduler:
        raise InputError("--wait is the time to wait for a cluster's workers; it needs --scheduler")
    if wait is not None and not (isinstance(wait, Real) and wait > 0):
        raise InputError(f"--wait takes a positive number of seconds, or inf; not {wait}")
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs must be at least 1, or -1 for all cores; not {jobs}")
    if jobs is not None and scheduler:
        raise InputError("give --jobs or --scheduler, not both")
    index, count = shard or (1, 1)
    if not 1 <= index <= count:
        raise InputError(f"in a shard I/K, I counts from 1 to K; not {index}/{count}")
    return Placement(
        None if jobs == -1 else jobs, scheduler, (index, count), wait or WORKERLESS_SECONDS
    )


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


def run(
    config: FilePath | Mapping[str, Any],
    *,
    out: FilePath | None = None,
    jobs: int | None = None,
    replications: int | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    plugins: Sequence[FilePath] = (),
    scheduler: str | None = None,
    wait: float | None = None,
    shard: tuple[int, int] | None = None,
    progress: bool = True,
) -> StudyResults:
    """Run the replications of a study that its results folder lacks.

    Args:
        config: A YAML file, the name of a shipped config, or a mapping with the same keys.
        out: The results folder; by default results/<name>.
        jobs: The number of workers; by default as many as the cores and the memory allow.
        replications, seed: Values in place of the config's.
        overwrite: Discard the results that the folder holds.
        plugins: Python files that register estimators or processes.
        scheduler: The address of a Dask scheduler.
        wait: The seconds for which the cluster may have no worker; by default 120.
        shard: (I, K) runs the I-th of K parts.
        progress: Whether to show a progress bar and notes.

    Raises:
        InputError: If the config cannot be used, or the folder holds another study.
        RunError: If the run cannot go on. Finished replications are kept.

    Example:
        >>> results = mcsuite.run("t-test", replications=20, out="short", progress=False)
        >>> int(results.summary["used"].max())
        20
    """
    where = placement(jobs, scheduler, shard, wait)
    if not progress:
        keep_quiet()
    load_plugins(plugins)
    study = plan(config, replications=replications, seed=seed)
    folder = default_folder(study, where.shard) if out is None else Path(out)
    run_study(study, folder, where, overwrite=overwrite, progress=progress)
    results = StudyResults(folder)
    _warn(mixtures(results.manifest))
    return results


def merge(
    folders: Sequence[FilePath], *, out: FilePath, plugins: Sequence[FilePath] = ()
) -> StudyResults:
    """Join the results of one study's shards. No replication counts twice.

    Args:
        folders: The shards' results folders.
        out: The folder that gets every part.
        plugins: The study's plugins. A few replications are then computed again, as a check.

    Example:
        >>> short = {"replications": 20, "progress": False}
        >>> for i in (1, 2):
        ...     _ = mcsuite.run("t-test", shard=(i, 2), out=f"s{i}", **short)
        >>> mcsuite.merge(["s1", "s2"], out="whole").warnings
        []
    """
    if isinstance(folders, str | Path):
        raise InputError("merge takes a list of folders")
    load_plugins(plugins)
    _warn(merge_folders(list(map(Path, folders)), Path(out), plugins_given=bool(plugins)))
    results = StudyResults(out)
    _warn(mixtures(results.manifest))
    return results
