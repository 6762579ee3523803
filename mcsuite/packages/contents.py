"""The files of a study's package. They come from its results folder, and no code of it is run."""

import json
import posixpath
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from .._version import __version__
from ..analysis.study import Analysis
from ..dgps.declared.source_data import file_digest
from ..errors import InputError, say
from ..records import Record
from ..report.study.methods import methods
from ..report.study.report import study_report
from ..report.study.view import View
from ..study.config.published import figure_files
from ..study.config.yaml_source import Source, as_yaml
from ..study.storage.manifest import data_file
from ..study.storage.store import PACKAGE_INDEX, Manifest
from .figures import figures_of
from .unpacking import CONFIG, PACKAGE_FORMAT, check_limits, is_inside
from .wheel import WHEEL_NAME, own_wheel

Files = Iterator[tuple[str, bytes]]
_TABLES = {"report.txt": "text", "report.tex": "latex", "summary.csv": "csv", "report.json": "json"}
_README = """\
# {title}

This is the replication package of a Monte Carlo study, written by mcsuite {version}.

## Rerun it

With mcsuite installed, one command computes every replication anew. It then compares the results
with those of this package, and its exit status is 0 if they agree. Type it in the folder that
holds the zip file:

    mcsuite run {archive}{trust}
{about_plugins}
To install the versions that made the results, take Python {python}, unzip the package, and type
this in the unzipped folder first:

    python -m venv .venv
    . .venv/bin/activate
    pip install -r requirements.txt

To change the study, edit study.yaml there and run `mcsuite run study.yaml{plugin_flags}`.

## Contents

| File | Is |
|---|---|
| study.yaml | The design, with its seed |
| tables/ | The results: as text, LaTeX and JSON, and every measure as CSV |
| requirements.txt, {wheel} | The exact versions, and mcsuite itself |
| {index} | The figures with which a rerun is compared |
{further_files}
## Methods

{methods}
"""


def _require_packable(analysis: Analysis, folder: Path) -> None:
    manifest = analysis.manifest
    if "imported" in manifest:
        raise InputError(f"{folder} holds imported estimates, which cannot be run again")
    if (
        any(min(c["counts"].values()) < c["planned"] for c in analysis.cells)
        or analysis.unfinished()
    ):
        raise InputError(f"the run in {folder} is incomplete; finish or merge it first")
    if manifest["code"] and "plugins" not in manifest:
        raise InputError(
            f"{folder} is from a release that kept no plugin's source. Run the study again with "
            "its --plugin, which computes nothing that is stored"
        )
    if names := manifest.get("without_file"):
        raise InputError(
            f"the {names[0]} was registered from Python, so the package would lack its code. Put "
            "it into a file, and run the study with that as its plugin"
        )


def _files_at(path: Path, name: str) -> Files:
    """Read a file, or all the files of a folder."""
    paths = [p for p in sorted(path.rglob("*")) if p.is_file()] if path.is_dir() else [path]
    try:
        check_limits(path, [one.stat().st_size for one in paths])
        for one in paths:
            yield Path(name, one.relative_to(path)).as_posix(), one.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _config_files(manifest: Manifest, folder: Path) -> Files:
    """Give the config and the files that it names, with its paths pointing to those."""
    config: dict[str, Any] = dict(manifest["config"])
    if "given" in manifest:
        config = Source.of_text(manifest["given"], Path(CONFIG)).contents
    if manifest.get("data"):
        path = data_file(manifest, folder)
        if not path or file_digest(path) != manifest["data"]["sha256"]:
            named = manifest["config"]["dgp"]["data"]
            raise InputError(f"{named} is gone or has changed since the run; put it back first")
        config["dgp"] = config["dgp"] | {"data": f"data/{path.name}"}
        yield from _files_at(path, config["dgp"]["data"])
    if published := manifest["published"]:
        section = {key: value for key, value in published.items() if key != "figures"}
        config["published"] = config.get("published", section) | {
            "summary": None,
            "convergence": None,
        }
        for kind, text in figure_files(published["figures"]).items():
            config["published"][kind] = f"published/{kind}.csv"
            yield config["published"][kind], text.encode()
    yield CONFIG, as_yaml(config).encode()


