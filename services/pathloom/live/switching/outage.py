"""What has just failed, in terms of the network that a plan runs over."""

from collections import defaultdict
from collections.abc import Collection
from copy import deepcopy

from pathloom.network.links import Element
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.coordinator_pb2 import PlanRequest, PlanResponse
from pathloom.v1.network_pb2 import LINK_STATE_DOWN, NODE_STATE_DOWN, RISK_KIND_LINK, RISK_KIND_NODE


class Outage:
    """`network` is the plan's, with the failed elements down."""

    def __init__(self, revision: pb.Revision, failed: Collection[Element]) -> None:
        plan = revision.plan
        if plan.multilayer.HasField("logical_network"):
            self.network = _logical_network(revision, failed)
        else:
            self.network = with_down(plan.network, failed)
        self.nodes = {node.id for node in self.network.nodes if node.state == NODE_STATE_DOWN}
        self.links = {
            link.id
            for link in self.network.links
            if link.state == LINK_STATE_DOWN or link.source in self.nodes or link.target in self.nodes
        }

    def breaks(self, path: network_pb2.Path) -> bool:
        """Whether the path has a link that is down, or is just a router that is."""
        return not self.links.isdisjoint(path.links) or path.nodes[0] in self.nodes

    def blame(self, path: network_pb2.Path) -> str:
        """What broke the path, in an operator's words."""
        for node in path.nodes:
            if node in self.nodes:
                return f"router {node} is down"
        return f"link {next(link for link in path.links if link in self.links)} is down"


class Crossings:
    """Which routes of a plan use each link. It is made ahead, so that a switch visits only those."""

    def __init__(self, plan: PlanResponse) -> None:
        self._by_link: dict[str, list[int]] = defaultdict(list)
        self._without_links: list[int] = []
        self.demands = {demand.id: demand for demand in plan.demands}
        for position, route in enumerate(plan.routes):
            links = [*route.path.links, *route.backup.links]
            for part in route.split:
                links.extend(part.path.links)
            for link in links:
                self._by_link[link].append(position)
            if not links:
                self._without_links.append(position)

    def exposed(self, outage: Outage) -> list[int]:
        """Positions in `routes`, in order, among which are all that the outage hits."""
        positions = set(self._without_links)
        for link in outage.links:
            positions.update(self._by_link.get(link, ()))
        return sorted(positions)


def newly_down(network: network_pb2.Network, failed: Collection[Element]) -> frozenset[Element]:
    """Those of the elements that the network has, and does not have down."""
    if not failed:
        return frozenset()
    links = [(RISK_KIND_LINK, link.id) for link in network.links if link.state != LINK_STATE_DOWN]
    nodes = [(RISK_KIND_NODE, node.id) for node in network.nodes if node.state != NODE_STATE_DOWN]
    return frozenset(failed).intersection(links + nodes)


def with_down(network: network_pb2.Network, failed: Collection[Element]) -> network_pb2.Network:
    """A copy, with those of the elements that it has down."""
    network = deepcopy(network)
    for link in network.links:
        if (RISK_KIND_LINK, link.id) in failed:
            link.state = LINK_STATE_DOWN
    for node in network.nodes:
        if (RISK_KIND_NODE, node.id) in failed:
            node.state = NODE_STATE_DOWN
    return network


def _logical_network(revision: pb.Revision, failed: Collection[Element]) -> network_pb2.Network:
    """What fails is a fibre or a site, and takes the logical links over it down."""
    # This needs the compiler, which other networks do without.
    from pathloom.problems.forwarding.layers import operated_network

    fibres = PlanRequest(network=with_down(revision.definition.network, failed))
    today = operated_network(fibres, revision.plan.multilayer)
    cut = {(RISK_KIND_LINK, link.id) for link in today.links if link.state == LINK_STATE_DOWN}
    return with_down(revision.plan.network, cut | {each for each in failed if each[0] == RISK_KIND_NODE})
