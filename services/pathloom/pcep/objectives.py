"""A router's wish to minimise a metric, as constraints that the planner knows.

A plan has one objective for all demands. So the PCE finds the demand's cheapest path itself, among the
links that have room, and excludes every other link at the routers along it.
"""

import functools

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.graph import Graph
from pathloom.network.read_network import read_network
from pathloom.network.rules import read_rules
from pathloom.network.validation import Faults
from pathloom.pcep.policies import Revision
from pathloom.pcep.protocol.codes import Metric
from pathloom.v1.network_pb2 import Demand, Network

# Among paths of equal cost the present one stays, and otherwise that of the fewest links is taken.
_TIE_BREAK = 1e-9


def confined(demand: Demand, metric: Metric, revision: Revision) -> Demand:
    """The demand on its cheapest path; as it is if no path has room, or if the cheapest breaks its bounds."""
    graph, residual = _network(revision)
    arcs = graph.arcs
    rules = read_rules(demand.constraints, graph, "constraints", Faults())
    source = graph.node_index[demand.source]
    target = graph.node_index[demand.target]
    present = np.zeros(graph.arc_count, np.bool_)
    room = residual.copy()
    if route := revision.routes.get(demand.id):
        for link, tail in zip(route.path.links, route.path.nodes, strict=False):
            present |= (arcs.link == graph.link_index[link]) & (arcs.tail == graph.node_index[tail])
        room[present] += route.bandwidth
    draining = graph.link_draining[arcs.link] | (graph.node_draining[arcs.head] & (arcs.head != target))
    cost = rules.masked(_costs(graph, metric)) + _TIE_BREAK * ~present
    usable = np.flatnonzero((cost < np.inf) & (room >= demand.bandwidth) & ~draining)
    path = _cheapest(graph, cost, usable, source, target)
    if not path or not rules.permits(graph, np.array(path)):
        return demand
    beside = np.setdiff1d(arcs.link[np.isin(arcs.tail, arcs.tail[path])], arcs.link[path])
    result = Demand()
    result.CopyFrom(demand)
    if len(beside):
        result.constraints.exclude_links.extend(sorted(graph.link_ids[link] for link in beside))
    return result


@functools.lru_cache(maxsize=1)
def _network(revision: Revision) -> tuple[Graph, Floats]:
    """The graph, and the Mb/s left on each of its arcs."""
    graph = read_network(
        Network(nodes=revision.nodes.values(), links=revision.links.values()), need_capacity=False
    )
    residual = graph.capacity - graph.load
    for pool, (link, tail) in enumerate(zip(graph.pool_link, graph.pool_tail, strict=True)):
        if load := revision.loads.get((graph.link_ids[link], graph.node_ids[tail] if tail >= 0 else "")):
            residual[pool] = load.residual
    return graph, np.maximum(residual, 0)[graph.arcs.pool]


def _costs(graph: Graph, metric: Metric) -> Floats:
    if metric is Metric.DELAY:
        return np.where(graph.has_delay, graph.delay, np.inf)
    if metric is Metric.HOPS:
        return graph.hops
    return graph.igp_metric if metric is Metric.IGP else graph.metric


def _cheapest(graph: Graph, cost: Floats, usable: Ints, source: int, target: int) -> list[int]:
    """The arcs of a cheapest path over the usable ones, or none."""
    arcs = graph.arcs
    # Of parallel arcs the cheapest is written last.
    ordered = usable[np.argsort(-cost[usable])]
    ends = zip(arcs.tail[ordered].tolist(), arcs.head[ordered].tolist(), strict=True)
    between = dict(zip(ends, ordered.tolist(), strict=True))
    kept = np.fromiter(between.values(), np.int64)
    matrix = csr_array((cost[kept], (arcs.tail[kept], arcs.head[kept])), shape=(graph.node_count,) * 2)
    _, before = dijkstra(matrix, indices=source, return_predecessors=True)
    path = []
    node = target
    while before[node] >= 0:
        path.append(between[before[node], node])
        node = before[node]
    return path[::-1]
