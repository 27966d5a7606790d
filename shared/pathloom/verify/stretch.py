"""The stretch of protected routes, recomputed as a textbook minimum-cost flow of two units.

restoration.proto defines stretch, and routing/stretch.py says how ties are settled.
"""

import itertools
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints, group_by
from pathloom.kernels.decorator import kernel
from pathloom.kernels.heap import heap_pop, heap_push
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.paths import Paths
from pathloom.network.ties import link_noise
from pathloom.verify.checks import TOLERANCE
from pathloom.verify.distances import distances_to

# The most sources times nodes in one table of distances.
_MOST_DISTANCES = 2_000_000


class _Edges(NamedTuple):
    """Node v is entered at vertex 2v and left at 2v + 1. Even edges are real, and e ^ 1 undoes e."""

    head: Ints
    start: Ints  # the edges that leave vertex u are leaving[start[u]:start[u + 1]]
    leaving: Ints
    capacity: Ints
    length: Floats


def lengths_of(graph: Graph) -> Floats:
    """Per arc."""
    by_delay = not graph.links_without_delay and graph.delay.sum() > 0
    return graph.delay if by_delay else graph.metric


def path_totals(paths: Paths, per_arc: Floats) -> Floats:
    sums = np.add.reduceat(np.append(per_arc[paths.arcs], 0.0), paths.start[:-1])
    return np.where(paths.hops > 0, sums, 0.0)


def stated_references(
    graph: Graph, demands: Demands, longer: Floats, stretch: Floats, *, node_disjoint: bool
) -> tuple[Floats, bool]:
    """The `references` of routes whose `longer` paths are said to have this `stretch`, or NaN for none.

    Earlier releases settled ties by the links' positions. The flag says whether only that gives the stretch.
    """
    for by_position in (False, True):
        found = references(graph, demands, node_disjoint=node_disjoint, by_position=by_position)
        judged = (found > 0) & ~np.isnan(stretch)
        if np.allclose(stretch[judged] * found[judged], longer[judged], rtol=10 * TOLERANCE, atol=0):
            return found, by_position
    return references(graph, demands, node_disjoint=node_disjoint), False


