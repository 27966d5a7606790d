"""What every method solves: the unsplittable multicommodity flow problem.

    minimise    sum over demands k of  cost(k, path of k)
    subject to  sum over demands k of  amount(k, path of k, r)  <=  room[r]   for each resource r

The resources are the capacity pools and, last, the moves. A path takes its demand's bandwidth from
each pool on it, and one move unless it is the demand's previous route. It costs the bandwidth times
its arcs' costs, and `move_cost` if it is a move. An empty path leaves the demand out, for its
`drop_cost`, so pinned demands and those from a node to itself are settled before a PathPacking is made.
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.instance import Rules
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.graph import Arcs
from pathloom.network.paths import Paths

MOVES = -1  # the place of the moves among the resources
# When moves are counted, short paths break ties; all of them together cost less than this.
TIE_BREAK = 0.01


class PathPacking(NamedTuple):
    arcs: Arcs
    rules: Rules
    cost: Floats  # per arc and Mb/s
    room: Floats  # per resource
    move_cost: float
    # Per demand. Pricing is fastest when they are sorted by rule, source and bandwidth.
    source: Ints
    target: Ints
    bandwidth: Floats
    drop_cost: Floats  # of leaving it out; infinite if it must be placed
    routed: Bools  # whether a path other than `current` is a move
    current: Paths  # empty where there is no valid one

    @property
    def size(self) -> int:
        return len(self.source)

    @property
    def node_count(self) -> int:
        return len(self.arcs.out_start) - 1

    @property
    def everyone(self) -> Ints:
        return np.arange(self.size)

    @property
    def largest_first(self) -> Ints:
        return np.argsort(-self.bandwidth, kind="stable")

    @property
    def nothing_placed(self) -> Paths:
        return Paths.empty(self.size)

    @property
    def unit_bandwidth(self) -> float:
        """Of a typical demand; never 0."""
        return float(self.bandwidth.mean()) or 1.0

    @property
    def hop_cost(self) -> float:
        """Of a typical arc, per Mb/s. It is a median, as links that are to be avoided have huge metrics."""
        paid = np.sort(self.cost[self.cost > 0])
        return float(paid[(len(paid) - 1) // 2]) if len(paid) else 0.0

    @property
    def unit_cost(self) -> float:
        """A positive scale of costs: what a typical demand pays for a hop, a move or being left out."""
        dropping = self.drop_cost[self.drop_cost < np.inf].sum() / self.size
        return float(max(self.hop_cost * self.unit_bandwidth, dropping, self.move_cost)) or 1.0

    @property
    def ceiling(self) -> float:
        """No placement costs this much, so a bound above it proves that there is none."""
        all_full = self.cost @ np.clip(self.room[self.arcs.pool], 0, self.bandwidth.sum())
        others = self.move_cost * self.size + self.drop_cost[self.drop_cost < np.inf].sum()
        # Clearly more, so that rounding in a bound cannot pass it.
        return float(1.01 * (all_full + others) + 1e-3 * self.unit_cost)

    def take(self, chosen: Ints) -> "PathPacking":
        """With the chosen demands alone."""
        fields = "source", "target", "bandwidth", "drop_cost", "routed"
        columns = {name: getattr(self, name)[chosen] for name in fields}
        return self._replace(rules=self.rules.take(chosen), current=self.current.take(chosen), **columns)

    def without_costs(self) -> "PathPacking":
        """The same limits, and nothing to minimise: any positive bound refutes it."""
        drop_cost = np.where(self.drop_cost < np.inf, 0.0, np.inf)
        return self._replace(cost=np.zeros_like(self.cost), move_cost=0.0, drop_cost=drop_cost)
