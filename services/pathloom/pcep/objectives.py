"""A router's wish to minimise a metric, as constraints that the planner knows.

A plan has one objective for all demands. So the PCE finds the demand's cheapest path itself, among the
links that have room, and excludes every other link at the routers along it.
"""

import functools

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.network.graph import Graph
from pathloom.network.rules import read_rules
from pathloom.network.validation import Faults
from pathloom.pcep.distances import cheapest_path
from pathloom.pcep.policies import Revision
from pathloom.pcep.protocol.codes import Metric
from pathloom.v1.network_pb2 import Demand

# Among paths of equal cost the present one stays, and otherwise that of the fewest links is taken.
_TIE_BREAK = 1e-9


def confined(demand: Demand, metric: Metric, revision: Revision) -> Demand:
    """The demand on its cheapest path; as it is if no path has room, or if the cheapest breaks its bounds."""
    graph = revision.graph
    arcs = graph.arcs
    rules = read_rules(demand.constraints, graph, "constraints", Faults())
    source = graph.node_index[demand.source]
    target = graph.node_index[demand.target]
    present = np.zeros(graph.arc_count, np.bool_)
    room = _residuals(revision).copy()
    if route := revision.routes.get(demand.id):
        for link, tail in zip(route.path.links, route.path.nodes, strict=False):
            present |= (arcs.link == graph.link_index[link]) & (arcs.tail == graph.node_index[tail])
        room[present] += route.bandwidth
    draining = graph.link_draining[arcs.link] | (graph.node_draining[arcs.head] & (arcs.head != target))
    cost = rules.masked(_costs(graph, metric)) + _TIE_BREAK * ~present
    cost[(room < demand.bandwidth) | draining] = np.inf
    path = cheapest_path(graph, cost, source, target)
    if not path or not rules.permits(graph, np.array(path)):
        return demand
    beside = np.setdiff1d(arcs.link[np.isin(arcs.tail, arcs.tail[path])], arcs.link[path])
    result = Demand()
    result.CopyFrom(demand)
    if len(beside):
        result.constraints.exclude_links.extend(sorted(graph.link_ids[link] for link in beside))
    return result


@functools.lru_cache(maxsize=1)
def _residuals(revision: Revision) -> Floats:
    """Per arc, the Mb/s that are left."""
    graph = revision.graph
    residual = graph.capacity - graph.load
    for pool, (link, tail) in enumerate(zip(graph.pool_link, graph.pool_tail, strict=True)):
        if load := revision.loads.get((graph.link_ids[link], graph.node_ids[tail] if tail >= 0 else "")):
            residual[pool] = load.residual
    return np.maximum(residual, 0)[graph.arcs.pool]


def _costs(graph: Graph, metric: Metric) -> Floats:
    if metric is Metric.DELAY:
        return np.where(graph.has_delay, graph.delay, np.inf)
    if metric is Metric.HOPS:
        return graph.hops
    return graph.igp_metric if metric is Metric.IGP else graph.metric
