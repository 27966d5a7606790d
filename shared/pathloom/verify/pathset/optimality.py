"""Rechecks that a path set is the largest and the cheapest, without searching for another.

Disjoint paths are a unit-capacity flow. It is a maximum flow if its residual graph has no path from
source to target, and the cheapest of its size if that graph has no negative cycle (Ahuja, Magnanti and
Orlin, Network Flows, chapters 6 and 9). A flow ignores SRLGs and path limits, so with those the
conditions are sufficient only.

The k shortest paths are right if every other path is as dear as the dearest of them. Any other path
follows one of them for a while and then takes an arc that none of them takes there (Lawler 1972).
"""

import math
from collections import defaultdict

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.rules import arc_usage
from pathloom.problems.pathset.request import PathSetProblem
from pathloom.v1.network_pb2 import RISK_KIND_NODE, RISK_KIND_SRLG
from pathloom.verify.checks import TOLERANCE, require
from pathloom.verify.distances import LimitedSearch


def is_best(problem: PathSetProblem, demand: int, paths: list[Ints], *, count_is_proved: bool) -> bool:
    """False if that can be neither shown nor refuted; InvalidAnswerError if it is refuted."""
    demands, name = problem.demands, problem.demands.ids[demand]
    if demands.source[demand] == demands.target[demand] or not paths:
        return True  # an empty set has been checked as a shortfall
    is_full = count_is_proved or len(paths) == problem.max_paths
    if not problem.kinds or (is_full and len(paths) == 1):
        dearest = max(problem.cost[path].sum() for path in paths) if is_full else math.inf
        require(
            _cheapest_other(problem, demand, paths) >= dearest * (1 - TOLERANCE),
            f"the set of demand {name} misses a path",
        )
        return True
    best = _is_least_cost_flow(problem, demand, np.concatenate(paths), must_be_maximum=not is_full)
    has_srlgs = RISK_KIND_SRLG in problem.kinds and bool(problem.graph.srlg_links)
    require(best or has_srlgs or demands.rules_of(demand).has_limits, f"demand {name} has a better set")
    return best


def _cheapest_other(problem: PathSetProblem, demand: int, paths: list[Ints]) -> float:
    graph, rules = problem.graph, problem.demands.rules_of(demand)
    taken_after = defaultdict(list)
    for path in map(np.ndarray.tolist, paths):
        for hop, arc in enumerate(path):
            taken_after[tuple(path[:hop])].append(arc)
    cheapest = math.inf
    for prefix, taken in taken_after.items():
        passed = np.array(prefix, np.int64)
        cost = np.where(np.isin(graph.arcs.head, graph.arcs.tail[passed]), np.inf, problem.cost)
        cost[taken] = np.inf
        left = rules.limits - arc_usage(graph)[passed].sum(axis=0)
        ends = int(graph.arcs.tail[taken[0]]), int(problem.demands.target[demand])
        rest = LimitedSearch(graph, rules, cost).least_cost(*ends, left)
        cheapest = min(cheapest, problem.cost[passed].sum() + rest)
    return cheapest


def _is_least_cost_flow(problem: PathSetProblem, demand: int, used: Ints, *, must_be_maximum: bool) -> bool:
    graph, demands = problem.graph, problem.demands
    tail, head, cost = graph.arcs.tail, graph.arcs.head, demands.rules_of(demand).masked(problem.cost)
    source, target, nodes = demands.source[demand], demands.target[demand], graph.node_count
    if RISK_KIND_NODE in problem.kinds:
        # Traffic enters node v at v and leaves it at v + nodes, over an edge that one path fills.
        transit = np.setdiff1d(head[used], [target])
        used = np.concatenate([used, len(tail) + transit])
        inner = np.arange(nodes)
        tail, head = np.concatenate([tail + nodes, inner]), np.concatenate([head, inner + nodes])
        cost, source = np.concatenate([cost, np.zeros(nodes)]), source + nodes
    residual_tail, residual_head, residual_cost = tail.copy(), head.copy(), cost.copy()
    residual_tail[used], residual_head[used], residual_cost[used] = head[used], tail[used], -cost[used]
    rounding = TOLERANCE * cost[used].sum()
    residual = residual_tail, residual_head, residual_cost + rounding / len(used)
    if _settled_distances(*residual, np.zeros(2 * nodes)) is None:
        return False
    from_source = np.where(np.arange(2 * nodes) == source, 0.0, np.inf)
    reached = _settled_distances(*residual, from_source) if must_be_maximum else None
    return reached is None or bool(reached[target] == np.inf)


def _settled_distances(tail: Ints, head: Ints, cost: Floats, distance: Floats) -> Floats | None:
    """Bellman and Ford's method. None if the distances never settle, as round a negative cycle."""
    for _ in distance:
        before = distance.copy()
        np.minimum.at(distance, head, before[tail] + cost)
        if (distance == before).all():
            return distance
    return None
