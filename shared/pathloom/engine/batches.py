"""Kernels cannot look at the clock, so they get many demands a batch at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Ints
from pathloom.solver.deadline import Deadline


class Tuning(NamedTuple):
    """The arcs that are scanned between two looks at the clock: a twentieth to a tenth of a second."""

    by_searches: int = 1_000_000
    by_trees: int = 4_000_000


TUNING = Tuning()


def in_time(batches: list[Ints], deadline: Deadline) -> Iterator[Ints]:
    """The first batch, and the others for as long as there is time."""
    for count, batch in enumerate(batches):
        if count and deadline.expired:
            return
        yield batch


def by_search(demands: Ints, arc_count: int) -> list[Ints]:
    """Batches of demands that take one search each."""
    size = TUNING.by_searches // (arc_count + 1) + 1
    return [demands[first : first + size] for first in range(0, len(demands), size)]


def by_tree(demands: Ints, tree: Ints, arc_count: int) -> list[Ints]:
    """Batches of demands in which those with the same number in `tree` stay together, and in order."""
    if not len(demands):
        return []
    batch = np.unique(tree, return_inverse=True)[1] // (TUNING.by_trees // (arc_count + 1) + 1)
    return np.split(demands[np.argsort(batch, kind="stable")], np.cumsum(np.bincount(batch))[:-1])
