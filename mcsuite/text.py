"""Decode text files, whatever program saved them, and tidy the names in them."""

import codecs
import re
import unicodedata
from contextlib import suppress

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LEGACY = "cp1252"


def _marked_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def _mixed(raw: bytes) -> str:
    """Windows-1252 throughout, or only for the few bytes that spoil a file of UTF-8."""
    text = raw.decode("utf-8", "surrogateescape")
    stray = len(raw) - len(raw.decode("utf-8", "ignore").encode())
    if stray > len(raw) - len(text):
        return raw.decode(LEGACY, "replace")
    return text.translate(
        {0xDC00 + b: bytes([b]).decode(LEGACY, "replace") for b in range(128, 256)}
    )


def decode(raw: bytes, source: str, encoding: str | None = None) -> tuple[str, str]:
    """Give the text, with plain line ends, and the encoding that was used."""
    used = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(used)
    except LookupError:
        raise InputError(f"unknown encoding '{used}'") from None
    except UnicodeError as error:
        if encoding or not used.startswith("utf-8"):
            raise InputError(f"{source} is not valid {used}: {error}") from None
        text = _mixed(raw.removeprefix(codecs.BOM_UTF8))
        used = LEGACY
    if "\0" in text:
        raise InputError(f"{source} is not a text file")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a"), used


PADDING = " \t\n\u00a0\u202f\u2009\u200b\ufeff"


def tidy(text: object) -> str:
    """Give a header or a label without padding, and in one form of Unicode."""
    return unicodedata.normalize("NFC", str(text).strip(PADDING).replace("\u00a0", " "))


def plain_level(text: str) -> str:
    """Spell a number in one way, so that 1.0 is 1 and 2,000 is 2e3."""
    with suppress(ValueError):
        return repr(float(re.sub(r"(?<=\d),(?=\d{3}\b)", "", text)) + 0.0)
    return text
