"""Path constraints, reduced to a mask over the arcs, waypoints, and limits on resources.

A *resource* is anything that adds up along a path. Searches and checks take all of them as one vector.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.graph import Graph
from pathloom.network.limits import MAX_WAYPOINTS
from pathloom.network.validation import Faults, quoted
from pathloom.v1 import network_pb2 as pb

RESOURCES = 3
# LENGTH is what stretch is measured in. Its limit is each demand's own: see `Demands.max_length`.
HOPS, DELAY, LENGTH = range(RESOURCES)
NO_HOP_LIMIT = 2**32
# Lets a path whose delays sum to exactly the limit pass, in whatever order they are added.
_DELAY_SLACK = 1 + 1e-12
_USAGE: WeakKeyDictionary[Graph, Floats] = WeakKeyDictionary()


def arc_usage(graph: Graph) -> Floats:
    """Arcs by resources: what a path uses up by taking the arc."""
    if graph not in _USAGE:
        _USAGE[graph] = np.column_stack((graph.hops, graph.delay, graph.length))
    return _USAGE[graph]


@dataclass(frozen=True, eq=False)
class PathRules:
    allowed: Bools  # per arc
    max_hops: int = NO_HOP_LIMIT
    max_delay: float = math.inf
    waypoints: tuple[int, ...] = ()  # nodes, in order

    @cached_property
    def limits(self) -> Floats:
        """Per resource; infinite where there is none."""
        max_hops = self.max_hops if self.max_hops < NO_HOP_LIMIT else math.inf
        return np.array([max_hops, self.max_delay, math.inf], np.float64)

    @cached_property
    def has_limits(self) -> bool:
        """Whether masking the arcs is not enough, so that a plain shortest path may break the rules."""
        return bool(np.isfinite(self.limits).any() or self.waypoints)

    def masked(self, cost: Floats) -> Floats:
        """Arc costs with the forbidden arcs at infinity, which is how kernels take them."""
        return np.where(self.allowed, cost, np.inf)

    def permits(self, graph: Graph, path: Ints) -> bool:
        """Whether a path, given as its arcs, keeps all the rules."""
        within_limits = (arc_usage(graph)[path].sum(axis=0) <= self.limits).all()
        return bool(within_limits and self.allowed[path].all()) and self._passes_waypoints(graph, path)

    def _passes_waypoints(self, graph: Graph, path: Ints) -> bool:
        if not self.waypoints:
            return True
        ahead = iter([*graph.arcs.tail[path[:1]].tolist(), *graph.arcs.head[path].tolist()])
        return all(waypoint in ahead for waypoint in self.waypoints)


def no_rules(graph: Graph) -> PathRules:
    return PathRules(np.ones(graph.arc_count, np.bool_))


def read_rules(constraints: pb.PathConstraints, graph: Graph, place: str, faults: Faults) -> PathRules:
    def coloured(name: str) -> Bools:
        links = np.zeros(graph.link_count, np.bool_)
        if name in graph.affinity_links:
            links[graph.affinity_links[name]] = True
        return links

    usable = np.ones(graph.link_count, np.bool_)
    if constraints.include_any:
        usable &= np.any([coloured(name) for name in constraints.include_any], axis=0)
    for name in constraints.include_all:
        usable &= coloured(name)
    for name in constraints.exclude_any:
        usable &= ~coloured(name)
    for i, name in enumerate(constraints.exclude_nodes):
        node = faults.look_up(f"{place}.exclude_nodes[{i}]", name, graph.node_index, "node")
        usable &= (graph.link_source != node) & (graph.link_target != node)
    for i, name in enumerate(constraints.exclude_links):
        if (link := faults.look_up(f"{place}.exclude_links[{i}]", name, graph.link_index, "link")) >= 0:
            usable[link] = False
    for i, name in enumerate(constraints.exclude_srlgs):
        if name in graph.srlg_links:
            usable[graph.srlg_links[name]] = False
        else:
            faults.look_up(f"{place}.exclude_srlgs[{i}]", name, {}, "SRLG")
    allowed, max_delay = usable[graph.arcs.link], math.inf
    if constraints.HasField("max_delay"):
        if not graph.states_delays:
            graph.require_delays(f"{place}.max_delay")
        allowed &= graph.has_delay
        max_delay = faults.amount(f"{place}.max_delay", constraints.max_delay) * _DELAY_SLACK
    max_hops = constraints.max_hops if constraints.HasField("max_hops") else NO_HOP_LIMIT
    return PathRules(allowed, max_hops, max_delay, _read_waypoints(constraints, graph, place, faults))


def _read_waypoints(
    constraints: pb.PathConstraints, graph: Graph, place: str, faults: Faults
) -> tuple[int, ...]:
    names = list(constraints.include_nodes)
    faults.at_most(f"{place}.include_nodes", len(names), MAX_WAYPOINTS)
    nodes = []
    for i, name in enumerate(names):
        at = f"{place}.include_nodes[{i}]"
        nodes.append(faults.look_up(at, name, graph.node_index, "node"))
        if name in names[:i]:
            faults.add(at, f"{quoted(name)} is named twice, but a path passes a node only once")
    return tuple(nodes)
