"""A problem as the kernels read it."""

import math
from typing import Any, NamedTuple

import numpy as np

from pathloom.engine.instance import FIT, Rules
from pathloom.engine.risks import Risks
from pathloom.kernels.arrays import Bools, Floats, Ints, Records, record_type
from pathloom.network.graph import Arcs, Graph
from pathloom.network.rules import HOPS, LENGTH, RESOURCES
from pathloom.problems.restoration.request import RestorationProblem
from pathloom.routing.shortest import tree_to
from pathloom.v1 import restoration_pb2 as pb

# How a demand's backup is paid for. IGNORED serves the first stage of the separate methods.
SHARED, DEDICATED, IGNORED = range(3)
# Stands for "no path" in `Instance.ahead`, where infinity times zero would be NaN.
UNREACHABLE = 1e100


ARC = record_type(
    tail=np.int64,
    head=np.int64,
    pool=np.int64,
    link=np.int64,  # also the failure of that link
    head_failure=np.int64,  # -1 if nodes do not fail
    width=np.float64,  # the greatest bandwidth that fits its pool
    length=np.float64,  # what stretch goes by
    cost=np.float64,  # what the method adds up along a path, in units of a typical arc
    bridge=np.bool_,  # its link is on no cycle, so that a path which crosses it has no way round
)
DEMAND = record_type(
    number=np.int64,  # its position
    source=np.int64,
    target=np.int64,
    source_failure=np.int64,  # -1 if nodes do not fail
    target_failure=np.int64,
    rule=np.int64,  # its row in `allowed`
    row=np.int64,  # its target's row in `ahead`
    mode=np.int64,
    bandwidth=np.float64,
    max_length=np.float64,  # by the stretch limit, in place of the limit of `rules`
    lifted=np.bool_,  # it may exceed `max_length`
    anchored=np.bool_,  # its working path may not move
    regular=np.bool_,  # all its most diverse pairs share the same failures
)


class Instance(NamedTuple):
    graph: Arcs
    arcs: Records
    rules: Rules
    risks: Risks
    demands: Records
    ahead: Floats  # per target, resource and node: no more than a path from there to the target uses

    def changed(self, **fields: Any) -> "Instance":
        """A copy whose demands have these values."""
        demands = self.demands.copy()
        for name, value in fields.items():
            demands[name] = value
        return self._replace(demands=demands)


def path_costs(problem: RestorationProblem) -> tuple[Floats, float]:
    """Per arc, what the method adds up along a path; and the typical value, which is the unit of `cost`."""
    graph = problem.graph
    by_method = {
        pb.DESIGN_METHOD_JOINT_MIN_METRIC: graph.metric,
        pb.DESIGN_METHOD_JOINT_MIN_DELAY: graph.delay,
    }
    cost = by_method.get(problem.method, graph.length)
    return cost, float(np.median(cost[cost > 0])) if cost.any() else 1.0


def build_instance(problem: RestorationProblem, reference: Floats) -> Instance:
    """`reference` is each demand's reference length."""
    graph = problem.graph
    risks = Risks.of(problem.failures)
    arcs = np.zeros(graph.arc_count, ARC)
    for name in ("tail", "head", "pool", "link"):
        arcs[name] = getattr(graph.arcs, name)
    arcs["head_failure"] = risks.of_node[graph.arcs.head]
    arcs["width"] = graph.available[graph.arcs.pool] * FIT
    arcs["length"] = graph.length
    arcs["bridge"] = _bridges(graph)[graph.arcs.link]
    arcs["cost"] = np.divide(*path_costs(problem))

    rules = Rules.of(graph, problem.demands)
    demands = _demand_records(problem, reference, risks.of_node)
    searching = ~problem.pins.frozen
    targets, demands["row"][searching] = np.unique(demands["target"][searching], return_inverse=True)
    return Instance(graph.arcs, arcs, rules, risks, demands, _ahead(graph, rules, demands, targets))


def _demand_records(problem: RestorationProblem, reference: Floats, node_failure: Ints) -> Records:
    demands = problem.demands
    records = np.zeros(len(demands), DEMAND)
    for name in ("source", "target", "rule", "bandwidth"):
        records[name] = getattr(demands, name)
    records["source_failure"] = node_failure[demands.source]
    records["target_failure"] = node_failure[demands.target]
    records["number"] = np.arange(len(demands))
    records["mode"] = np.where(problem.dedicated, DEDICATED, SHARED)
    records["max_length"] = np.where(reference > 0, reference, math.inf) * problem.max_stretch * FIT
    records["anchored"] = problem.pins.anchored
    return records


def _bridges(graph: Graph) -> Bools:
    """Per link. A link of a spanning forest is a bridge if no other link leaves the subtree below it."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(graph.node_count)]
    for link in np.unique(graph.arcs.link).tolist():
        source = int(graph.link_source[link])
        target = int(graph.link_target[link])
        neighbours[source].append((target, link))
        neighbours[target].append((source, link))
    above: dict[int, tuple[int, int]] = {}  # per node, its parent and the link to it; parents come first
    for root in range(graph.node_count):
        queue = [] if root in above else [root]
        above.setdefault(root, (root, -1))
        for node in queue:
            for other, link in neighbours[node]:
                if other not in above:
                    above[other] = node, link
                    queue.append(other)
    bridges = np.zeros(graph.link_count, np.bool_)
    leaving = [0] * graph.node_count  # bit masks of the links that leave each subtree
    for node, (parent, tree_link) in reversed(above.items()):
        for _, link in neighbours[node]:
            leaving[node] ^= 1 << link
        if tree_link >= 0:
            bridges[tree_link] = leaving[node] == 1 << tree_link
            leaving[parent] ^= leaving[node]
    return bridges


def _ahead(graph: Graph, rules: Rules, demands: Records, targets: Ints) -> Floats:
    """Hops always count, since they guide the searches."""
    counts = np.asarray(np.isfinite(rules.limits).any(axis=0))
    counts[HOPS] = True
    counts[LENGTH] = np.isfinite(demands["max_length"]).any()
    ahead = np.zeros((len(targets), RESOURCES, graph.node_count))
    for resource in np.flatnonzero(counts).tolist():
        per_arc = rules.usage[:, resource].copy()
        for row, target in enumerate(targets.tolist()):
            ahead[row, resource] = np.minimum(tree_to(graph.arcs, per_arc, target)[0], UNREACHABLE)
    return ahead


def limits_for(instance: Instance, owner: int, *, any_length: bool) -> Floats:
    """Per resource."""
    limits: Floats = instance.rules.limits[owner].copy()
    limits[LENGTH] = math.inf if any_length else instance.demands["max_length"][owner]
    return limits
