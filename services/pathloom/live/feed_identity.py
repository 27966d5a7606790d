"""Finds the stored routers and links in what a feed sees, whatever it calls them.

A router is known by its system id, and a link by the addresses of its interfaces. A LAN of two routers
looks like a plain link, so one link can stand for two attachments to a LAN, on either side.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from copy import deepcopy
from typing import TypeVar

from pathloom.network.links import attachment, is_lan, reversed_link
from pathloom.v1 import network_pb2 as pb

Element = TypeVar("Element", pb.Node, pb.Link)
Interface = tuple[str, str]  # a node id and an address


class Identities:
    """The correspondence between a stored network and one observation of it."""

    def __init__(self, stored: pb.Network, seen: pb.Network) -> None:
        self.stored = deepcopy(stored)  # with each link that has become a LAN in two
        self.halves: dict[str, str] = {}  # the id of each such link's second half, and its own
        self._node_ids = _match_nodes(stored.nodes, seen.nodes)
        self._lans = {_interfaces(link)[0]: link.target for link in stored.links if is_lan(link.target)}
        for link in seen.links:
            # A pseudonode's name changes with the designated router.
            if is_lan(link.target) and (lan := self._lans.get(self._near_end(link))):
                self._node_ids[link.target] = lan
        links = self._with_stored_ends(seen.links)
        self._split_grown_links(links)
        self._link_ids = _match_links(self.stored.links, links)
        self._stored_links = {link.id: link for link in self.stored.links}

    def translated(self, seen: pb.Network) -> pb.Network:
        """The observation, or some of its elements, with the stored ids and directions."""
        nodes = {self._node_ids.get(node.id, node.id): deepcopy(node) for node in seen.nodes}
        for name, node in nodes.items():
            node.id = name
        links = []
        for link in self._with_stored_ends(seen.links):
            link.id = self._link_ids.get(link.id, link.id)
            old = self._stored_links.get(link.id)
            opposite = old and (old.source, old.target) == (link.target, link.source)
            links.append(reversed_link(link) if opposite and link.mode != pb.LINK_MODE_ONE_WAY else link)
            if is_lan(link.target):
                nodes.setdefault(link.target, pb.Node(id=link.target))
        return pb.Network(name=seen.name, nodes=nodes.values(), links=links)

    def _near_end(self, link: pb.Link) -> Interface:
        node, address = _interfaces(link)[0]
        return self._node_ids.get(node, node), address

    def _with_stored_ends(self, seen: Iterable[pb.Link]) -> list[pb.Link]:
        """A link between the last two routers of a stored LAN stays that LAN."""
        links = []
        for link in map(deepcopy, seen):
            link.source = self._node_ids.get(link.source, link.source)
            link.target = self._node_ids.get(link.target, link.target)
            lans = [self._lans[end] for end in _interfaces(link) if end[1] and end in self._lans]
            if lans and not is_lan(link.target):
                links += [attachment(way, lans[0]) for way in (link, reversed_link(link))]
            else:
                links.append(link)
        return links

    def _split_grown_links(self, seen: list[pb.Link]) -> None:
        """The source's half keeps the id, and both halves keep all that is known of the link."""
        lans = {_interfaces(link)[0]: link.target for link in seen if is_lan(link.target)}
        for link in list(self.stored.links) if lans else ():
            joined = [lans[end] for end in _interfaces(link) if end[1] and end in lans]
            if joined and not is_lan(link.target):
                near, far = (attachment(way, joined[0]) for way in (link, reversed_link(link)))
                near.id = self.halves[far.id] = link.id
                link.CopyFrom(near)
                self.stored.links.append(far)


def _match_nodes(stored: Sequence[pb.Node], seen: Sequence[pb.Node]) -> dict[str, str]:
    known = {node.id: node.system_id for node in stored if node.system_id}
    # With another system id, a name is another router's.
    namesakes = {node.id for node in seen if node.system_id and node.id in known}
    keys: list[Callable[[pb.Node], Hashable]] = [
        lambda node: node.system_id,
        lambda node: node.id not in namesakes and node.id,
        lambda node: node.router_id,
    ]
    return _match(stored, seen, keys)


def _match_links(stored: Sequence[pb.Link], seen: Sequence[pb.Link]) -> dict[str, str]:
    def interfaces(link: pb.Link) -> Hashable:
        return (link.source_address or link.target_address) and ends(link, _interfaces(link))

    def ends(link: pb.Link, both: Sequence[Hashable]) -> Hashable:
        return tuple(both) if link.mode == pb.LINK_MODE_ONE_WAY else frozenset(both)

    def numbered(link: pb.Link) -> Hashable:
        """The readers end an id with the interface's number where it has no address."""
        number = link.id.rpartition("@")[2]
        return number.isdecimal() and (ends(link, (link.source, link.target)), number)

    bare = {link.id for link in stored if not (link.source_address or link.target_address)}
    from_reader = {link.id for link in seen if "@" in link.id}

    def routers(link: pb.Link) -> Hashable:
        """For a link that the store knows only by its ends, as from an inventory."""
        return (link.id in bare or link.id in from_reader) and ends(link, (link.source, link.target))

    return _match(stored, seen, (interfaces, lambda link: link.id, numbered, routers))


def _match(
    stored: Sequence[Element], seen: Sequence[Element], keys: Iterable[Callable[[Element], Hashable]]
) -> dict[str, str]:
    """The id to use for each seen element. A key pairs two that alone share it; a false one pairs none."""
    ids: dict[str, str] = {}
    for key in keys:
        groups: defaultdict[Hashable, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for side, elements in enumerate((seen, stored)):
            paired = set(ids.values() if side else ids)
            for element in elements:
                if element.id not in paired and (value := key(element)):
                    groups[value][side].append(element.id)
        ids |= {new[0]: old[0] for new, old in groups.values() if len(new) == len(old) == 1}
    taken = {element.id for element in stored}
    for element in seen:
        if element.id not in ids:
            name = element.id
            while name in taken:
                name += "'"
            taken.add(name)
            ids[element.id] = name
    return ids


def _interfaces(link: pb.Link) -> tuple[Interface, Interface]:
    source, target = (address.partition("/")[0] for address in (link.source_address, link.target_address))
    return (link.source, source), (link.target, target)
