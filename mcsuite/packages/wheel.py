"""This copy of mcsuite as a wheel, so that a package needs no index to have it."""

import base64
import hashlib
import io
import zipfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from .._version import __version__
from ..study.config.shipped import shipped_configs

WHEEL_NAME = f"mcsuite-{__version__}-py3-none-any.whl"
_PACKAGE = Path(__file__).parent.parent


def zipped(files: Mapping[str, bytes]) -> bytes:
    """Make a zip file without dates, so that the same files give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, contents in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _files_below(folder: Path, prefix: str) -> dict[str, bytes]:
    paths = (path for path in sorted(folder.rglob("*")) if "__pycache__" not in path.parts)
    return {
        f"{prefix}/{path.relative_to(folder).as_posix()}": path.read_bytes()
        for path in paths
        if path.is_file()
    }


def _record(name: str, contents: bytes) -> str:
    checksum = base64.urlsafe_b64encode(hashlib.sha256(contents).digest()).rstrip(b"=").decode()
    return f"{name},sha256={checksum},{len(contents)}\n"


def own_wheel() -> bytes:
    files = _files_below(_PACKAGE, "mcsuite")
    files |= _files_below(next(iter(shipped_configs().values())).parent, "mcsuite/configs")
    fields = ["Metadata-Version: 2.1", "Name: mcsuite", f"Version: {__version__}"]
    installed = metadata.metadata("mcsuite")
    for key in ("Requires-Python", "Provides-Extra", "Requires-Dist"):
        fields += [f"{key}: {value}" for value in installed.get_all(key, [])]
    about = f"mcsuite-{__version__}.dist-info"
    texts = {
        "METADATA": "\n".join(fields) + "\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[console_scripts]\nmcsuite = mcsuite.cli.main:main\n",
    }
    files |= {f"{about}/{name}": text.encode() for name, text in texts.items()}
    record = "".join(_record(*file) for file in files.items()) + f"{about}/RECORD,,\n"
    return zipped(files | {f"{about}/RECORD": record.encode()})
