"""Refuse data that are too large, before they are read."""

from ..errors import InputError, TooLittleMemory
from ..machine import available_memory

LARGEST_FILE = 2_000_000_000
LARGEST_WORKBOOK = 100_000_000
# Memory for reading, as a multiple of the data's size.
READING_COPIES = 6


def check_memory(needed: float, what: str) -> None:
    if needed >= 2e8 and needed > (free := available_memory()):
        raise TooLittleMemory(
            f"{what} needs about {needed / 1e9:.1f} GB of memory; {free / 1e9:.1f} GB is free"
        )


def check_size(name: str, size: int, limit: int = LARGEST_FILE) -> None:
    if size > limit:
        raise InputError(
            f"{name} holds more than {limit / 1e6:,.0f} MB, the limit for this kind of file. "
            "Save the columns that you need as Parquet."
        )
    check_memory(READING_COPIES * size, name)
