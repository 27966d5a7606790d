"""From flows to to-trees: Flow2Trees and TreeFlow (Applegate and Thorup, algorithms A and B).

Each node uses up its other arcs before its main one, and the main one takes whatever comes. So each
tree but the last exhausts an arc that is not a main one, whatever the rounding: a commodity with x
such arcs gets at most 1 + x trees, and every source sends exactly its supply.
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.labels.bush import make_bushes, root_first
from pathloom.labels.commodities import Flows, shortest_trees
from pathloom.labels.problem import Problem
from pathloom.network.graph import Arcs

# An amount this close to all of something is all of it, or rounding would leave a tree for the rest.
_NEARLY = 1 - 1e-12


class LoadedTrees(NamedTuple):
    """A row for each tree. The last three have a column for each node."""

    root: Ints
    traffic_class: Ints
    leaving: Ints  # its arc, or -1 if it is not in the tree
    carried: Floats  # Mb/s on that arc
    sent: Floats  # Mb/s of its own, or -1 if it is no ingress

    def arc_flows(self, arc_count: int) -> Floats:
        used = self.leaving >= 0
        return np.bincount(self.leaving[used], self.carried[used], arc_count).astype(np.float64)


def flows_to_trees(problem: Problem, flows: Flows, idle: Bools) -> LoadedTrees:
    """The `idle` supplies have a path but no bandwidth; they join their commodity's first tree."""
    graph = problem.graph
    commodities = problem.commodities
    shortest = problem.shortest[1]
    if idle.any():  # only traffic without bandwidth may have to cross a link without room
        cost = np.minimum(problem.metric, graph.metric + graph.metric.sum() + 1)
        _, shortest = shortest_trees(graph.arcs, cost, commodities.root)
    flow = flows.on_arc.copy()
    mains, _ = make_bushes(graph.arcs, commodities.root, flow, shortest)
    commodity, arc = np.nonzero(flow)
    most = len(mains) + np.count_nonzero(mains[commodity, graph.arcs.tail[arc]] != arc)
    shape = most, graph.node_count
    owner = np.empty(most, np.int64)
    rows = np.full(shape, -1), np.empty(shape), np.full(shape, -1.0)
    supply = problem.by_node(flows.carried)
    listed = problem.by_node(idle.astype(np.float64)) > 0
    count = _take_trees(graph.arcs, commodities.root, mains, flow, supply, listed, owner, *rows)
    owner = owner[:count]
    kept = rows[0][:count], rows[1][:count], rows[2][:count]
    return LoadedTrees(commodities.root[owner], commodities.traffic_class[owner], *kept)


@kernel
def _take_trees(
    arcs: Arcs,
    roots: Ints,
    mains: Ints,
    flows: Floats,
    supplies: Floats,
    listed: Bools,
    owner: Ints,
    used: Ints,
    carried: Floats,
    own: Floats,
) -> int:
    """Fill a row of the last four, as in LoadedTrees, for each tree. Returns their number.

    The others have a row for each commodity. What a tree carries leaves `flows`, per arc, and `supplies`,
    per node. The `listed` nodes are in the first tree even if they send nothing.
    """
    nodes = mains.shape[1]
    leaving = np.empty(nodes, np.int64)
    room = np.empty(nodes)
    count = 0
    for commodity in range(len(roots)):
        main = mains[commodity]
        flow = flows[commodity]
        supply = supplies[commodity]
        while count < len(owner):
            waiting = False
            for node in range(nodes):
                waiting |= supply[node] > 0 or listed[commodity, node]
                leaving[node] = main[node]
                room[node] = np.inf
                carried[count, node] = 0.0
            if not waiting:
                break
            for arc in range(len(flow)):
                if flow[arc] > 0 and arc != main[arcs.tail[arc]]:
                    leaving[arcs.tail[arc]] = arc
                    room[arcs.tail[arc]] = flow[arc]
            order = root_first(arcs, leaving, roots[commodity])
            sent, through = _tree_flow(arcs.head, leaving, order, room, supply)
            for i in range(len(order) - 1, 0, -1):
                node = order[i]
                arc = leaving[node]
                supply[node] -= sent[node]
                if arc != main[node]:
                    flow[arc] = _left(flow[arc], through[node])
                if listed[commodity, node] or sent[node] > 0:
                    listed[commodity, node] = False
                    own[count, node] = sent[node]
                    used[count, node] = arc
                if used[count, node] >= 0:
                    # Summed afresh, so that no rounding of `through` is reported as load.
                    carried[count, node] += sent[node]
                    carried[count, arcs.head[arc]] += carried[count, node]
                    used[count, arcs.head[arc]] = leaving[arcs.head[arc]]
            owner[count] = commodity
            count += 1
    return count


@kernel
def _tree_flow(head: Ints, leaving: Ints, order: Ints, room: Floats, supply: Floats) -> tuple[Floats, Floats]:
    """The greatest flow on a tree, per node: what it sends of its own, and what leaves it in all.

    `order` has each node after its parent, and `room` is that of each node's arc. Going towards the root
    finds what each node could pass on; coming back shares out what it may.
    """
    offered = supply.copy()
    through = np.zeros(len(supply))
    for i in range(len(order) - 1, 0, -1):
        node = order[i]
        through[node] = _granted(offered[node], room[node])
        offered[head[leaving[node]]] += through[node]
    sent = np.zeros(len(supply))
    spare = np.full(len(supply), np.inf)  # what a node's children may still send
    for i in range(1, len(order)):
        node = order[i]
        parent = head[leaving[node]]
        through[node] = _granted(through[node], spare[parent])
        spare[parent] = _left(spare[parent], through[node])
        budget = through[node] if through[node] < offered[node] else np.inf
        sent[node] = _granted(supply[node], budget)
        spare[node] = _left(budget, sent[node])
    return sent, through


@in_place_kernel
def _granted(wanted: float, room: float) -> float:
    return wanted if _NEARLY * wanted <= room else room


@in_place_kernel
def _left(room: float, taken: float) -> float:
    return room - taken if taken < _NEARLY * room else 0.0
