"""Finds the link, router or demand that a series counts, by its labels."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from pathloom.network.links import is_lan
from pathloom.network.read_network import down_nodes, is_down
from pathloom.v1 import network_pb2 as pb

Labels = Mapping[str, str]
Direction = tuple[str, str]  # a link's id, and that of the node which the traffic leaves

_ROUTER_LABELS = ("router", "source", "instance")
_INTERFACE_LABELS = ("interface", "device", "ifName", "ifDescr")


class Matcher:
    def __init__(self, network: pb.Network, demands: Iterable[pb.Demand]) -> None:
        self.directions: list[Direction] = []  # of the links that are up
        self._routers = {node.router_id: node.id for node in network.nodes if node.router_id}
        self._routers |= {node.id: node.id for node in network.nodes}
        self._links = {link.id: link for link in network.links}
        self._by_address: defaultdict[str, list[Direction]] = defaultdict(list)
        self._by_interface: dict[tuple[str, str], Direction] = {}
        down = down_nodes(network)
        for link in network.links:
            if is_down(link, down) or link.source == link.target:
                continue
            ends = [(link.source, link.source_address, link.source_interface)]
            if link.mode != pb.LINK_MODE_ONE_WAY:
                ends.append((link.target, link.target_address, link.target_interface))
            for node, address, interface in ends:
                self.directions.append((link.id, node))
                self._by_address[address.partition("/")[0]].append((link.id, node))
                if interface:
                    self._by_interface[node, interface] = link.id, node
        self._by_address.pop("", None)
        self._demands: defaultdict[tuple[str, str], list[pb.Demand]] = defaultdict(list)
        for demand in demands:
            self._demands[demand.source, demand.target].append(demand)

    def router(self, labels: Labels, names: Iterable[str] = _ROUTER_LABELS) -> str:
        """By its id or its router id, also with a port or in a domain. Empty if it is none of them."""
        for value in (labels[name] for name in names if name in labels):
            host = value.rpartition(":")[0].strip("[]") or value
            for name in (value, host, host.partition(".")[0]):
                if name in self._routers:
                    return self._routers[name]
        return ""

    def sender(self, labels: Labels, addresses: Iterable[str] = ()) -> Direction | None:
        """The direction in which an interface sends."""
        router = self.router(labels)
        if labels.get("link") in self._links:
            return labels["link"], router
        for address in (labels.get("address", ""), *addresses):
            found = [each for each in self._by_address.get(address, ()) if router in ("", each[1])]
            if len(found) == 1:
                return found[0]
        names = ((router, labels.get(name, "")) for name in _INTERFACE_LABELS)
        return next((self._by_interface[name] for name in names if name in self._by_interface), None)

    def from_lan(self, sender: Direction | None) -> Direction | None:
        """A LAN has no counters, so what it delivers is what the router's interface receives."""
        link = self._links[sender[0]] if sender else pb.Link()
        return (link.id, link.target) if is_lan(link.target) else None

    def demand(self, labels: Labels) -> str:
        """By its id, or by its ends and any colour. Empty unless that makes it one demand."""
        if "demand" in labels:
            return labels["demand"]
        found = self._demands.get((self.router(labels), self.router(labels, ("target", "endpoint"))), [])
        if len(found) > 1:
            found = [demand for demand in found if str(demand.color) == labels.get("color")]
        return found[0].id if len(found) == 1 else ""
