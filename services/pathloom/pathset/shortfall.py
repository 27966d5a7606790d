"""Says what is in the way of more paths."""

import math
from collections import Counter

from pathloom.network.failures import describe_risk
from pathloom.pathset.diverse import sole_blocker
from pathloom.pathset.query import Found, Query
from pathloom.routing.disjoint import DisjointPaths
from pathloom.routing.shortest import shortest_path
from pathloom.v1 import network_pb2
from pathloom.v1.pathset_pb2 import PathShortfall


def explain_shortfall(query: Query, found: Found, flow: DisjointPaths | None) -> PathShortfall:
    """`flow` is None when the paths need only differ."""
    graph = query.failures.graph
    count = len(found.paths)
    ends = f"from {graph.node_ids[query.source]} to {graph.node_ids[query.target]}"
    if not found.proved and count < found.most:
        return PathShortfall(explanation=f"Time ran out with {count} found {ends}; more may exist.")
    if not count:
        connected = shortest_path(graph.arcs, graph.metric, query.source, query.target)[0] < math.inf
        return PathShortfall(
            explanation=f"No path {ends} {'meets the constraints' if connected else 'exists'}."
        )
    if flow is None:
        return PathShortfall(explanation=f"There are no more permitted paths {ends}.")
    if blockers := _blockers(query, found, flow):
        names = " or ".join(map(describe_risk, blockers))
        return PathShortfall(blockers=blockers, explanation=f"Every permitted path {ends} uses {names}.")
    relaxed = flow.find(query.cost, query.source, query.target, count + 1)
    hits = Counter(risk for path in relaxed for risk in query.failures.hitting(path))
    shared = [describe_risk(query.failures.risks[risk]) for risk in sorted(hits) if hits[risk] > 1]
    fault = f"share {' and '.join(shared)}" if shared else "break the hop or delay limit"
    proof = f"Search shows that no {count + 1} diverse paths {ends} exist"
    return PathShortfall(explanation=f"{proof}; the cheapest {count + 1} that share no link {fault}.")


def _blockers(query: Query, found: Found, flow: DisjointPaths) -> list[network_pb2.Risk]:
    graph = query.failures.graph
    links, nodes = flow.bottleneck(query.cost, query.source, query.target)
    if len(links) + len(nodes) == len(found.paths):
        cut = [network_pb2.Risk(kind=network_pb2.RISK_KIND_NODE, id=graph.node_ids[node]) for node in nodes]
        return cut + [query.failures.risks[link] for link in links]
    blocker = sole_blocker(query, found.paths[0]) if len(found.paths) == 1 else None
    return [] if blocker is None else [query.failures.risks[blocker]]
