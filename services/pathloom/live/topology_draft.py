"""The links and routers of the next revision, while updates are applied to them."""

from collections.abc import Collection, Iterable
from copy import deepcopy
from typing import Any

from pathloom.errors import InputError
from pathloom.live.hold_down import HoldDown
from pathloom.live.observation import Observations
from pathloom.live.switching.outage import with_down
from pathloom.network.links import Element
from pathloom.network.validation import quoted
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.feed_pb2 import Observation
from pathloom.v1.network_pb2 import LINK_STATE_DOWN, NODE_STATE_DOWN, RISK_KIND_LINK, RISK_KIND_NODE

_FIGURES = {
    "capacity": "a capacity of {:g} Mb/s",
    "metric": "a TE metric of {:g}",
    "igp_metric": "an IGP metric of {:g}",
    "delay": "a delay of {:g} ms",
}


class TopologyDraft:
    """Each change returns its lines for the revision's cause: none if all was so already."""

    def __init__(self, base: pb.Revision, hold_down: HoldDown) -> None:
        self.network = deepcopy(base.definition.network)
        self.hold_down = hold_down
        self.failed: list[Element] = []  # by the changes so far; each has one line
        self._observations = Observations(base)

    def write(self, revision: pb.Revision) -> None:
        revision.definition.network.CopyFrom(self.network)
        revision.flaps.extend(self.hold_down.worth_keeping({link.id for link in self.network.links}))
        self._observations.write(revision)

    def fail(self, elements: Collection[Element], *, observed: bool) -> list[str]:
        take_down = self._observations.lose if observed else with_down
        return self._become(take_down(self.network, set(elements)))

    def set_link(self, update: pb.LinkUpdate, place: str) -> list[str]:
        link = _find(self.network.links, update.id, place, "link")
        changed = state_word(link) != state_word(update)
        if changed:
            was_down = link.state == LINK_STATE_DOWN
            link.state = update.state
            self._count_flap(link, was_down)
        else:
            changed = self._observations.take_over((RISK_KIND_LINK, link.id), update.state)
        if update.release:
            changed |= self.hold_down.forget(link.id)
        return [self._link_text(link)] if changed else []

    def set_node(self, update: pb.NodeUpdate, place: str) -> list[str]:
        node = _find(self.network.nodes, update.id, place, "node")
        if state_word(node) == state_word(update):
            taken = self._observations.take_over((RISK_KIND_NODE, node.id), update.state)
            return [f"router {node.id} stays {state_word(node)}, whatever the feeds see"] if taken else []
        node.state = update.state
        return [self._node_text(node)]

    def set_link_figures(self, figures: pb.LinkFigures, place: str) -> list[str]:
        link = _find(self.network.links, figures.id, place, "link")
        changes = []
        for field, value in figures.ListFields():
            name = field.name
            if name in _FIGURES:
                before = deepcopy(link)
                setattr(link, name, value)
                link.ClearField(f"reverse_{name}")
                changes += [f"link {link.id} has {_FIGURES[name].format(value)}"] if link != before else []
        return changes

    def replace(self, network: network_pb2.Network, keep_states: bool) -> list[str]:
        if not keep_states:
            return self._become(network)
        network = deepcopy(network)
        for field in ("nodes", "links"):
            stored = {element.id: element for element in getattr(self.network, field)}
            for element in getattr(network, field):
                if element.id in stored and state_word(element) == "up":
                    element.state = stored[element.id].state
        return self._become(network)

    def observe(self, observation: Observation, *, needs_capacity: bool) -> list[str]:
        merged, notes = self._observations.merge(self.network, observation)
        # The coordinator would refuse such a link, and with it every failure that the feed reports.
        unsized = [
            link
            for link in merged.links
            if needs_capacity and not link.HasField("capacity") and link.state != LINK_STATE_DOWN
        ]
        for link in unsized:
            link.capacity = 0
        notes += [f"link {link.id} states no capacity, so nothing is reserved on it" for link in unsized]
        return [*notes, *self._become(merged)]

    def _become(self, network: network_pb2.Network) -> list[str]:
        stored = self.network
        if network == stored:
            return []
        old_links = {link.id: link for link in stored.links}
        old_nodes = {node.id: node for node in stored.nodes}
        changes = []
        for link in network.links:
            old = old_links.pop(link.id, None)
            if old and state_word(old) != state_word(link):
                self._count_flap(link, was_down=old.state == LINK_STATE_DOWN)
                changes.append(self._link_text(link))
            elif old != link:
                changes.append(f"link {link.id} {'has changed' if old else 'is new'}")
        for node in network.nodes:
            before = old_nodes.pop(node.id, None)
            if before and state_word(before) != state_word(node):
                changes.append(self._node_text(node))
            elif before != node:
                changes.append(f"router {node.id} {'has changed' if before else 'is new'}")
        changes += [f"link {name} is removed" for name in old_links]
        changes += [f"router {name} is removed" for name in old_nodes]
        stored.CopyFrom(network)
        return changes or ["the topology is replaced"]

    def _count_flap(self, link: network_pb2.Link, was_down: bool) -> None:
        """For a link whose state has changed."""
        if link.state == LINK_STATE_DOWN:
            self.hold_down.fail(link.id)
            self.failed.append((RISK_KIND_LINK, link.id))
        elif was_down:
            self.hold_down.recover(link.id)

    def _link_text(self, link: network_pb2.Link) -> str:
        held = link.state != LINK_STATE_DOWN and self.hold_down.holds(link.id)
        return f"link {link.id} is {state_word(link)}" + (", but held down for flapping" if held else "")

    def _node_text(self, node: network_pb2.Node) -> str:
        """For a router whose state has changed."""
        if node.state == NODE_STATE_DOWN:
            self.failed.append((RISK_KIND_NODE, node.id))
        return f"router {node.id} is {state_word(node)}"


def _find(elements: Iterable[Any], name: str, place: str, kind: str) -> Any:
    for element in elements:
        if element.id == name:
            return element
    raise InputError(f"{place}.id", f"unknown {kind} {quoted(name)}" if name else "is missing")


def state_word(element: Any) -> str:
    """Of a link or node, or of an update to one: "up", "down" or "draining"."""
    known = element.DESCRIPTOR.fields_by_name["state"].enum_type.values_by_number.get(element.state)
    word = str(known.name).rpartition("_")[2].lower() if known else "in an unknown state"
    return "up" if word == "unspecified" else word
