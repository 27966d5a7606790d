"""From a request to the PathPacking of its free demands, and from their paths back to its objective."""

import numpy as np

from pathloom.engine.instance import Rules
from pathloom.kernels.arrays import Bools, Floats
from pathloom.network.paths import Paths
from pathloom.placement.problem import TIE_BREAK, PathPacking
from pathloom.problems.placement.request import LEAST_LINE_RATE, SLACK, PlacementRequest
from pathloom.v1 import placement_pb2 as pb


class Posed:
    def __init__(self, request: PlacementRequest) -> None:
        graph = request.graph
        demands = request.demands
        self.request = request
        # Per pool. One that is overbooked already has no room, not even for rounding.
        self.line_rate = np.where(graph.line_rate > LEAST_LINE_RATE, graph.line_rate, 0.0)
        self.per_line_rate = np.divide(
            1.0, self.line_rate, out=np.zeros(graph.pool_count), where=self.line_rate > 0
        )
        self.room_without_pins = np.maximum(graph.capacity * (1 + SLACK) - graph.load, 0.0)
        self.pinned_load = request.pins.pool_loads(graph, demands.bandwidth)
        self.arc_cost = self._arc_cost()
        # The objective with only the fixed demands placed.
        self.fixed_value = self.value(request.fixed, request.pins)
        # The request's demand behind each of the problem's.
        order = np.lexsort((demands.bandwidth, demands.source, demands.rule))
        self.free = order[~request.fixed[order]]
        self.problem = self._problem()

    def all_paths(self, paths: Paths) -> Paths:
        """One path for each demand of the request, the pins included."""
        return self.request.pins.replaced(self.free, paths)

    def moved(self, placed: Bools, paths: Paths) -> Bools:
        """Per demand of the request, whether it is placed on a path other than its previous one."""
        request = self.request
        return placed & request.routed & (request.broken | paths.differ(request.current))

    def value(self, placed: Bools, paths: Paths) -> float:
        """The objective. `paths` has one for each demand of the request, empty unless it is placed."""
        request = self.request
        if request.objective == pb.PLACEMENT_OBJECTIVE_FEWEST_MOVES:
            return float(self.moved(placed, paths).sum())
        if request.objective in (pb.PLACEMENT_OBJECTIVE_TOTAL_METRIC, pb.PLACEMENT_OBJECTIVE_TOTAL_DELAY):
            return float(paths.totals(self.arc_cost) @ request.demands.bandwidth)
        load = request.graph.load + paths.pool_loads(request.graph, request.demands.bandwidth)
        utilisation = load * self.per_line_rate
        if request.objective == pb.PLACEMENT_OBJECTIVE_PEAK_UTILISATION:
            return float(utilisation.max(initial=0.0))
        return float(utilisation.sum()) / max(len(utilisation), 1)

    def _arc_cost(self) -> Floats:
        """Per Mb/s. It is the cost of mean utilisation where the objective is not a sum over arcs."""
        graph = self.request.graph
        if self.request.objective == pb.PLACEMENT_OBJECTIVE_TOTAL_METRIC:
            return graph.metric
        if self.request.objective == pb.PLACEMENT_OBJECTIVE_TOTAL_DELAY:
            return graph.delay
        return self.per_line_rate[graph.arcs.pool] / graph.pool_count

    def _problem(self) -> PathPacking:
        request = self.request
        demands = request.demands
        counts_moves = request.objective == pb.PLACEMENT_OBJECTIVE_FEWEST_MOVES
        moves_left = min(request.max_moves, len(demands)) - self.moved(request.fixed, request.pins).sum()
        # An overbooked link can be more than full, and the tie-break must stay below its limit even so.
        highest_utilisation = float((request.graph.capacity * self.per_line_rate).max(initial=1.0))
        return PathPacking(
            arcs=request.graph.arcs,
            rules=Rules.of(request.graph, demands).take(self.free),
            cost=self.arc_cost * (TIE_BREAK / highest_utilisation if counts_moves else 1.0),
            room=np.append(self.room_without_pins - self.pinned_load, moves_left),
            move_cost=float(counts_moves),
            source=demands.source[self.free],
            target=demands.target[self.free],
            bandwidth=demands.bandwidth[self.free],
            drop_cost=np.full(len(self.free), np.inf),
            routed=request.routed[self.free] & (counts_moves or request.max_moves < len(demands)),
            current=request.current.take(self.free),
        )
