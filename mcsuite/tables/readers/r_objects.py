"""R's serialised objects, as "R Internals" (section 1.8) describes them.

Vectors and lists are kept. Functions, environments and the like are only read past, so that
they cannot block the data frame beside them.
"""

import codecs
import struct
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

SYMBOL, PAIRS, STRING, LOGICAL, INTEGER, REAL, TEXT, LIST = 1, 2, 9, 10, 13, 14, 16, 19
_ENVIRONMENT, _CALL, _COMPLEX, _EXPRESSIONS, _BYTECODE, _POINTER, _WEAK, _RAW, _S4 = (
    4, 6, 15, 20, 21, 22, 23, 24, 25,
)  # fmt: skip
_ALTERNATIVE, _SHARED_DEFINITION, _SHARED_USE, _NULL, _REFERENCE = 238, 244, 243, 254, 255
_LIKE_PAIRS = (PAIRS, 3, 5, _CALL, 17)
_WITH_ATTRIBUTES_IN_BYTECODE = (239, 240)
_BUILT_IN_FUNCTIONS = (7, 8)
_NAMED_ENVIRONMENTS = (247, 248, 249)
_WITHOUT_CONTENTS = (241, 242, 250, 251, 252, 253, _NULL)
MISSING_INTEGER = -(2**31)
_LATIN_1, _UTF_8 = 4, 8


class RObject(NamedTuple):
    """Text is bytes, or str where R has marked its encoding. Pairs are a list of (tag, value)."""

    kind: int
    value: Any = None
    attributes: Mapping[str, "RObject"] = MappingProxyType({})


class _Binary:
    def __init__(self, data: bytes, start: int, order: str) -> None:
        self._data = data
        self._place = start
        self._order = order
        self._integer = struct.Struct(f"{order}i")

    def integer(self) -> int:
        self._place += 4
        return int(self._integer.unpack_from(self._data, self._place - 4)[0])

    def array(self, code: str, count: int) -> np.ndarray:
        values = np.frombuffer(self._data, self._order + code, count, self._place)
        self._place += values.nbytes
        return values

    def string(self, length: int) -> bytes:
        self._place += length
        return self._data[self._place - length : self._place]


class _Ascii:
    def __init__(self, data: bytes, start: int) -> None:
        self._lines = iter(data[start:].splitlines())

    def integer(self) -> int:
        line = next(self._lines)
        return MISSING_INTEGER if line == b"NA" else int(line)

    def _real(self) -> float:
        text = next(self._lines).decode()
        return np.nan if text == "NA" else float.fromhex(text) if "x" in text else float(text)

    def array(self, code: str, count: int) -> np.ndarray:
        readers: dict[str, Callable[[], Any]] = {"i4": self.integer, "f8": self._real}
        read = readers.get(code, lambda: int(next(self._lines), 16))
        return np.array([read() for _ in range(count)], code)

    def string(self, length: int) -> bytes:
        escaped = next(self._lines).replace(b"\\?", b"?")
        return codecs.decode(escaped, "unicode_escape").encode("latin-1")


def _expanded(name: str, state: RObject) -> RObject:
    """Write out one of R's compact vectors. One from a package is kept by its name alone."""
    if name in ("compact_intseq", "compact_realseq"):
        count, first, step = state.value
        values = first + step * np.arange(min(count, 2**28))
        return RObject(INTEGER, values.astype(np.int32)) if "int" in name else RObject(REAL, values)
    if not name.startswith("wrap_") and name != "deferred_string":
        return RObject(_ALTERNATIVE, name)
    inner: RObject = state.value[0][1] if state.kind == PAIRS else state.value[0]
    if name != "deferred_string":
        return inner
    is_gap = inner.value == MISSING_INTEGER if inner.kind == INTEGER else np.isnan(inner.value)
    pairs = zip(inner.value.tolist(), is_gap, strict=True)
    return RObject(TEXT, [None if gap else f"{number:.15g}" for number, gap in pairs])


