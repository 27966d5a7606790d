"""The network and demands that readers collect, checked as they arrive so that errors name the line."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.size_limits import refuse_more
from pathloom.formats.wording import counted, listed, quoted, suggestion
from pathloom.v1 import network_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest

_MOST_NAMED = 40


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
        self.times: list[str] = []  # of the demands' samples
        self.policy = PlanRequest()  # disjoint groups, co-routed pairs and pins
        self.nodes = {node.id: node for node in self.network.nodes}
        self._link_ids = Names(link.id for link in self.network.links)
        self._demand_ids = Names()
        self._notes: list[str] = []
        self._unread: dict[str, None] = {}
        self._tallies: Counter[tuple[str, str]] = Counter()
        self._named: dict[tuple[str, str], list[str]] = {}

    def note(self, text: str) -> None:
        self._notes.append(text)

    def tally(self, template: str, noun: str, count: int = 1) -> None:
        """Count towards a note in which `{}` stands for, say, "3 links"."""
        self._tallies[template, noun] += count

    def mention(self, template: str, noun: str, name: str) -> None:
        """As `tally`, for a note that ends with the names of what it counts."""
        self._named.setdefault((template, noun), []).append(name)

    def unread(self, name: str) -> None:
        """Record a column or an attribute that means nothing to Pathloom."""
        self._unread[name] = None

    def take_notes(self, file: str) -> list[str]:
        """What there is to say since the last call."""
        notes = self._notes
        notes += [text.format(counted(count, noun)) for (text, noun), count in self._tallies.items() if count]
        for (text, noun), names in self._named.items():
            notes.append(f"{text.format(counted(len(names), noun))}: {listed(names, _MOST_NAMED)}")
        if self._unread:
            notes.append(f"not read: {listed(list(self._unread), _MOST_NAMED)}")
        self._notes, self._unread, self._tallies, self._named = [], {}, Counter(), {}
        return [f"{file}: {note}" for note in notes]

    def add_node(self, place: str, name: str, position: tuple[float, float] | None = None) -> pb.Node:
        if not name:
            raise InputError(place, "the node has no name")
        if name in self.nodes:
            raise InputError(place, f"node {quoted(name)} is listed twice")
        refuse_more(place, len(self.nodes) + 1, "nodes")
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
        refuse_more(place, len(self.network.links) + 1, "links")
        if link.source == link.target:
            self.tally("skipped {}", "self-loop")
            return
        link.id = self._name(place, self._link_ids, link.id, f"{link.source}-{link.target}")
        self.network.links.append(link)

    def add_demand(self, place: str, name: str, source: str, target: str, **fields: Any) -> None:
        """A demand without a name is named after its ends."""
        self.require_nodes(place, source, target)
        refuse_more(place, len(self.demands) + 1, "demands")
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
