"""Run and merge studies."""

import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir, contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

from ..errors import InputError, say
from ..numerics.jit import keep_quiet
from ..output import FilePath
from ..packages.figures import judge
from ..packages.unpacking import Package, is_package, read_package, unpack
from ..plugins.loading import load_plugins
from ..study.config.plan import Study, plan
from ..study.continuing.merge import merge_folders
from ..study.execution.forecast import Forecast, forecast
from ..study.execution.runner import Placement, run_study
from ..study.storage.provenance import mixtures
from ..study.storage.store import UNPACKED, Store
from ..study.workers.engines import WORKERLESS_SECONDS
from .results import RESULTS, StudyResults

# A package gets a folder of its own, or the stored results of its author would be its rerun.
_RERUN = "-rerun"


def default_folder(study_name: str, shard: tuple[int, int]) -> Path:
    """Name a folder under results/, whatever characters the study's name holds."""
    name = re.sub(r'[\\/:*?"<>|]|^\.|[. ]$', "_", study_name)[:80]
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


@contextmanager
def _unpacked(package: Package, folder: Path, trust: bool, overwrite: bool) -> Iterator[Path]:
    """Give the package's config. Its plugins run in its folder, where their own files are."""
    if package.plugins and not trust:
        raise InputError(
            f"{package.path} holds code, which can do anything that you can: "
            f"{', '.join(package.plugins)}. Read it, and give --trust to run it"
        )
    config = unpack(package, folder.absolute(), overwrite)
    with ExitStack() as stack:
        if package.plugins:
            stack.enter_context(chdir(config.parent))
            load_plugins(package.plugins)
        yield config


def _package(config: object, trust: bool) -> Package | None:
    if trust and not is_package(config):
        raise InputError("--trust is for a package, a .zip file; name a plugin with --plugin")
    return read_package(Path(str(config))) if is_package(config) else None


def _folder(out: FilePath | None, name: str, shard: tuple[int, int]) -> Path:
    return default_folder(name, shard) if out is None else Path(out)


def dry_run(
    config: FilePath,
    where: Placement,
    *,
    out: FilePath | None,
    replications: int | None,
    seed: int | None,
    overwrite: bool,
    plugins: Sequence[FilePath],
    recompute: Sequence[str],
    trust: bool,
) -> tuple[Study, Forecast]:
    """Plan the run that these arguments would make, and write nothing."""
    load_plugins(plugins)
    with ExitStack() as stack:
        folder = None
        if package := _package(config, trust):
            folder = _folder(out, package.name + _RERUN, where.shard).absolute()
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            config = stack.enter_context(_unpacked(package, scratch, trust, overwrite))
        study = plan(config, replications=replications, seed=seed)
        folder = folder or _folder(out, study.config.name, where.shard)
        return study, forecast(study, folder, where, overwrite, recompute)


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
    recompute: str | Sequence[str] = (),
    trust: bool = False,
) -> StudyResults:
    """Compute what a study's results folder lacks. After an edit, that is what the edit changes.

    Args:
        config: A YAML file, the name of a shipped config, or a mapping with the same keys; or a
            replication package, whose results are then compared with the run's.
        out: The results folder; by default results/<name>.
        jobs: The number of workers; by default as many as the cores and the memory allow.
        replications, seed: Values in place of the config's.
        overwrite: Discard the results that the folder holds.
        plugins: Python files that register estimators or processes, or R files of estimators.
        scheduler: The address of a Dask scheduler.
        wait: The seconds for which the cluster may have no worker; by default 120.
        shard: (I, K) runs the I-th of K parts.
        progress: Whether to show a progress bar and notes.
        recompute: The labels of estimators whose stored results are to be replaced.
        trust: Let a package run its plugins.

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
    labels = [recompute] if isinstance(recompute, str) else recompute
    with ExitStack() as stack:
        folder = None
        if package := _package(config, trust):
            folder = _folder(out, package.name + _RERUN, where.shard).absolute()
            Store(folder).require_ours()
            config = stack.enter_context(_unpacked(package, folder / UNPACKED, trust, overwrite))
        study = plan(config, replications=replications, seed=seed)
        folder = folder or _folder(out, study.config.name, where.shard)
        run_study(study, folder, where, overwrite=overwrite, progress=progress, recompute=labels)
    results = StudyResults(folder)
    if package and where.shard[1] == 1:
        same_samples = replications is None and seed is None
        results._verdict = judge(package.figures, results._analysis, same_samples)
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