def references(graph: Graph, demands: Demands, *, node_disjoint: bool, by_position: bool = False) -> Floats:
    """Per demand, its reference length; infinite if it has no path."""
    arcs, nodes, length = graph.arcs, np.arange(graph.node_count), lengths_of(graph)
    per_link = np.random.default_rng(0).random(graph.link_count) if by_position else link_noise(graph)
    noise = 1e-5 * per_link[arcs.link]
    weight = length + noise * (length + length[length > 0].min(initial=1.0))
    tail = np.concatenate((2 * arcs.tail + 1, 2 * nodes))
    head = np.concatenate((2 * arcs.head, 2 * nodes + 1))

    def per_edge(of_arcs: Floats, of_nodes: float, reverse: float) -> Floats:
        forward = np.concatenate((of_arcs, np.full(len(nodes), of_nodes)))
        return np.column_stack((forward, np.where(forward < np.inf, forward, 0.0) * reverse)).ravel()

    edges = _Edges(
        np.column_stack((head, tail)).ravel(),
        *group_by(np.column_stack((tail, head)).ravel(), 2 * len(nodes)),
        per_edge(np.ones(graph.arc_count), 1 if node_disjoint else 2, 0).astype(np.int64),
        per_edge(length, 0, -1),
    )
    found = np.zeros(len(demands))
    rule_start, by_rule = group_by(demands.rule, len(demands.rules))
    for rule in np.flatnonzero(np.diff(rule_start)).tolist():
        group, rules = by_rule[rule_start[rule] : rule_start[rule + 1]], demands.rules[rule]
        permitted = rules.masked(weight)
        stops = [demands.source[group], *(np.full(len(group), stop) for stop in rules.waypoints)]
        for sources, targets in itertools.pairwise([*stops, demands.target[group]]):
            distinct = np.unique(targets)
            for batch in np.array_split(distinct, 1 + len(distinct) * len(nodes) // _MOST_DISTANCES):
                inside = np.isin(targets, batch)
                found[group[inside]] += _longer_of_two(
                    edges,
                    per_edge(permitted, 0, -1),
                    np.ascontiguousarray(distances_to(graph, permitted, batch)),
                    batch.searchsorted(targets[inside]),
                    sources[inside],
                    targets[inside],
                )
    return found


@kernel
def _longer_of_two(
    edges: _Edges, cost: Floats, distance: Floats, rows: Ints, sources: Ints, targets: Ints
) -> Floats:
    """Per pair of ends, send two units by successive shortest paths, and measure the longer path.

    `distance[rows[i]]` is each node's distance to `targets[i]`, which keeps reduced costs from being
    negative in both searches. An edge that the second unit cannot do without is given room for it.
    """
    vertices = len(edges.start) - 1
    longer = np.empty(len(sources))
    room = np.empty(len(cost), np.int64)  # per edge; that of an odd edge is the flow on its twin
    for edge in range(len(cost)):
        room[edge] = edges.capacity[edge]
    reached = np.empty(vertices)
    via = np.empty(vertices, np.int64)
    sent = np.empty(2 * vertices, np.int64)  # the edges of both augmenting paths, each from its end
    passed = np.empty(vertices)  # per vertex of the first path, its length so far
    differences = np.empty(vertices)
    keys = np.empty(2 * len(cost) + 1)
    items = np.empty(2 * len(cost) + 1, np.int64)
    for i in range(len(sources)):
        source = 2 * sources[i] + 1
        target = 2 * targets[i]
        longer[i] = distance[rows[i], sources[i]]
        if sources[i] == targets[i] or longer[i] == np.inf:
            continue
        count = 0
        for _ in range(2):
            for vertex in range(vertices):
                reached[vertex] = np.inf
                passed[vertex] = -1.0
            key = 0.0
            reached[source] = key
            size = heap_push(keys, items, 0, key, source)
            while size == 0 or items[0] != target:
                if size == 0:
                    at = 0
                    while reached[edges.head[sent[at] ^ 1]] == np.inf:
                        at += 1
                    room[sent[at]] += 1
                    vertex = edges.head[sent[at] ^ 1]
                    reached[vertex] = key
                    size = heap_push(keys, items, size, key, vertex)
                vertex = items[0]
                key = keys[0]
                size = heap_pop(keys, items, size)
                if key > reached[vertex]:
                    continue
                for slot in range(edges.start[vertex], edges.start[vertex + 1]):
                    edge = edges.leaving[slot]
                    head = edges.head[edge]
                    reduced = cost[edge] + distance[rows[i], head // 2] - distance[rows[i], vertex // 2]
                    if room[edge] > 0 and key + max(reduced, 0.0) < reached[head]:
                        reached[head] = key + max(reduced, 0.0)
                        via[head] = edge
                        size = heap_push(keys, items, size, reached[head], head)
            vertex = target
            while vertex != source:
                sent[count] = via[vertex]
                room[via[vertex]] -= 1
                room[via[vertex] ^ 1] += 1
                vertex = edges.head[via[vertex] ^ 1]
                count += 1

        # Follow the flow twice. Where the second path meets the first, a section ends.
        total = 0.0
        sections = 0
        for unit in range(2):
            vertex = source
            walked = 0.0
            lead = 0.0
            while vertex != target:
                slot = edges.start[vertex]
                while edges.leaving[slot] % 2 or room[edges.leaving[slot] ^ 1] == 0:
                    slot += 1
                edge = edges.leaving[slot]
                room[edge ^ 1] -= 1
                walked += edges.length[edge]
                vertex = edges.head[edge]
                if unit == 0:
                    passed[vertex] = walked
                elif passed[vertex] >= 0:
                    differences[sections] = abs(walked - passed[vertex] - lead)
                    lead = walked - passed[vertex]
                    sections += 1
            total += walked
        imbalance = 0.0
        for _ in range(sections):
            greatest = 0
            for section in range(sections):
                if differences[section] > differences[greatest]:
                    greatest = section
            imbalance = abs(imbalance - differences[greatest])
            differences[greatest] = 0.0
        longer[i] = (total + imbalance) / 2
        for at in range(count):
            room[sent[at]] = edges.capacity[sent[at]]
            room[sent[at] ^ 1] = edges.capacity[sent[at] ^ 1]
    return longer