def _plugin_files(plugins: Sequence[Record]) -> Files:
    for plugin in plugins:
        for name, source in plugin["sources"].items():
            path = posixpath.join(posixpath.dirname(plugin["path"]), name)
            yield path, source.encode(errors="surrogateescape")


def _included_files(paths: Sequence[Path]) -> Files:
    """A file keeps its path if it lies below the current folder, where a plugin finds it again."""
    here = Path.cwd().resolve()
    for path in map(Path.resolve, paths):
        is_below = path.is_relative_to(here) and path != here
        yield from _files_at(path, path.relative_to(here).as_posix() if is_below else path.name)


def _files_left_out(plugins: Sequence[Record], packed: Collection[str]) -> Iterator[str]:
    """Find the files that a plugin names in quotes, and that the package would lack."""
    for plugin in plugins:
        quoted = re.findall(
            r"""["']([\w./ -]{1,100}\.\w+)["']""", "".join(plugin["sources"].values())
        )
        folders = Path(), Path(plugin["path"]).parent
        for name, folder, below in product(quoted, folders, ("", "*/")):
            found = folder.glob(below + name) if is_inside(name) else []
            paths = (path.as_posix() for path in found if path.is_file())
            yield from (path for path in paths if path not in packed)


def _requirements(manifest: Manifest) -> bytes:
    versions = manifest.get("environment") or manifest["versions"]
    lines = [f"{name}=={versions[name]}" for name in versions if name not in ("mcsuite", "python")]
    return "\n".join([f"./{WHEEL_NAME}", *lines, ""]).encode()


def _readme(view: View, archive: str, further: Sequence[str]) -> bytes:
    manifest = view.analysis.manifest
    plugins = manifest.get("plugins", [])
    about = ""
    if plugins:
        names = ", ".join(plugin["path"] for plugin in plugins)
        about = f"\n`--trust` lets the package run its own code, so read that first: {names}.\n"
    if in_r := {name: v for plugin in plugins for name, v in plugin["r_packages"].items()}:
        about += f"It needs {', '.join(map(' '.join, in_r.items()))}.\n"
    return _README.format(
        title=view.analysis.config["name"],
        version=__version__,
        archive=archive if archive.replace(".", "").replace("-", "").isalnum() else f'"{archive}"',
        trust=" --trust" if plugins else "",
        about_plugins=about,
        python=manifest["versions"]["python"],
        plugin_flags="".join(f" --plugin {plugin['path']}" for plugin in plugins),
        wheel=WHEEL_NAME,
        index=PACKAGE_INDEX,
        further_files="".join(f"| {name} | Read by the study |\n" for name in further),
        methods=next(methods(view)).text,
    ).encode()


def package_files(
    analysis: Analysis, folder: Path, archive: str, include: Sequence[Path]
) -> dict[str, bytes]:
    """Give every file by its path. `archive` is the name that the zip file will have."""
    _require_packable(analysis, folder)
    manifest = analysis.manifest
    plugins = manifest.get("plugins", [])
    read = [*_config_files(manifest, folder), *_plugin_files(plugins), *_included_files(include)]
    for path in dict.fromkeys(_files_left_out(plugins, dict(read))):
        say(f"Warning: A plugin names {path}. If it reads that, pack it with --include {path}.")
    view = View(analysis)
    index = {
        "format_version": PACKAGE_FORMAT,
        "name": analysis.config["name"],
        "plugins": [plugin["path"] for plugin in plugins],
        "figures": list(figures_of(analysis)),
    }
    further = dict.fromkeys("".join(name.partition("/")[:2]) for name, _ in read if name != CONFIG)
    files = {
        "README.md": _readme(view, archive, list(further)),
        PACKAGE_INDEX: json.dumps(index, indent=1).encode(),
    }
    files |= {"requirements.txt": _requirements(manifest), WHEEL_NAME: own_wheel()}
    for name, form in _TABLES.items():
        shown = view if form in ("csv", "json") else View.as_configured(analysis)
        report = study_report(shown, form, (), None, standalone=form == "latex", floats=False)
        files[f"tables/{name}"] = report.encode()
    for name, contents in read:
        if not is_inside(name) or files.setdefault(name, contents) != contents:
            raise InputError(f"the package cannot hold the file {name}; give it another name")
    check_limits("the package", list(map(len, files.values())))
    return files
