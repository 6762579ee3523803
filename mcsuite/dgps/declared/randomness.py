"""The random numbers of one draw in many replications.

SHAKE-128 of the draw's key and SplitMix64 (Steele, Lea and Flood 2014) of a replication's number
seed the generators of `numerics.streams`. So no number depends on which replications are drawn
together, or on any other draw.
"""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ...numerics.jit import Array, Integers, compiled, inlined
from ...numerics.streams import LANES, STATE, Words, fill_words, normals_of_each

Key = tuple[int | str, ...]
_GOLDEN = 0x9E3779B97F4A7C15


@inlined
def _mixed(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@compiled
def _seeds(digest: Words, numbers: Integers) -> Words:
    seeds = np.empty((numbers.size, digest.size), np.uint64)
    for place in range(numbers.size):
        step = np.uint64(numbers[place]) * np.uint64(_GOLDEN)
        for i in range(digest.size):
            seeds[place, i] = _mixed(digest[i] + step)
    return seeds


@compiled
def _uniforms(states: Words, rows: int) -> Array:
    values = np.empty(len(states) * rows)
    words = np.empty((rows + LANES - 1) // LANES * LANES, np.uint64)
    for place in range(len(states)):
        fill_words(states[place], words)
        of_sample = values[place * rows : (place + 1) * rows]
        for i in range(rows):
            of_sample[i] = (np.int64(words[i] >> np.uint64(12)) + 0.5) * 2.0**-52
    return values


class Randomness:
    """Each method gives `rows` values for each of the replications `numbers`, end to end."""

    def __init__(self, key: Key, numbers: Integers, rows: int) -> None:
        self._key = key
        self._numbers = numbers
        self._rows = rows

    def _states(self, purpose: str, words: int = STATE) -> Words:
        digest = hashlib.shake_128(ascii((*self._key, purpose)).encode()).digest(8 * words)
        return _seeds(np.frombuffer(bytearray(digest), "<u8"), self._numbers)

    def normals(self) -> Array:
        return normals_of_each(self._states("normal"), self._rows)

    def uniforms(self) -> Array:
        """Strictly between 0 and 1."""
        return _uniforms(self._states("uniform"), self._rows)

    def of_numpy(self, method: str, *arguments: Any) -> Array:
        """Draw from this method of NumPy's `Generator`.

        A row with a missing argument is missing.
        """
        bits = np.random.SFC64(0)
        sample: Callable[..., Any] = getattr(np.random.Generator(bits), method)
        state: Any = bits.state
        values = np.empty((self._numbers.size, self._rows))
        known = np.isfinite(sum(arguments))
        usable = [np.where(known, argument, 1).astype(argument.dtype) for argument in arguments]
        by_sample = [
            value.reshape(values.shape) if value.ndim else [value] * len(values) for value in usable
        ]
        for row, seed, *of_row in zip(values, self._states(method, 4), *by_sample, strict=True):
            state["state"]["state"] = seed
            bits.state = state
            row[:] = sample(*of_row, size=self._rows)
        return np.where(known, values.ravel(), np.nan)
