"""A steering in which a demand may be spread over several lists: the point that the search moves.

Only demands with a choice are held as columns. All the others follow the IGP.
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.columns import Columns
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.segments.goal import Goal, Steering

# The arrays of entries are written afresh once less than this share of them is in use.
_LEAST_IN_USE = 0.4


class _PerColumn(NamedTuple):
    demand: Ints
    lists: Ints
    share: Floats
    changes: Floats  # what the goal counts for it
    anchor: Bools  # the IGP's route or the installed list, which a demand can always go back to
    begin: Ints
    end: Ints

    def take(self, chosen: Ints) -> "_PerColumn":
        return _PerColumn._make(array[chosen] for array in self)


class Mixture:
    columns: Columns  # its resources are the rows, and its demands the *blocks*
    policy: Bools  # per column, whether it is one
    _all: _PerColumn

    def __init__(self, goal: Goal, start: Steering) -> None:
        self._goal = goal
        self._space = goal.space
        self.utilisation = start.utilisation.copy()  # per row
        self._pools = np.empty(0, np.int64)
        self._added = np.empty(0)
        demands = np.union1d(start.demands, goal.installed.demands)
        lists = start.lists_of(self._space, demands)
        self._arrange(self._new(demands, lists, 1.0), *self._anchors(demands))

    @property
    def demand(self) -> Ints:
        """Per column."""
        return self._all.demand

    @property
    def share(self) -> Floats:
        """Per column. Sweeps change it in place."""
        return self._all.share

    @property
    def changes(self) -> Floats:
        """Per column."""
        return self._all.changes

    @property
    def block_demand(self) -> Ints:
        return self._all.demand[self.columns.first[:-1]]

    @property
    def policies(self) -> float:
        return float(self.share[self.policy].sum())

    @property
    def split(self) -> Bools:
        """Per block, whether it uses several columns."""
        return np.diff(np.append(0, np.cumsum(self.share > 0))[self.columns.first]) > 1

    def add(self, demands: Ints, lists: Ints) -> None:
        """Offer lists. They carry nothing yet."""
        fresh = np.setdiff1d(demands, self.block_demand)
        on_igp = self._new(fresh, self._space.igp_lists(fresh), 1.0)
        self._arrange(self._all, on_igp, self._new(demands, lists, 0.0))

    def trim(self, keep: Bools) -> None:
        """Forget the lists that carry nothing, but for those to `keep`, and then demands without a choice."""
        wanted = (self.share > 0) | self._all.anchor | keep
        chosen = np.zeros(len(self._space.source), np.bool_)
        chosen[self.demand[wanted & (self.policy | (self.changes > 0))]] = True
        self._all = self._all.take(np.flatnonzero(wanted & chosen[self.demand]))
        if (self._all.end - self._all.begin).sum() < _LEAST_IN_USE * len(self._pools):
            self._pools = self._pools[:0]
            self._added = self._added[:0]
            self._all = self._new(self.demand, self._all.lists, self.share)
        self._index()

    def costs(self, price: Floats) -> Floats:
        """Per column, its cost at a price per row and unit of utilisation."""
        running = np.append(0.0, np.cumsum(self._added * price[self._pools]))
        return np.asarray(running[self._all.end] - running[self._all.begin])

    def least_of_block(self, per_column: Floats) -> Floats:
        return np.minimum.reduceat(per_column, self.columns.first[:-1]) if len(per_column) else per_column

    def steering(self) -> Steering:
        """Every block must be on one column."""
        chosen = np.flatnonzero((self.share > 0) & self.policy)
        return Steering(self.demand[chosen], self._all.lists[chosen], self.utilisation.copy())

    def _anchors(self, demands: Ints) -> tuple[_PerColumn, _PerColumn]:
        free = demands[~self._goal.permits.forced[demands]]
        installed = self._goal.installed
        return self._new(free, self._space.igp_lists(free), 0.0), self._new(
            installed.demands, installed.lists, 0.0
        )

    def _new(self, demands: Ints, lists: Ints, share: Floats | float) -> _PerColumn:
        space = self._space
        offset = len(self._pools)
        effects = space.effects(demands, lists)
        start = effects.indptr.astype(np.int64)
        self._pools = np.concatenate([self._pools, effects.indices])
        self._added = np.concatenate([self._added, effects.data])
        changes = self._goal.changes(demands, lists)
        anchor = (changes == 0) | ~space.is_policy(demands, lists)
        shares = np.full(len(demands), share)
        return _PerColumn(demands, lists, shares, changes, anchor, start[:-1] + offset, start[1:] + offset)

    def _arrange(self, *parts: _PerColumn) -> None:
        """Sort by demand. Of equal columns the first is kept."""
        joined = _PerColumn(*map(np.concatenate, zip(*parts, strict=True)))
        joined = joined.take(np.lexsort((*joined.lists.T, joined.demand)))
        distinct = np.diff(joined.demand, prepend=-1) > 0
        distinct[1:] |= (joined.lists[1:] != joined.lists[:-1]).any(axis=1)
        self._all = joined.take(np.flatnonzero(distinct))
        self._index()

    def _index(self) -> None:
        held = self._all
        first = np.append(np.flatnonzero(np.diff(held.demand, prepend=-1)), len(held.demand))
        self.policy = self._space.is_policy(held.demand, held.lists)
        self.columns = Columns(first, held.changes, held.begin, held.end, self._pools, self._added)
