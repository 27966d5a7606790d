"""The loads of a study, state by state."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Floats, Ints
from pathloom.problems.traffic.routing import Routing
from pathloom.problems.traffic.study import Study
from pathloom.routing.segments.shares import Routed, Shares


class State(NamedTuple):
    number: int
    moved: Routed  # the demands that its failures reroute
    load: Floats  # per pool, the greatest over the samples, with the existing load
    sample: Ints  # per pool, which that is


def shares_of(routing: Routing) -> Shares:
    demands = routing.demands
    return Shares(routing.graph, routing.igp, demands.source, demands.target, routing.lists, routing.down)


class Sweep:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.graph = study.routing.graph
        self.shares = shares_of(study.routing)
        self._intact = self.shares.loads(study.traffic)

    def states(self, numbers: Iterable[int]) -> Iterator[State]:
        pools = np.arange(self.graph.pool_count)
        for number in numbers:
            failed = self.study.links(number)
            moved = self.shares.rerouted(failed)
            loads = self.shares.loads_after(moved, self.study.traffic, self._intact)
            sample = loads.argmax(axis=1)
            down = self.study.routing.down.copy()
            down[failed] = True
            load = np.where(down[self.graph.pool_link], 0.0, loads[pools, sample] + self.graph.load)
            yield State(number, moved, load, sample)

    def moved(self, state: int) -> Routed:
        return self.shares.rerouted(self.study.links(state))

    def on(self, pool: int, moved: Routed) -> Floats:
        """The share of each demand on a pool, in the state that moved these."""
        row = slice(*self._by_pool.indptr[pool : pool + 2])
        shares = np.zeros(self._by_pool.shape[1])
        np.add.at(shares, self._by_pool.indices[row], self._by_pool.data[row])
        shares[moved.demands] = moved.on(pool)
        return shares

    @cached_property
    def _by_pool(self) -> sparse.csr_array:
        return self.shares.intact.matrix(self.graph.pool_count)
