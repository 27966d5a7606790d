"""Cuts the broken branches off a plan's to-trees."""

from collections import defaultdict

from pathloom.live.switching.loads import Loads
from pathloom.live.switching.outage import Outage
from pathloom.live.switching.routes import Loss
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1.labels_pb2 import Tree
from pathloom.v1.network_pb2 import CAUSE_FAILURE, Link, Path

# Tree traffic is matched by its ingress, its egress and its class.
Entry = tuple[str, str, int]


class SwitchedTrees:
    """The demands of one entry share its trees, so each loses the same share of its traffic."""

    def __init__(self, plan: pb.PlanResponse, outage: Outage, loads: Loads) -> None:
        self.trees: list[Tree] = []
        self.losses: dict[str, Loss] = {}
        self.moves: list[pb.Move] = []
        self._outage = outage
        self._loads = loads
        self._kept: dict[Entry, float] = defaultdict(float)  # Mb/s
        self._lost: dict[Entry, float] = defaultdict(float)
        self._blame: dict[Entry, str] = {}
        if plan.trees:
            links = {link.id: link for link in plan.network.links}
            for tree in plan.trees:
                self._prune(tree, links)
            self._charge_demands(plan)
        for entry in self._lost:
            kind = pb.MOVE_KIND_REROUTE if entry in self._kept else pb.MOVE_KIND_TEAR_DOWN
            self.moves.append(
                pb.Move(kind=kind, source=entry[0], destination=entry[1], traffic_class=entry[2])
            )

    def _prune(self, tree: Tree, links: dict[str, Link]) -> None:
        onward = {hop.node: links[hop.link] for hop in tree.next_hops}
        pruned = Tree(destination=tree.destination, label=tree.label, traffic_class=tree.traffic_class)
        used: set[str] = set()
        for ingress in tree.ingress:
            path = _path_to_root(ingress.node, onward)
            entry = ingress.node, tree.destination, tree.traffic_class
            if self._outage.breaks(path):
                self._loads.release(path, ingress.bandwidth)
                self._lost[entry] += ingress.bandwidth
                self._blame[entry] = self._outage.blame(path)
            else:
                self._kept[entry] += ingress.bandwidth
                pruned.ingress.append(ingress)
                used.update(path.nodes)
        pruned.next_hops.extend(hop for hop in tree.next_hops if hop.node in used)
        if pruned.ingress:
            self.trees.append(pruned)

    def _charge_demands(self, plan: pb.PlanResponse) -> None:
        routed = {route.demand for route in plan.routes}
        lacking = {item.demand: item.bandwidth for item in plan.left_out}
        for demand in plan.demands:
            entry = demand.source, demand.target, demand.priority
            carried = demand.bandwidth - lacking.get(demand.id, 0.0)
            if demand.id in routed or entry not in self._lost or (demand.id in lacking and carried <= 0):
                continue
            kept = self._kept.get(entry, 0.0)
            remaining = carried * kept / (kept + self._lost[entry]) if kept else 0.0
            if remaining < carried or entry not in self._kept:
                self.losses[demand.id] = Loss(remaining, CAUSE_FAILURE, self._blame[entry])


def _path_to_root(node: str, onward: dict[str, Link]) -> Path:
    path = Path(nodes=[node])
    while link := onward.get(node):
        node = link.target if link.source == node else link.source
        path.links.append(link.id)
        path.nodes.append(node)
    return path
