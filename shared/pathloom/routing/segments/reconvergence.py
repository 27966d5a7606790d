"""What every single failure does to traffic that follows the IGP, with or without segment lists.

Lists stay as they are, and the IGP reconverges between their segments. A list *breaks* at its first
segment that is a failed link or has no path left. Its traffic is dropped there, and loads the segments
before it: an ingress does not notice that a later segment is gone.
"""

from collections.abc import Callable

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.ragged import Ragged
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.igp import Igp
from pathloom.network.paths import Paths
from pathloom.routing.segments.ecmp import forward
from pathloom.routing.segments.repair import reroute
from pathloom.routing.shortest import tree_to
from pathloom.routing.tally import tally
from pathloom.v1 import coordinator_pb2 as pb

# Targets times nodes. Three tables of this size are held.
_MOST_CELLS = 30_000_000


def analyse_igp(
    graph: Graph, igp: Igp, demands: Demands, out_of_time: Callable[[], bool], lists: Ragged | None = None
) -> pb.FailureAnalysis:
    """`lists` has a row of segments per demand. A demand with an empty row follows the IGP."""
    if lists is None:
        lists = Ragged(np.zeros(len(demands) + 1, np.int64), np.empty(0, np.int64))
    targets = np.union1d(demands.target, lists.items[lists.items >= 0])
    if len(targets) * graph.node_count > _MOST_CELLS:
        return pb.FailureAnalysis(not_analysed=graph.link_count + graph.node_count + len(graph.srlg_links))
    routing = _Routing(graph, igp, demands, lists, targets)
    delivered = np.where(routing.delivered & (demands.source != demands.target), demands.bandwidth, 0.0)
    at_node = np.bincount(demands.source, delivered, graph.node_count)
    at_node += np.bincount(demands.target, delivered, graph.node_count)
    intact = graph.load + np.bincount(graph.arcs.pool, routing.load, graph.pool_count)
    undelivered = float(demands.bandwidth[~routing.delivered].sum())
    return tally(graph, intact, undelivered, np.asarray(at_node, np.float64), routing.effects, out_of_time)


class _Routing:
    """The intact routing. A plain demand is one node segment, so all traffic adds up by segment."""

    def __init__(self, graph: Graph, igp: Igp, demands: Demands, lists: Ragged, targets: Ints) -> None:
        self._graph = graph
        self._igp = igp
        self._row = np.zeros(graph.node_count, np.int64)  # of each target in the tables
        self._row[targets] = np.arange(len(targets))
        self._distance = np.empty((len(targets), graph.node_count))
        for row, target in enumerate(targets.tolist()):
            self._distance[row] = tree_to(graph.arcs, igp.weight, target)[0]
        self.delivered = self._distance[self._row[demands.target], demands.source] < np.inf

        # Per segment of a list.
        self._segment = lists.items
        self._owner = lists.owners
        self._amount = demands.bandwidth[self._owner]
        self._by_node = self._segment >= 0
        self._end = self._segment.copy()
        self._end[~self._by_node] = graph.arcs.head[~self._segment[~self._by_node]]
        first = np.diff(self._owner, prepend=-1) > 0
        self._start = np.where(first, demands.source[self._owner], np.roll(self._end, 1))

        self._supply = np.zeros_like(self._distance)
        plain = self.delivered & (lists.lengths == 0)
        cells = self._row[demands.target[plain]], demands.source[plain]
        np.add.at(self._supply, cells, demands.bandwidth[plain])
        cells = self._row[self._end[self._by_node]], self._start[self._by_node]
        np.add.at(self._supply, cells, self._amount[self._by_node])
        self.load = np.zeros(graph.arc_count)  # per arc
        np.add.at(self.load, ~self._segment[~self._by_node], self._amount[~self._by_node])
        everyone = np.arange(graph.node_count)
        for distance, supply in zip(self._distance, self._supply, strict=True):
            forward(graph.arcs, igp, distance, everyone, supply.copy(), self.load)
        self._cut = np.zeros(self._supply.shape, np.int64)
        self._failure = 0

    def effects(self, failed: Paths, loads: Floats) -> Floats:
        arcs, lost = self._graph.arcs, np.zeros(failed.size)
        for i, links in enumerate(failed.each()):
            down = np.zeros(self._graph.link_count, np.bool_)
            down[links] = True
            after = self._igp._replace(weight=np.where(down[arcs.link], np.inf, self._igp.weight))
            dead = np.flatnonzero(down[arcs.link])
            change = np.zeros(len(self.load))
            self._failure += 1
            tables = self._supply, self._distance
            lost[i] = reroute(arcs, self._igp, after, dead, *tables, change, self._cut, self._failure)
            if len(self._segment):
                lost[i] += self._break_lists(after, down, change)
            loads[i] += np.bincount(arcs.pool, change, self._graph.pool_count)
        return np.maximum(lost, 0.0)

    def _break_lists(self, after: Igp, down: Bools, change: Floats) -> float:
        """Take off the segments behind each break. Returns a correction to the traffic lost, which
        so far counts node segments and must count lists."""
        arcs, by_node = self._graph.arcs, self._by_node
        broken = by_node & (self._cut[self._row[self._end], self._start] == self._failure)
        counted = self._amount[broken].sum()
        broken[~by_node] = down[arcs.link[~self._segment[~by_node]]]
        if not broken.any():
            return 0.0
        # Owners rise along the array, so the owner of the latest break tells whether a list has had one.
        latest = np.maximum.accumulate(np.where(broken, self._owner, -1))
        behind = np.append(-1, latest[:-1]) == self._owner
        crossed = behind & ~by_node
        np.subtract.at(change, ~self._segment[crossed], self._amount[crossed])
        unreached = np.flatnonzero(behind & by_node & ~broken)
        for target in np.unique(self._end[unreached]).tolist():
            some = unreached[self._end[unreached] == target]
            waiting = np.zeros(self._graph.node_count)
            np.subtract.at(waiting, self._start[some], self._amount[some])
            distance = tree_to(arcs, after.weight, target)[0]
            forward(arcs, after, distance, np.unique(self._start[some]), waiting, change)
        return float(self._amount[broken & ~behind].sum() - counted)
