"""Rows of unequal length in two arrays, which is how kernels take lists of lists."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Ints


class Ragged(NamedTuple):
    """Row i is `items[start[i]:start[i + 1]]`."""

    start: Ints
    items: Ints

    @staticmethod
    def pack(rows: Sequence[Ints | Sequence[int]]) -> "Ragged":
        start = np.zeros(len(rows) + 1, np.int64)
        np.cumsum([len(row) for row in rows], out=start[1:])
        return Ragged(start, np.concatenate([np.empty(0), *rows]).astype(np.int64))

    @staticmethod
    def gather(items: Ints, first: Ints, lengths: Ints) -> "Ragged":
        """Row i is the `lengths[i]` items from `first[i]` on."""
        start = np.concatenate([np.zeros(1, np.int64), np.cumsum(lengths)])
        return Ragged(start, items[runs(first, lengths)])

    @property
    def size(self) -> int:
        return len(self.start) - 1

    @property
    def lengths(self) -> Ints:
        return np.diff(self.start)

    @property
    def owners(self) -> Ints:
        """The row of each item."""
        return np.repeat(np.arange(self.size), self.lengths)

    def row(self, i: int) -> Ints:
        return self.items[self.start[i] : self.start[i + 1]]

    def take(self, chosen: Ints) -> "Ragged":
        """The chosen rows, in the order given."""
        return Ragged.gather(self.items, self.start[chosen], self.lengths[chosen])


def runs(first: Ints, lengths: Ints) -> Ints:
    """The ranges of these lengths from each of `first` on, joined."""
    return np.repeat(first - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
