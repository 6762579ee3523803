"""Which software and machines computed a folder's replications.

The manifest's `versions` and `machine` are those of the first; `further_contributors` lists the
others. They are those of the results that the config uses; the ledger has the rest.
"""

import os
import platform
from functools import cache
from importlib.metadata import version
from typing import Any

from ..._version import __version__
from .grammar import changed_meanings
from .store import Manifest

Contributor = dict[str, dict[str, Any]]
_FURTHER = "further_contributors"
_LIBRARIES = ("numpy", "scipy", "numba", "pyarrow", "joblib")


@cache
def this_machine() -> Contributor:
    from llvmlite.binding import get_host_cpu_name

    libraries = {name: version(name) for name in _LIBRARIES}
    return {
        "versions": {"mcsuite": __version__, "python": platform.python_version(), **libraries},
        "machine": {
            "system": platform.system(),
            "architecture": platform.machine(),
            "processor": get_host_cpu_name(),
            "cores": os.cpu_count(),
        },
    }


def contributors(manifest: Manifest) -> list[Contributor]:
    first = {"versions": manifest["versions"], "machine": manifest["machine"]}
    return [first, *manifest.get(_FURTHER, ())]


def credit(manifest: Manifest, everyone: list[Contributor]) -> None:
    """Make these the manifest's contributors, each once."""
    distinct = [one for place, one in enumerate(everyone) if one not in everyone[:place]]
    if distinct:
        manifest |= distinct[0] | {_FURTHER: distinct[1:]}


def _varying(records: list[dict[str, Any]]) -> str:
    """Such as `numpy 2.0 and 2.1`. The number of cores changes no result."""
    values: dict[str, dict[str, None]] = {}
    for record in records:
        for key, value in record.items():
            values.setdefault(key, {})[str(value)] = None
    values.pop("cores", None)
    return "; ".join(f"{key} {' and '.join(seen)}" for key, seen in values.items() if len(seen) > 1)


def mixtures(manifest: Manifest) -> list[str]:
    """Write a sentence for each way in which the replications may not be one program's."""
    notes = []
    for key, what in (("versions", "versions of the software"), ("machine", "machines")):
        if varying := _varying([one[key] for one in contributors(manifest)]):
            notes.append(f"The replications come from different {what}: {varying}.")
    for key in ("cautions", "corrections"):
        notes += manifest.get(key, ())
    return notes + changed_meanings(manifest)
