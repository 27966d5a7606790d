"""Reads flows from the routes and trees of an answer: the previous plan's, or a service's.

The answer may be for another network than today's, so an arc that is down or gone is read as -1.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from pathloom.errors import InvalidAnswerError
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.lookup import Index, Spans
from pathloom.kernels.ragged import Ragged
from pathloom.network.graph import Graph
from pathloom.network.path_columns import Names
from pathloom.network.paths import Paths
from pathloom.network.wire import Rows
from pathloom.problems.plan.request import PlanProblem
from pathloom.v1 import labels_pb2, network_pb2

_DUST = 1e-9


class Carried(NamedTuple):
    """Per flow."""

    demand: Ints  # today's demand with its id and its ends; else -1
    bandwidth: Floats
    paths: Paths
    backups: Paths  # without arcs where there is none
    tree: Ints  # the position of its to-tree, or -1

    def joined(self, others: "Carried") -> "Carried":
        return Carried(
            np.concatenate([self.demand, others.demand]),
            np.concatenate([self.bandwidth, others.bandwidth]),
            self.paths.joined(others.paths),
            self.backups.joined(others.backups),
            np.concatenate([self.tree, others.tree]),
        )


def read_routes(
    problem: PlanProblem, ids: Spans, amounts: Floats | None, paths: Rows, backups: Rows | None = None
) -> Carried:
    """One flow per id; without `amounts`, of all of its demand. A backup may be an empty message."""
    names = Names(problem.graph)
    working, source, target = _read_paths(names, paths)
    demand = demands_today(problem, ids, source, target)
    standby = Paths.empty(ids.size)
    if backups is not None:
        standby, start, end = _read_paths(names, backups)
        if ((standby.hops > 0) & ((start != source) | (end != target))).any():
            raise InvalidAnswerError("a backup joins other nodes than its path")
    amounts = np.append(problem.demands.bandwidth, 0.0)[demand] if amounts is None else amounts
    return Carried(demand, amounts, working, standby, np.full(ids.size, -1))


def demands_today(problem: PlanProblem, ids: Spans, source: Ints, target: Ints) -> Ints:
    """The demand that has each id and those ends, or -1."""
    demands = problem.demands
    demand = Index(Spans.of_texts(demands.ids)).find(ids)
    same_source = np.append(demands.source, -1)[demand] == source
    same_target = np.append(demands.target, -1)[demand] == target
    return np.where(same_source & same_target, demand, -1)


def read_trees(
    problem: PlanProblem,
    network: network_pb2.Network,
    trees: Sequence[labels_pb2.Tree],
    riders: Iterable[tuple[network_pb2.Demand, float]],
) -> Carried:
    """Deal the traffic of the trees out to the demands that ride them, each with the Mb/s that it sends."""
    offered: dict[tuple[str, str, int], deque[tuple[float, tuple[int, ...], int]]] = defaultdict(deque)
    ends = {link.id: (link.source, link.target) for link in network.links} if trees else {}
    for position, tree in enumerate(trees):
        onward = _paths_to_root(problem.graph, ends, tree)
        for entry in tree.ingress:
            if entry.node not in onward:
                raise InvalidAnswerError(f"a tree does not lead from {entry.node} to {tree.destination}")
            key = entry.node, tree.destination, tree.traffic_class
            offered[key].append((entry.bandwidth, onward[entry.node], position))
    demands = problem.demands
    nodes = problem.graph.node_ids
    flows = []
    for rider, missing in riders:
        demand = demands.index.get(rider.id, -1)
        if demand >= 0 and (nodes[demands.source[demand]], nodes[demands.target[demand]]) != (
            rider.source,
            rider.target,
        ):
            demand = -1
        parts = offered[rider.source, rider.target, rider.priority]
        dust = _DUST * missing
        while parts:
            amount, path, position = parts[0]
            taken = missing if len(parts) == 1 or amount >= missing - dust else amount
            if taken or not missing:
                flows.append((demand, taken, path, position))
            missing -= taken
            parts[0] = amount - taken, path, position
            if amount - taken <= dust and len(parts) > 1:
                parts.popleft()
            if missing <= 0:
                break
    owner, bandwidth, paths, tree_of = zip(*flows, strict=True) if flows else ((), (), (), ())
    start = np.cumsum([0, *map(len, paths)])
    packed = Paths(start, np.fromiter(chain.from_iterable(paths), np.int64, start[-1]))
    return Carried(
        np.array(owner, np.int64),
        np.array(bandwidth, np.float64),
        packed,
        Paths.empty(len(paths)),
        np.array(tree_of, np.int64),
    )


def riders_of(
    demands: Iterable[network_pb2.Demand], left_out: Iterable[network_pb2.LeftOut]
) -> Iterator[tuple[network_pb2.Demand, float]]:
    """The demands that are not wholly left out, each with the Mb/s that it sends."""
    missing = {item.demand: item.bandwidth for item in left_out}
    for demand in demands:
        if missing.get(demand.id, -1.0) < demand.bandwidth:
            yield demand, demand.bandwidth - missing.get(demand.id, 0.0)


def is_whole(paths: Paths) -> Bools:
    """Per path, whether all its arcs are up."""
    return np.asarray(np.bincount(Ragged(*paths).owners, paths.arcs < 0, paths.size) == 0)


def is_permitted(problem: PlanProblem, demand: Ints, paths: Paths) -> Bools:
    """Per path, whether it is whole, and keeps the constraints of its demand, which is not -1."""
    permitted = (demand >= 0) & is_whole(paths)
    for flow in np.flatnonzero(permitted & (np.append(problem.demands.rule, 0)[demand] > 0)).tolist():
        permitted[flow] = problem.demands.rules_of(demand[flow]).permits(problem.graph, paths.path(flow))
    return np.asarray(permitted)


def _read_paths(names: Names, rows: Rows) -> tuple[Paths, Ints, Ints]:
    """The paths, and the first and the last node of each; -1 for a node that is gone."""
    stops, stop_owner = rows.texts("nodes")
    links, owner = rows.texts("links")
    hops = np.bincount(owner, minlength=len(rows))
    count = np.bincount(stop_owner, minlength=len(rows))
    if ((count != hops + 1) & (count + hops > 0)).any():
        raise InvalidAnswerError("a path has not one more node than links")
    node = names.nodes.find(stops)
    visits = np.sort((stop_owner * names.graph.node_count + node)[node >= 0])
    if (visits[1:] == visits[:-1]).any():
        raise InvalidAnswerError("a path visits a node twice")
    start = np.append(0, np.cumsum(hops))
    first = np.cumsum(count) - count
    before_hop = (first - start[:-1])[owner] + np.arange(links.size)
    arcs = names.arcs(links, node[before_hop], node[before_hop + 1])
    source, target = (np.append(node, -1)[np.where(count, at, -1)] for at in (first, first + hops))
    return Paths(start, arcs), source, target


def _paths_to_root(
    graph: Graph, ends: dict[str, tuple[str, str]], tree: labels_pb2.Tree
) -> dict[str, tuple[int, ...]]:
    """By node id, for the nodes from which the tree leads to its destination."""
    entering = defaultdict(list)
    for hop in tree.next_hops:
        source, target = ends.get(hop.link, ("", ""))
        entering[target if hop.node == source else source].append((hop.node, hop.link))
    onward: dict[str, tuple[int, ...]] = {tree.destination: ()}
    reached = [tree.destination]
    for head in reached:
        for node, link in entering.pop(head, ()):
            arc = graph.arc_index.get((link, node), -1)
            same_link = arc >= 0 and graph.node_ids[graph.arcs.head[arc]] == head
            onward[node] = (arc if same_link else -1, *onward[head])
            reached.append(node)
    return onward
