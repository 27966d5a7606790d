"""The most that each pool can carry under a steering, over all the traffic that fits the counters.

A pool with a counter carries what that read, plus what has moved onto it, less what has moved off. Where
each demand that moves has a counter of its own, those prices are a proof without a linear program.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pathloom.errors import InputError
from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.validation import quoted
from pathloom.segments.lists import ListSpace
from pathloom.solver.deadline import Deadline
from pathloom.solver.fitting import FittingTraffic

_ROUNDING = 1e-12
_MOST_NAMED = 5


class Promise(NamedTuple):
    """Arrays are per pool."""

    added: Floats  # Mb/s, without the existing load
    utilisation: Floats
    prices: Floats  # [pool, counter]

    @property
    def peak(self) -> float:
        """Of any pool."""
        return float(self.utilisation.max(initial=0))


class WorstCase:
    """`counted` has each demand's list while the rates were counted."""

    def __init__(self, space: ListSpace, counted: Ints, deadline: Deadline) -> None:
        """Raise InputError if no traffic fits the counters, or if they set no limit to some demand."""
        problem = space.problem
        assert problem.counters
        self._space = space
        self._counters = counters = problem.counters
        self.shares = self.shares_of(counted)
        self.fitting = fitting = FittingTraffic(counters.rows(self.shares), counters.lower, counters.upper)
        for demand in np.flatnonzero((fitting.most == np.inf) & (self.shares.sum(axis=0) > 0))[:1]:
            raise InputError("counters", f"none of them sees demand {quoted(problem.demands.ids[demand])}")
        if (prices := fitting.contradiction(deadline)) is not None:
            guilty = [counters.names[counter] for counter in np.flatnonzero(np.abs(prices) > _ROUNDING)]
            more = f" and {len(guilty) - _MOST_NAMED:,} more" if len(guilty) > _MOST_NAMED else ""
            named = ", ".join(guilty[:_MOST_NAMED]) + more
            raise InputError("counters", f"no traffic fits them within the tolerance: {named} disagree")
        # Per demand, a counter that sees it alone, or -1.
        self.own_counter = np.full(len(counted), -1)
        alone = np.flatnonzero(np.diff(counters.at_edges.indptr) == 1)
        self.own_counter[counters.at_edges.indices[counters.at_edges.indptr[alone]]] = (
            len(counters.pools) + alone
        )

    def shares_of(self, lists: Ints) -> sparse.csr_array:
        """[pool, demand]."""
        return sparse.csr_array(self._space.footprints(np.arange(len(lists)), lists).T)

    def promise(self, lists: Ints, deadline: Deadline) -> Promise:
        """Its peak is reached by some traffic, unless time runs out; other pools may be a little high."""
        problem = self._space.problem
        pools = self._counters.pools
        shares = self.shares_of(lists)
        moved = sparse.coo_array(shares - self.shares)
        changed = np.abs(moved.data) > _ROUNDING
        measured = changed & (self.own_counter[moved.col] >= 0)
        prices = np.zeros((shares.shape[0], len(self._counters.upper)))
        prices[pools, np.arange(len(pools))] = 1.0
        prices[moved.row[measured], self.own_counter[moved.col[measured]]] = moved.data[measured]
        loose = ~np.isin(np.arange(len(prices)), pools)
        prices[loose] = 0.0
        loose[moved.row[changed & ~measured]] = True
        weights = shares.toarray()
        prices[~weights.any(axis=1)] = 0.0  # a pool that no demand crosses gets nothing, whatever it read
        added = np.array(list(map(self.fitting.limit, weights, prices)))
        utilisation = (problem.graph.load + added) * problem.per_rate
        peak = 0.0
        for pool in np.argsort(-utilisation).tolist():
            if (loose[pool] or utilisation[pool] > peak) and weights[pool].any() and not deadline.expired:
                found = self.fitting.greatest(weights[pool], deadline)
                if found.limit < added[pool]:
                    added[pool] = found.limit
                    prices[pool] = found.prices
            peak = max(peak, (problem.graph.load[pool] + added[pool]) * problem.per_rate[pool])
        added = np.maximum(added, 0.0)
        return Promise(added, (problem.graph.load + added) * problem.per_rate, prices)

    def ranges(self, wanted: Ints, deadline: Deadline) -> tuple[Floats, Floats]:
        """Per demand, limits on its rate: from its own counter, or for those `wanted`, from all of them."""
        fitting = self.fitting
        measured = self.own_counter >= 0
        least = np.where(measured, np.append(fitting.lower, 0.0)[self.own_counter], 0.0)
        most = fitting.most.copy()
        # A matrix that fits with a demand at 0 settles that demand, and most matrices settle many.
        unsettled = wanted[~measured[wanted]]
        while len(unsettled) and not deadline.expired:
            weights = np.zeros(len(most))
            weights[unsettled[0]] = 1.0
            lowest = fitting.greatest(-weights, deadline)
            if lowest.limit < 0:
                least[unsettled[0]] = -lowest.limit
                most[unsettled[0]] = fitting.greatest(weights, deadline).limit
            unsettled = unsettled[1:]
            if lowest.traffic is not None:
                unsettled = unsettled[lowest.traffic[unsettled] > 0]
        return least, most
