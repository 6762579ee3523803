"""What a replication package needs to know of a run: its plugins' sources, and exact versions."""

import re
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ...plugins.fingerprints import PluginFile, UserCode
from ...records import Record


def _files(code: Iterable[UserCode]) -> list[PluginFile]:
    return list({one.file.path: one.file for one in code if one.file}.values())


def _is_in_r(file: PluginFile) -> bool:
    return file.path.suffix.lower() == ".r"


def plugin_records(code: Iterable[UserCode]) -> list[Record]:
    """Describe each plugin file. Its path is kept only if it lies below the current folder."""
    records = []
    for file in _files(code):
        path = file.path.resolve()
        is_below = path.is_relative_to(here := Path.cwd().resolve())
        records.append(
            {
                "path": path.relative_to(here).as_posix() if is_below else path.name,
                "sources": {
                    name: source.decode(errors="surrogateescape")
                    for name, source in file.sources.items()
                },
                "r_packages": file.packages if _is_in_r(file) else {},
            }
        )
    return records


def _distributions(modules: Iterable[str]) -> list[str]:
    """Name the distributions that install these modules. Most have their module's name."""
    names = []
    by_module = None
    for module in modules:
        try:
            names.append(metadata.distribution(module).name)
        except metadata.PackageNotFoundError:
            by_module = by_module or metadata.packages_distributions()
            names += by_module.get(module, [])
    return names


def installed_versions(code: Iterable[UserCode]) -> dict[str, str]:
    """Give the version of all that mcsuite and the plugins need, directly or not."""
    modules = [name for file in _files(code) if not _is_in_r(file) for name in file.packages]
    waiting = ["mcsuite", *_distributions(modules)]
    versions: dict[str, str] = {}
    while waiting:
        if (name := re.sub(r"[-_.]+", "-", waiting.pop()).lower()) in versions:
            continue
        with suppress(metadata.PackageNotFoundError):  # it is needed on other systems only
            fields = metadata.metadata(name)
            versions[name] = fields["Version"]
            required = (line for line in fields.get_all("Requires-Dist", []) if "extra" not in line)
            waiting += [re.split(r"[^\w.-]", line)[0] for line in required]
    return dict(sorted(versions.items()))
