"""Packs the flows of splittable demands into to-trees."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pathloom.coordinator.calls import Calls
from pathloom.coordinator.carriage import read_trees
from pathloom.coordinator.routes.flows import WORKING
from pathloom.coordinator.routes.routing import Routing
from pathloom.kernels.arrays import Ints
from pathloom.network.label_space import FIRST_LABEL
from pathloom.network.paths import PathCodec
from pathloom.network.to_trees import ToTree, TreeCodec
from pathloom.problems.plan.parts import loaded_network
from pathloom.problems.plan.request import Stage
from pathloom.solver.deadline import Deadline
from pathloom.v1 import labels_pb2


class _Tree(NamedTuple):
    leaving: dict[int, int]  # by node, its arc
    ingress: dict[int, float]  # by node, Mb/s


def build_trees(routing: Routing, calls: Calls, deadline: Deadline) -> list[labels_pb2.Tree]:
    """Greedy routing and re-planning add trees. Once they pass T + M for each class, they are compressed."""
    graph = routing.instance.graph
    trees = _pack(routing)
    roots = {(tree.traffic_class, tree.root) for tree in trees}
    if len(trees) > len(roots) + len({kind for kind, _ in roots}) * graph.pool_count and not deadline.expired:
        _compress(routing, calls, deadline)
        trees = _pack(routing)
    codec = TreeCodec(graph)
    messages = [labels_pb2.Tree() for _ in trees]
    for position, (message, tree) in enumerate(zip(messages, trees, strict=True)):
        codec.write(message, tree, FIRST_LABEL + position)
    return messages


def _riders(routing: Routing) -> Ints:
    table = routing.instance.table
    return np.flatnonzero((routing.instance.problem.stage == Stage.TREES) & (table.source != table.target))


def _pack(routing: Routing) -> list[ToTree]:
    """A flow that came from a tree stays in it. Any other joins the first tree that agrees with its path."""
    instance = routing.instance
    flows = routing.active(_riders(routing))
    flows = flows[np.lexsort((routing.flows.tree[flows], routing.flows.tree[flows] < 0))]
    demands = routing.flows.demand[flows]
    paths = routing.lists(flows, WORKING)
    start = paths.start.tolist()
    arcs = paths.arcs.tolist()
    tails = instance.graph.arcs.tail[paths.arcs].tolist()
    columns = instance.table.target[demands], instance.priority[demands], routing.flows.tree[flows]
    rows = zip(*(column.tolist() for column in columns), routing.flows.bandwidth[flows].tolist(), strict=True)
    forests: dict[tuple[int, int], list[_Tree]] = defaultdict(list)  # by root and class
    from_before: dict[tuple[int, int], _Tree] = {}  # by the position that it had, and class
    for flow, (root, kind, origin, size) in enumerate(rows):
        hops = dict(
            zip(tails[start[flow] : start[flow + 1]], arcs[start[flow] : start[flow + 1]], strict=True)
        )
        if origin >= 0:
            tree = from_before.get((origin, kind))
        else:
            agreeing = (
                t for t in forests[root, kind] if all(t.leaving.get(n, arc) == arc for n, arc in hops.items())
            )
            tree = next(agreeing, None)
        if tree is None:
            tree = from_before[origin, kind] = _Tree({}, defaultdict(float))
            forests[root, kind].append(tree)
        tree.leaving.update(hops)
        tree.ingress[tails[start[flow]]] += size
    return [
        ToTree(root, kind, list(tree.leaving.values()), dict(sorted(tree.ingress.items())))
        for (root, kind), forest in sorted(forests.items())
        for tree in forest
    ]


def _compress(routing: Routing, calls: Calls, deadline: Deadline) -> None:
    instance = routing.instance
    problem = routing.instance.problem
    flows = routing.active(_riders(routing))
    codec = PathCodec(instance.graph)
    request = labels_pb2.CompressRoutingRequest(
        network=loaded_network(problem, np.zeros(instance.graph.pool_count))
    )
    for flow in flows.tolist():
        demand = routing.flows.demand[flow]
        routed = request.routing.add(
            bandwidth=routing.flows.bandwidth[flow], traffic_class=instance.priority[demand]
        )
        codec.write(routed.path, instance.table.source[demand], list(routing.path(flow)))
    response = calls.try_to("compression", "labels.CompressRouting", request, deadline)
    if not (response and response.trees):
        return
    demands = np.unique(routing.flows.demand[flows])
    sizes = routing.ledger.carried[demands]
    riders = zip(map(problem.demand_messages.__getitem__, demands.tolist()), sizes.tolist(), strict=True)
    compressed = routing.add_carried(read_trees(problem, request.network, response.trees, riders))
    routing.release(flows)
    routing.admit(compressed)
    if routing.is_short(demands, sizes).any():
        routing.restore(demands, flows)
