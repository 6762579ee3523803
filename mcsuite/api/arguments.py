"""Arguments that take one name or several."""

from collections.abc import Sequence

Names = str | Sequence[str] | None


def several(names: Names) -> list[str]:
    if names is None:
        return []
    return [names] if isinstance(names, str) else list(names)
