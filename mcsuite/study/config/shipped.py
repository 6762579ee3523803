"""The configs that travel with the package."""

from pathlib import Path

from ...errors import InputError, unknown

_PACKAGE = Path(__file__).parents[2]


def shipped_configs() -> dict[str, Path]:
    # A wheel holds them inside the package; a checkout, beside it.
    folder = (
        _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    )
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_config(name: str | Path) -> Path:
    """Find a file of that name, or else a shipped config."""
    path = Path(name)
    shipped = shipped_configs()
    if path.exists() and not path.is_dir():
        return path
    if str(name) in shipped:
        return shipped[str(name)]
    if path.is_dir():
        raise InputError(f"{name} is a folder, not a config file")
    raise InputError(
        f"there is no file {name}, and it is an {unknown('shipped config', name, shipped)}"
    )
