"""The network and demands that readers collect, checked as they arrive so that errors name the line."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.wording import counted, listed, quoted, suggestion
from pathloom.network import limits
from pathloom.v1 import network_pb2 as pb


class Names:
    """Hands out unique ids: `A`, then `A#2`."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self.taken = set(taken)
        self._last: dict[str, int] = {}

    def fresh(self, wanted: str) -> str:
        name = wanted
        while name in self.taken:
            self._last[wanted] = self._last.get(wanted, 1) + 1
            name = f"{wanted}#{self._last[wanted]}"
        self.taken.add(name)
        return name


class Draft:
    def __init__(self, network: pb.Network | None = None) -> None:
        self.network = pb.Network() if network is None else network
        self.demands: list[pb.Demand] = []
        self.nodes = {node.id: node for node in self.network.nodes}
        self._link_ids = Names(link.id for link in self.network.links)
        self._demand_ids = Names()
        self._notes: list[str] = []
        self._unread: dict[str, None] = {}
        self._tallies: Counter[tuple[str, str]] = Counter()

    def note(self, text: str) -> None:
        self._notes.append(text)

    def tally(self, template: str, noun: str, count: int = 1) -> None:
        """Count towards a note in which `{}` stands for, say, "3 links"."""
        self._tallies[template, noun] += count

    def unread(self, name: str) -> None:
        """Record a column or an attribute that means nothing to Pathloom."""
        self._unread[name] = None

    def take_notes(self, file: str) -> list[str]:
        """What there is to say since the last call."""
        notes = self._notes
        notes += [text.format(counted(count, noun)) for (text, noun), count in self._tallies.items() if count]
        if self._unread:
            notes.append(f"not read: {listed(list(self._unread))}")
        self._notes, self._unread, self._tallies = [], {}, Counter()
        return [f"{file}: {note}" for note in notes]

    def add_node(self, place: str, name: str, position: tuple[float, float] | None = None) -> pb.Node:
        if not name:
            raise InputError(place, "the node has no name")
        if name in self.nodes:
            raise InputError(place, f"node {quoted(name)} is listed twice")
        _below(limits.MAX_NODES, len(self.nodes), place, "nodes")
        node = self.nodes[name] = self.network.nodes.add(id=name)
        if position is not None:
            node.coordinates.x, node.coordinates.y = position
        return node

    def add_ends(self, place: str, link: pb.Link) -> None:
        """For formats in which a link is enough to declare its nodes."""
        for name in (link.source, link.target):
            if name not in self.nodes:
                self.add_node(place, name)

    def add_link(self, place: str, link: pb.Link) -> None:
        """A link without an id is named after its ends."""
        self.require_nodes(place, link.source, link.target)
        _below(limits.MAX_LINKS, len(self.network.links), place, "links")
        if link.source == link.target:
            self.tally("skipped {}", "self-loop")
            return
        link.id = self._name(place, self._link_ids, link.id, f"{link.source}-{link.target}")
        self.network.links.append(link)

    def add_demand(self, place: str, name: str, source: str, target: str, **fields: Any) -> None:
        """A demand without a name is named after its ends."""
        self.require_nodes(place, source, target)
        _below(limits.MAX_DEMANDS, len(self.demands), place, "demands")
        if source == target:
            self.tally("skipped {}", "self-demand")
            return
        name = self._name(place, self._demand_ids, name, f"{source}>{target}")
        self.demands.append(pb.Demand(id=name, source=source, target=target, **fields))

    def require_nodes(self, place: str, *names: str) -> None:
        for name in names:
            if name not in self.nodes:
                raise InputError(place, f"unknown node {quoted(name)}{suggestion(name, self.nodes)}")

    @staticmethod
    def _name(place: str, names: Names, given: str, fallback: str) -> str:
        if given in names.taken:
            raise InputError(place, f"the id {quoted(given)} is used twice")
        return names.fresh(given or fallback)


def _below(limit: int, count: int, place: str, what: str) -> None:
    if count >= limit:
        raise InputError(place, f"more than the limit of {limit:,} {what}")
