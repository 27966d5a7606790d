"""Many pairs of a working and a backup path, in arrays."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Ints
from pathloom.network.paths import Paths
from pathloom.problems.restoration.request import Path

Pair = tuple[Path, Path]


class Pairs(NamedTuple):
    owner: Ints  # the demand of each
    working: Paths
    backup: Paths  # without arcs where there is none

    @staticmethod
    def pack(by_demand: Iterable[tuple[int, Iterable[Pair]]]) -> "Pairs":
        listed = [(demand, *pair) for demand, pairs in by_demand for pair in pairs]
        owner, working, backup = zip(*listed, strict=True) if listed else ((), (), ())
        return Pairs(np.array(owner, np.int64), Paths.pack(working), Paths.pack(backup))

    @property
    def size(self) -> int:
        return len(self.owner)

    def take(self, chosen: Ints | Bools) -> "Pairs":
        rows = np.arange(self.size)[chosen]
        return Pairs(self.owner[rows], self.working.take(rows), self.backup.take(rows))

    def joined(self, others: "Pairs") -> "Pairs":
        """In order of demand, and for each demand these before the others."""
        owner = np.concatenate((self.owner, others.owner))
        both = Pairs(owner, self.working.joined(others.working), self.backup.joined(others.backup))
        return both.take(np.argsort(owner, kind="stable"))

    def swapped(self) -> "Pairs":
        return Pairs(self.owner, self.backup, self.working)

    def working_on(self, paths: Paths) -> Bools:
        """Per pair, whether its working path is its demand's among `paths`, which are one per demand."""
        return ~self.working.differ(paths.take(self.owner))
