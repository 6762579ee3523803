"""Random streams that depend on a key and on nothing else.

SHAKE-128 of the key seeds 32 SFC64 generators (Doty-Humphrey's, as in NumPy), which step side by
side in vector registers. Normals come from the transformation of Box and Muller (1958), on
52-bit uniforms, so they reach 8.57 standard deviations.
"""

import hashlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import coefficients
from .bits import from_bits, polynomial, to_bits
from .jit import Array, compiled, inlined, twin_of
from .special import log

Words = NDArray[np.uint64]

# Stored with every study: results of different algorithms must never be mixed.
ALGORITHM = "sfc64x32-box-muller"
LANES = 32
STATE = 3 * LANES + 1  # words
_PAIRS = 256
BATCH = 2 * _PAIRS  # the normals of one call of box_muller


@compiled
def fill_words(state: Words, words: Words) -> None:
    """Fill `words`, a multiple of LANES long. The state is the lanes' a, b, c and one counter."""
    for start in range(0, words.size, LANES):
        counter = state[3 * LANES]
        state[3 * LANES] = counter + np.uint64(1)
        for lane in range(LANES):
            a = state[lane]
            b = state[LANES + lane]
            c = state[2 * LANES + lane]
            word = a + b + counter
            state[lane] = b ^ (b >> np.uint64(11))
            state[LANES + lane] = c + (c << np.uint64(3))
            state[2 * LANES + lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
            words[np.uint64(start + lane)] = word


@twin_of(fill_words)
def _fill_words_in_numpy(state: Words, words: Words) -> None:
    generator = np.random.SFC64(0)
    described = generator.state
    counter = state[-1]
    for lane in range(LANES):
        described["state"]["state"] = np.append(state[lane:-1:LANES], counter)
        generator.state = described
        words[lane::LANES] = generator.random_raw(words.size // LANES)
        state[lane:-1:LANES] = generator.state["state"]["state"][:3]
    state[-1] += words.size // LANES


@inlined
def _uniform(word: np.uint64) -> float:
    """Draw the midpoint of one of 2⁵² equal parts of (0, 1)."""
    one_to_two: float = from_bits((word >> np.uint64(12)) | np.uint64(0x3FF0000000000000))
    return one_to_two - (1.0 - 2.0**-53)


@inlined
def _pair(log_uniform: float, word: np.uint64) -> tuple[float, float]:
    radius = np.sqrt(-2.0 * log_uniform)
    # The angle covers half the circle; a bit that it does not use picks the half.
    angle = _uniform(word) - 0.5
    cosine = radius * polynomial(angle * angle, coefficients.COS)
    sine = radius * angle * polynomial(angle * angle, coefficients.SIN)
    return sine, from_bits(to_bits(cosine) ^ (np.int64(word) << 63))


@compiled
def box_muller(words: Words, normals: Array) -> None:
    """Turn 512 words into 512 standard normals."""
    for i in range(_PAIRS):
        normals[i] = log(_uniform(words[i]))
    for i in range(_PAIRS):
        normals[i], normals[_PAIRS + i] = _pair(normals[i], words[_PAIRS + i])


@twin_of(box_muller)
def _box_muller_in_numpy(words: Words, normals: Array) -> None:
    """It takes any number of batches."""
    halves: Any = words.reshape(-1, 2, _PAIRS)
    pairs = _pair(log(_uniform(halves[:, 0])), halves[:, 1])
    normals[: words.size] = np.stack(pairs, axis=1).ravel()


@compiled
def normals_of_each(states: Words, count: int) -> Array:
    """Draw `count` normals from each row of `states`, end to end."""
    normals = np.empty(len(states) * count + BATCH)  # the next row overwrites any surplus
    words = np.empty(BATCH, np.uint64)
    for place in range(len(states)):
        for start in range(place * count, (place + 1) * count, BATCH):
            fill_words(states[place], words)
            box_muller(words, normals[start : start + BATCH])
    return normals[: len(states) * count]


@twin_of(normals_of_each)
def _normals_of_each_in_numpy(states: Words, count: int) -> Array:
    words = np.empty(math.ceil(count / BATCH) * BATCH, np.uint64)
    normals = np.empty((len(states), words.size))
    for state, of_state in zip(states, normals, strict=True):
        fill_words(state, words)
        box_muller(words, of_state)
    return normals[:, :count].ravel()


@compiled
def _resample_counts(state: Words, rows: int) -> Array:
    # Lemire's (2019) multiply-and-reject makes each 32-bit half an exactly uniform row.
    tallies = np.zeros(rows + 1, np.uint8)  # bytes stay in cache; 256 repeats have odds of 1e-507
    words = np.empty(_PAIRS, np.uint64)
    picks = np.empty(2 * _PAIRS, np.uint32)
    halves = words.view(np.uint32)
    bound = np.uint64(np.uint32(rows))
    threshold = np.uint32(np.uint64(1 << 32) % bound)
    missing = rows
    while missing > 0:
        fill_words(state, words)
        count = min(missing, 2 * _PAIRS)
        for i in range(count):
            product = np.uint64(halves[i]) * bound
            rejected = np.uint32(product) < threshold
            picks[i] = np.uint32(bound if rejected else product >> np.uint64(32))
            missing -= 1 - int(rejected)
        for i in range(count):
            tallies[picks[i]] += np.uint8(1)
    counts = np.empty(rows)
    for i in range(rows):
        counts[i] = tallies[i]
    return counts


@twin_of(_resample_counts)
def _resample_counts_in_numpy(state: Words, rows: int) -> Array:
    counts = np.zeros(rows)
    while missing := rows - int(counts.sum()):
        words = np.empty(max(missing // BATCH, 1) * _PAIRS, np.uint64)
        fill_words(state, words)
        products = words.view(np.uint32)[:missing].astype(np.uint64) * np.uint64(rows)
        kept = products[products.astype(np.uint32) >= (1 << 32) % rows]
        counts += np.bincount((kept >> np.uint64(32)).astype(np.intp), minlength=rows)
    return counts


def _seed(key: bytes) -> bytes:
    return hashlib.shake_128(key).digest(8 * STATE)


class Stream:
    """The random numbers that belong to one key of integers and text."""

    __slots__ = ("_generator", "_key", "states")

    def __init__(self, *key: int | str) -> None:
        self._key = ascii(key).encode()
        self.states: Words = np.ndarray((1, STATE), "<u8", bytearray(_seed(self._key)))
        self._generator: np.random.Generator | None = None

    def normals(self, variables: int, rows: int) -> Array:
        """Standard normals of shape (variables, rows)."""
        return normals_of_each(self.states, variables * rows).reshape(variables, rows)

    def resample_counts(self, rows: int) -> Array:
        """Count how often each row comes up in `rows` draws with replacement."""
        return _resample_counts(self.states[0], rows) if rows else np.empty(0)

    @property
    def generator(self) -> np.random.Generator:
        """A NumPy generator of the same key, for every other distribution."""
        if self._generator is None:
            entropy = int.from_bytes(hashlib.sha256(self._key).digest())
            self._generator = np.random.Generator(np.random.PCG64(entropy))
        return self._generator


class Joined(Stream):
    """The normals of several streams, each of which fills an equal run of the rows."""

    def __init__(self, keys: Sequence[tuple[int | str, ...]]) -> None:
        seeds = bytearray().join(_seed(ascii(key).encode()) for key in keys)
        self.states = np.ndarray((len(keys), STATE), "<u8", seeds)

    def normals(self, variables: int, rows: int) -> Array:
        count = len(self.states)
        each = normals_of_each(self.states, variables * rows // count)
        each = each.reshape(count, variables, rows // count)
        return np.ascontiguousarray(each.swapaxes(0, 1)).reshape(variables, rows)
