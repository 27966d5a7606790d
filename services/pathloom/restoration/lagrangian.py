"""The lower bound that any prices give on a goal, by Lagrangian duality.

Let held[p] be at least the goal's capacity rate c, and at least the sum over f of switched[f, p]. Then a
design's used[p] is worth no less at held[p] than its pairs are at their prices, so with cheapest[d] the
least price of a slot of demand d:

    SUM:   value >= sum of cheapest[d] - sum of (held[p] - c) * room[p]
    PEAK:  value >= the same, with c = 0, if the sum of held[p] * slope[p] is 1
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pathloom.kernels.arrays import Floats, Ints, group_by
from pathloom.restoration.goal import PEAK, Goal
from pathloom.restoration.state import State
from pathloom.routing.shortest import tree_to


@dataclass(frozen=True, eq=False)
class LoadPrices:
    """Per Mb/s."""

    held: Floats  # per pool
    pools: Ints  # the cells that have a price
    failures: Ints
    switched: Floats  # per cell
    grain: float  # of the bandwidths that they were found for

    def scaled(self, factor: float) -> "LoadPrices":
        return replace(self, held=self.held * factor, switched=self.switched * factor)


class Lagrangian:
    def __init__(self, state: State, goal: Goal) -> None:
        self._state = state
        self._goal = goal
        self.fixed = state.loads(state.columns.best, without=goal.movable)
        self._fixed_cost = state.cost(np.delete(state.columns.best, goal.movable))
        # Per pool, the failure that switches the most onto it of the demands that cannot move.
        self.worst_failure = np.zeros(len(goal.room), np.int64)
        loaded = np.flatnonzero(self.fixed.spare)
        if len(loaded):
            self.worst_failure = (self.fixed.switched == self.fixed.spare).argmax(axis=0)

    def plain_prices(self) -> LoadPrices:
        """Those that need no search: they count the fixed routes, and short working paths."""
        goal = self._goal
        held = np.full(len(goal.room), goal.rates.capacity)
        if goal.kind == PEAK and len(held):
            fullest = ((self.fixed.reserved - goal.room) / goal.slope).argmax()
            held[fullest] = 1 / goal.slope[fullest]
        pools = np.flatnonzero(held * self.fixed.spare)
        return LoadPrices(held, pools, self.worst_failure[pools], held[pools], self._state.grain)

    def working_floors(self, prices: LoadPrices, owners: Ints) -> Floats:
        """For each of these demands, no more than any of its slots costs: its cheapest working path."""
        state = self._state
        goal = self._goal
        graph = state.problem.graph
        arcs = state.instance.arcs
        per_arc = prices.held[graph.arcs.pool] + goal.rates.working * arcs["cost"]
        demands = state.problem.demands
        distance = np.zeros(len(owners))
        if not per_arc.any():
            return distance
        start, order = group_by(demands.target[owners], graph.node_count)
        for target in np.flatnonzero(np.diff(start)).tolist():
            group = order[start[target] : start[target + 1]]
            distance[group] = tree_to(graph.arcs, per_arc, target)[0][demands.source[owners[group]]]
        return np.minimum(distance * state.bandwidth[owners], goal.fee[owners])

    def bound(self, prices: LoadPrices, cheapest: Floats) -> float:
        """`cheapest` has one entry for each movable demand."""
        goal = self._goal
        fixed = self.fixed
        if goal.kind == PEAK and not len(goal.room):
            return -math.inf
        of_fixed = prices.held @ fixed.held + prices.switched @ fixed.switched[prices.failures, prices.pools]
        room = goal.room if goal.kind == PEAK else goal.room + goal.slack
        of_room = (prices.held - goal.rates.capacity) @ room
        return float(of_fixed + self._fixed_cost + cheapest.sum() - of_room)
