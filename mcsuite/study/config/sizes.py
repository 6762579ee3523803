"""A setting's sample sizes, and whether memory holds their samples."""

from ...dgps.base import Process
from ...errors import InputError, TooLittleMemory
from ...machine import available_memory
from .schema import Config, checked_size
from .values import SettingValues
from .yaml_source import Source

# Whitened copies and scores of a sample, as a multiple of its own size.
_COPIES = 10


def sizes_of(config: Config, source: Source, setting: str, values: SettingValues) -> dict[int, str]:
    """Give each size in order, with its expression if that reads only factors of the grid."""
    sizes: dict[int, str] = {}
    for place, given in enumerate(config.sample_sizes):
        if isinstance(given, int):
            sizes[given] = ""
            continue
        apart = SettingValues(values.values)
        try:
            number = apart.number(given.replace("{", "(").replace("}", ")"))
            if abs(number - round(number)) > 1e-6:
                raise ValueError(f"{given} is {number:g}, which is no whole number; use round()")
            size = checked_size(round(number))
            if size in sizes or size in config.sample_sizes:
                raise ValueError(f"{given} is {size}, which is a size already")
        except (InputError, ValueError) as error:
            raise source.error(("sample_sizes", place), f"{error} (setting '{setting}')") from None
        values.used.update(apart.used)
        sizes[size] = given if apart.used & config.grid.keys() else ""
    return dict(sorted(sizes.items()))


def sample_bytes(process: Process, n: int) -> int:
    return 8 * _COPIES * n * process.variables()


def require_memory(process: Process, n: int) -> None:
    needed = sample_bytes(process, n)
    if needed > 1e7 and needed > (available := available_memory()):
        raise TooLittleMemory(
            f"a sample of {n:,} rows needs about {needed / 1e9:.1f} GB of memory, "
            f"and {available / 1e9:.1f} GB is free"
        )
