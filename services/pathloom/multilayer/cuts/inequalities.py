"""The metric inequalities found so far: sum(length * min(capacity, most)) >= requirement.

The demands behind a requirement can put no more than `most` on one link, or its failure would take
too much of them. So capacity beyond that is of no use to them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel

# Requirements are lowered by this share, which covers the rounding errors made in proving them.
SAFETY = 1 - 1e-9


class Metrics(NamedTuple):
    """Inequalities as they are found."""

    lengths: Floats  # [row, pool]
    need: Floats
    most: Floats


class Rows(NamedTuple):
    """Row i has the entries from start[i] to start[i + 1]."""

    start: Ints
    link: Ints  # per entry
    supply: Floats  # [entry, level]: the link's term


class Inequalities:
    """They depend on the demands and the candidates alone, so they outlast a change of link limits."""

    def __init__(self, capacity: Floats, ways: int) -> None:
        """`capacity` is [link, level], for each of a link's `ways` pools."""
        self._capacity = capacity
        self._ways = ways
        self._index: dict[bytes, int] = {}
        self._length = np.zeros((0, ways))  # [entry, way]
        # The arrays grow by doubling, so they are longer than what they hold.
        self.rows = Rows(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros((0, capacity.shape[1])))
        self.proved = np.zeros(0)  # holds for every design; only this may enter a bound
        self.estimated = np.zeros(0)  # what the feasibility test needs; guides the search for designs
        self.priced = np.zeros(0, np.bool_)  # whether exact pricing has had its say

    def __len__(self) -> int:
        return len(self._index)

    def add(self, metrics: Metrics) -> Ints:
        """Add proved rows, or strengthen those that are known. Return their numbers."""
        numbers = []
        for per_pool, need, most in zip(*metrics, strict=True):
            lengths = per_pool.reshape(self._ways, -1).T
            links = np.flatnonzero(lengths.any(axis=1))
            key = links.tobytes() + lengths[links].tobytes()
            if key not in self._index:
                self._append(links, lengths[links])
                self._index[key] = len(self._index)
            numbers.append(self._index[key])
            self.strengthen(numbers[-1], need, most)
        return np.array(numbers, np.int64)

    def strengthen(self, row: int, need: float, most: float) -> None:
        if need > self.proved[row] * (1 + 1e-6):
            entries = slice(*self.rows.start[row : row + 2])
            useful = np.minimum(self._capacity[self.rows.link[entries]], most)
            self.rows.supply[entries] = self._length[entries].sum(axis=1, keepdims=True) * useful
            self.proved[row] = need
            self.estimated[row] = max(need, self.estimated[row])

    def _append(self, links: Ints, lengths: Floats) -> None:
        row = len(self)
        start, link, supply = self.rows
        first = start[row]
        last = start[row] + len(links)
        if row >= len(self.proved) or last > len(link):
            rows = 2 * (row + 1)
            entries = 2 * last
            self.rows = Rows(_grown(start, rows + 1), _grown(link, entries), _grown(supply, entries))
            self.proved = _grown(self.proved, rows)
            self.estimated = _grown(self.estimated, rows)
            self.priced = _grown(self.priced, rows)
            self._length = _grown(self._length, entries)
        self.rows.start[row + 1] = last
        self.rows.link[first:last] = links
        self._length[first:last] = lengths

    def links(self, row: int) -> Ints:
        return self.rows.link[slice(*self.rows.start[row : row + 2])]

    def lengths(self, row: int) -> Floats:
        """Per pool."""
        dense = np.zeros((self._ways, len(self._capacity)))
        dense[:, self.links(row)] = self._length[slice(*self.rows.start[row : row + 2])].T
        return dense.ravel()

    def supply(self, design: Ints) -> Floats:
        """The left-hand side of every row."""
        return _supply(self.rows, len(self), design)

    def tightest(self, point: Floats) -> Ints:
        """The rows that ask for something, by rising ratio of supply at `point[link, level]` to need."""
        start, link, supply = self.rows
        owner = np.repeat(np.arange(len(self)), np.diff(start[: len(self) + 1]))
        useful = np.minimum(supply[: len(owner)], self.proved[owner, None])
        supplied = np.bincount(owner, (useful * point[link[: len(owner)]]).sum(axis=1), len(self))
        rows = np.flatnonzero(self.proved > 0)
        return rows[np.argsort(supplied[rows] / self.proved[rows], kind="stable")]


def _grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    longer = np.zeros((size, *array.shape[1:]), array.dtype)
    longer[: min(size, len(array))] = array[:size]
    return longer


@kernel
def _supply(rows: Rows, count: int, design: Ints) -> Floats:
    """The left-hand sides of the first `count` rows at `design[link]`."""
    totals = np.zeros(count)
    for row in range(count):
        for entry in range(rows.start[row], rows.start[row + 1]):
            totals[row] += rows.supply[entry, design[rows.link[entry]]]
    return totals
