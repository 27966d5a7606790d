"""Which segments survive the failures that a steering must withstand.

A failure *breaks* an adjacency segment that it takes down, and a node segment whose ends it parts. The
IGP loses a demand just when the node segment between its ends breaks. So a list loses no more than the
IGP if every failure that breaks one of its segments breaks that one too.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.ragged import Ragged
from pathloom.network.demands import Demands
from pathloom.network.failures import Failures
from pathloom.network.graph import Graph
from pathloom.network.igp import Igp


class Survival:
    """Row `to * nodes + from` of `breaks` is a node segment, and row `nodes * nodes + arc` an adjacency."""

    def __init__(self, failures: Failures, igp: Igp, demands: Demands) -> None:
        graph = failures.graph
        self._nodes = graph.node_count
        routed = igp.weight < np.inf
        intact = _reachable(graph, routed)
        columns = []
        for failure in range(len(failures)):
            surviving = failures.surviving_arcs(failure)
            parted = np.flatnonzero(intact & ~_reachable(graph, routed & surviving))
            columns.append(np.append(parted, intact.size + np.flatnonzero(~surviving)))
        start, rows = Ragged.pack(columns)
        shape = intact.size + graph.arc_count, len(failures)
        self.breaks = sparse.csr_array(sparse.csc_array((np.ones(len(rows)), rows, start), shape))
        self._fatal = self.breaks[demands.target * self._nodes + demands.source]
        fatal = Ragged(self._fatal.indptr, self._fatal.indices)
        known: dict[bytes, int] = {}
        # Per demand. Those of one kind are lost in the same failures, and so may use the same segments.
        self.kind = np.array([known.setdefault(fatal.row(i).tobytes(), i) for i in range(fatal.size)])

    def barred(self, demand: int) -> tuple[Floats, Floats]:
        """A table [to, from] and a value per arc: infinite for the segments that a demand may not use."""
        withstood = np.ones(self.breaks.shape[1])
        withstood[self._fatal.indices[self._fatal.indptr[demand] : self._fatal.indptr[demand + 1]]] = 0.0
        cost = np.where(self.breaks @ withstood > 0, np.inf, 0.0)
        return cost[: self._nodes**2].reshape(self._nodes, self._nodes), cost[self._nodes**2 :]

    def survive(self, demands: Ints, starts: Ints, segments: Ints) -> Bools:
        """Per segment, a node or the complement of an arc: whether its demand may use it from its start."""
        rows = np.where(segments < 0, self._nodes**2 + ~segments, segments * self._nodes + starts)
        return np.asarray((self.breaks[rows] > self._fatal[demands]).sum(axis=1) == 0)


def _reachable(graph: Graph, usable: Bools) -> Bools:
    """[to, from], by way of the strongly connected components, which are few."""
    tail = graph.arcs.tail[usable]
    head = graph.arcs.head[usable]
    arcs = sparse.csr_array((np.ones(len(tail)), (tail, head)), (graph.node_count,) * 2)
    count, part = csgraph.connected_components(arcs, connection="strong")
    if count <= 1:
        return np.ones(arcs.shape, np.bool_)
    backwards = sparse.csr_array((np.ones(len(tail)), (part[head], part[tail])), (count, count))
    return np.asarray((csgraph.dijkstra(backwards) < np.inf)[part][:, part])