class _Parser:
    def __init__(self, source: _Binary | _Ascii) -> None:
        self._source = source
        self._seen: list[RObject] = []

    def _length(self) -> int:
        length = self._source.integer()
        if length == -1:
            return (self._source.integer() << 32) + self._source.integer() % 2**32
        if length < 0:
            raise ValueError("a length is negative")
        return length

    def _string(self, flags: int) -> bytes | str | None:
        length = self._source.integer()
        if length < 0:
            return None
        raw = self._source.string(length)
        marks = flags >> 12
        if marks & (_LATIN_1 | _UTF_8):
            return raw.decode("utf-8" if marks & _UTF_8 else "cp1252", "replace")
        return raw.decode() if raw.isascii() else raw

    def _attributes(self) -> dict[str, RObject]:
        found = self.read()
        return dict(found.value) if found.kind == PAIRS else {}

    def _pairs(self, flags: int) -> RObject:
        kind = flags & 255
        pairs = []
        while flags & 255 in _LIKE_PAIRS:
            if flags & 512:
                self.read()
            tag = self.read() if flags & 1024 else RObject(_NULL)
            pairs.append((tag.value if tag.kind == SYMBOL else None, self.read()))
            flags = self._source.integer()
        self._read(flags)
        return RObject(kind, pairs)

    def _pass_language(self, kind: int) -> None:
        while kind in (PAIRS, _CALL, _SHARED_DEFINITION, *_WITH_ATTRIBUTES_IN_BYTECODE):
            if kind == _SHARED_DEFINITION:
                kind = int(self._source.array("i4", 2)[1])
            if kind in _WITH_ATTRIBUTES_IN_BYTECODE:
                self.read()
            self.read()
            self._pass_language(self._source.integer())
            kind = self._source.integer()
        if kind == _SHARED_USE:
            self._source.integer()
        else:
            self.read()

    def _pass_bytecode(self) -> None:
        self.read()
        for _ in range(self._source.integer()):
            kind = self._source.integer()
            if kind == _BYTECODE:
                self._pass_bytecode()
            else:
                self._pass_language(kind)

    def _contents(self, kind: int, flags: int) -> Any:
        source = self._source
        if kind == STRING:
            return self._string(flags)
        if kind in (LOGICAL, INTEGER):
            return source.array("i4", self._length())
        if kind in (REAL, _COMPLEX):
            return source.array("f8", self._length() * (2 if kind == _COMPLEX else 1))
        if kind == TEXT:
            return [self._string(source.integer()) for _ in range(self._length())]
        if kind in (LIST, _EXPRESSIONS):
            return [self.read() for _ in range(self._length())]
        if kind == _RAW:
            source.array("u1", self._length())
        elif kind in _BUILT_IN_FUNCTIONS:
            source.string(source.integer())
        elif kind == _BYTECODE:
            source.integer()
            self._pass_bytecode()
        elif kind in (_POINTER, _WEAK):
            self._seen.append(RObject(kind))
            for _ in range(2 if kind == _POINTER else 0):
                self.read()
        elif kind != _S4:
            raise ValueError(f"it holds an object of the unknown type {kind}")
        return None

    def _read(self, flags: int) -> RObject:
        kind = flags & 255
        source = self._source
        if kind in _WITHOUT_CONTENTS:
            return RObject(kind)
        if kind == _REFERENCE:
            return self._seen[(flags >> 8 or source.integer()) - 1]
        if kind in _LIKE_PAIRS:
            return self._pairs(flags)
        if kind == SYMBOL:
            self._seen.append(RObject(SYMBOL, self.read().value))
            return self._seen[-1]
        if kind == _ENVIRONMENT or kind in _NAMED_ENVIRONMENTS:
            self._seen.append(RObject(kind))
            source.integer()
            for _ in range(4 if kind == _ENVIRONMENT else source.integer()):
                self.read()
            return RObject(kind)
        if kind == _ALTERNATIVE:
            name = self.read().value[0][1].value
            return _expanded(name, self.read())._replace(attributes=self._attributes())
        value = self._contents(kind, flags)
        return RObject(kind, value, self._attributes() if flags & 512 else {})

    def read(self) -> RObject:
        return self._read(self._source.integer())


def unserialise(data: bytes) -> tuple[RObject, str | None]:
    """Read an object. Also give the encoding of its unmarked text, if the file states one."""
    start = data.index(b"\n") + 1
    source = (
        _Ascii(data, start) if data[:1] == b"A" else _Binary(data, start, "<>"[data[:1] == b"X"])
    )
    version = source.array("i4", 3)[0]
    encoding = source.string(source.integer()).decode() if version == 3 else None
    try:
        return _Parser(source).read(), encoding
    except (struct.error, StopIteration, IndexError):
        raise ValueError("it is cut short or damaged") from None
