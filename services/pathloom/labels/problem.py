"""The multicommodity flow problem behind the trees (Applegate and Thorup, section II-C).

    for each commodity k and node v but its root:   flow out of v - flow into v  =  carried from v
    for each pool:                                  the flow of all commodities  <=  its limit
    for each supply:                                0  <=  carried  <=  its size

goals.py has the objectives. For the least peak t, a pool's limit is t * line rate - existing load.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.labels.commodities import Commodities, Flows, shortest_trees, supply_distances
from pathloom.network.graph import Graph

# The metric's unit is at least this share of the highest, so that no arc's cost is huge beside it.
_LEAST_METRIC_UNIT = 1e-6

# The share of its limit by which rounding may overload a pool.
ALLOWANCE = 5e-10


@dataclass(frozen=True, eq=False)
class Problem:
    graph: Graph
    commodities: Commodities  # a supply that has no usable path has size 0
    limit: Floats  # per pool: the most that the flows may add

    @cached_property
    def metric(self) -> Floats:
        """Per arc; infinite where there is no room at all."""
        return self.masked(self.graph.metric)

    @cached_property
    def shortest(self) -> tuple[Floats, Ints]:
        """By commodity and node: the least metric of a usable path, and its first arc or -1."""
        return shortest_trees(self.graph.arcs, self.metric, self.commodities.root)

    @cached_property
    def metric_unit(self) -> float:
        """The metric of a typical path."""
        size = self.commodities.size
        metric = self.graph.metric
        distance = self.shortest[0][self.commodities.owner, self.commodities.source]
        typical = size @ np.where(size > 0, distance, 0.0) / size.sum() if size.any() else 0.0
        return float(max(typical, _LEAST_METRIC_UNIT * metric.max(initial=0))) or 1.0

    @cached_property
    def full_at(self) -> Floats:
        """Per pool, its utilisation when it is at its limit; 0 without a line rate."""
        return self._utilisation(self.limit)

    def masked(self, cost: Floats) -> Floats:
        return np.where(self.limit[self.graph.arcs.pool] > 0, cost, np.inf)

    def distances(self, cost: Floats) -> Floats:
        """Per supply, the least cost of a usable path; 0 for a supply without size."""
        found = supply_distances(self.graph.arcs, self.masked(cost), self.commodities)
        return np.where(self.commodities.size > 0, found, 0.0)

    def weighted_distance(self, cost: Floats) -> float:
        return float(self.commodities.size @ self.distances(cost))

    def no_flows(self) -> Flows:
        shape = len(self.commodities.root), self.graph.arc_count
        return Flows(np.zeros(shape), np.zeros(len(self.commodities.size)))

    def by_node(self, per_supply: Floats) -> Floats:
        """The sums by commodity and source."""
        commodities = self.commodities
        shape = len(commodities.root), self.graph.node_count
        cell = commodities.owner * shape[1] + commodities.source
        return np.bincount(cell, per_supply, shape[0] * shape[1]).astype(np.float64).reshape(shape)

    def loads(self, flows: Flows) -> Floats:
        return self.on_pools(flows.on_arc.sum(axis=0))

    def on_pools(self, per_arc: Floats) -> Floats:
        return np.bincount(self.graph.arcs.pool, per_arc, self.graph.pool_count).astype(np.float64)

    def total_metric(self, flows: Flows) -> float:
        return float(flows.on_arc.sum(axis=0) @ self.graph.metric)

    def peak(self, loads: Floats) -> float:
        """The greatest utilisation, with the load that was there before."""
        return float(self._utilisation(loads).max(initial=0))

    def _utilisation(self, loads: Floats) -> Floats:
        rate = self.graph.line_rate
        return np.divide(self.graph.load + loads, rate, out=np.zeros(len(rate)), where=rate > 0)
