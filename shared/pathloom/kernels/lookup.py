"""Looks up many byte strings at once: names, whole paths, or rows of several columns."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pathloom.kernels.arrays import Ints
from pathloom.kernels.decorator import in_place_kernel
from pathloom.kernels.ragged import runs

Bytes = NDArray[np.uint8]

# 2**64 over the golden ratio, as a signed number (Knuth's multiplicative hashing).
HASH_MULTIPLIER = -7046029254386353131
_WORD = 8


class Spans(NamedTuple):
    """Byte strings in one buffer, which is read-only: string i is `data[start[i]:end[i]]`."""

    data: Bytes
    start: Ints
    end: Ints

    @staticmethod
    def cut(buffer: bytes | NDArray[Any], bounds: Ints) -> "Spans":
        """String i runs from byte `bounds[i]` to byte `bounds[i + 1]`."""
        data = np.frombuffer(buffer, np.uint8)
        data.flags.writeable = False
        return Spans(data, bounds[:-1], bounds[1:])

    @staticmethod
    def of_texts(texts: Iterable[str]) -> "Spans":
        encoded = list(map(str.encode, texts))
        return Spans.cut(b"".join(encoded), np.cumsum([0, *map(len, encoded)]))

    @staticmethod
    def of_columns(*columns: NDArray[Any]) -> "Spans":
        """One string for each row of these columns of whole numbers."""
        table = np.column_stack(columns).astype(np.int64, order="C", copy=False)
        return Spans.cut(table.ravel(), np.arange(len(table) + 1) * table.itemsize * len(columns))

    @staticmethod
    def of_ragged(start: Ints, items: Ints) -> "Spans":
        """One string for each row of a ragged array, or for each path."""
        return Spans.cut(np.ascontiguousarray(items), start * items.itemsize)

    @staticmethod
    def joined(*parts: "Spans") -> "Spans":
        """The strings of all the parts, in a buffer that holds nothing else."""
        pieces = []
        for part in parts:
            shift = part.end - np.cumsum(part.lengths)
            pieces.append(part.data[np.repeat(shift, part.lengths) + np.arange(part.lengths.sum())])
        lengths = np.concatenate([np.zeros(1, np.int64), *(part.lengths for part in parts)])
        return Spans.cut(np.concatenate(pieces), np.cumsum(lengths))

    @staticmethod
    def blank(count: int) -> "Spans":
        return Spans.cut(b"", np.zeros(count + 1, np.int64))

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def lengths(self) -> Ints:
        return self.end - self.start

    def take(self, chosen: Ints) -> "Spans":
        return Spans(self.data, self.start[chosen], self.end[chosen])

    def item(self, i: int) -> bytes:
        return self.data[self.start[i] : self.end[i]].tobytes()

    def text(self, i: int) -> str:
        return self.item(i).decode()

    def texts(self) -> list[str]:
        """All at once. They are parted by a byte that UTF-8 never has, which decodes to a lone surrogate."""
        lengths = self.lengths + 1
        joined = self.data.take(runs(self.start, lengths), mode="clip")
        joined[np.cumsum(lengths) - 1] = 0xFF
        return joined.tobytes().decode(errors="surrogateescape").split("\udcff")[:-1]


class Index:
    """A hash table of strings."""

    def __init__(self, keys: Spans) -> None:
        self.keys = keys
        self._slots = np.full(2 << keys.size.bit_length(), -1)
        self.first = np.empty(keys.size, np.int64)  # per key, the position of the first that equals it
        _probe(keys, keys, self._slots, True, self.first)

    def find(self, queries: Spans) -> Ints:
        """Per query, the position of the first key that equals it, or -1."""
        found = np.empty(queries.size, np.int64)
        _probe(self.keys, queries, self._slots, False, found)
        return found

    @property
    def repeats(self) -> Ints:
        """The positions of the keys that equal an earlier one."""
        return np.flatnonzero(self.first != np.arange(len(self.first)))

    def groups(self) -> tuple[Ints, Ints]:
        """The position of each distinct key, in order; and per key, its place among those."""
        is_first = self.first == np.arange(len(self.first))
        return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[self.first]


@in_place_kernel
def byte_at(data: Bytes, at: int) -> int:
    """An unsigned index spares the test for counting from the end, which keeps loads from being merged."""
    return int(np.int64(data[np.uint64(at)]))


@in_place_kernel
def word_at(data: Bytes, at: int, length: int) -> int:
    """Up to 8 of the `length` bytes from `at`, the first lowest. Where 8 can be read, that is one load."""
    word = 0
    if at + _WORD <= len(data):
        for byte in range(_WORD):
            word |= byte_at(data, at + byte) << (8 * byte)
        return word if length >= _WORD else word & ((1 << (8 * length)) - 1)
    for byte in range(length):
        word |= byte_at(data, at + byte) << (8 * byte)
    return word


@in_place_kernel
def _probe(keys: Spans, queries: Spans, slots: Ints, insert: bool, found: Ints) -> None:
    """Linear probing. `slots` holds positions in `keys`, or -1; its length is a power of two, and at least
    half of it stays empty. With `insert` the queries are the keys, and each new one takes a slot."""
    mask = len(slots) - 1
    for query in range(len(found)):
        first = queries.start[query]
        length = queries.end[query] - first
        code = length
        for at in range(0, length, _WORD):
            code = (code + word_at(queries.data, first + at, length - at)) * HASH_MULTIPLIER
            code ^= code >> 32
        slot = ((code * HASH_MULTIPLIER) >> 32) & mask
        while slots[slot] >= 0:
            other = keys.start[slots[slot]]
            if keys.end[slots[slot]] - other == length:
                difference = 0
                for at in range(0, length, _WORD):
                    ours = word_at(queries.data, first + at, length - at)
                    difference |= ours ^ word_at(keys.data, other + at, length - at)
                if difference == 0:
                    break
            slot = (slot + 1) & mask
        if insert and slots[slot] < 0:
            slots[slot] = query
        found[query] = slots[slot]
