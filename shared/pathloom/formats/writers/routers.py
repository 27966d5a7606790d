"""Checked forwarding tables with their network: what the FRR and OpenFlow writers share."""

import ipaddress
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import quote

from pathloom.errors import InputError
from pathloom.formats.wording import counted, quoted
from pathloom.formats.writers.addressing import Address, Prefix, Prefixes
from pathloom.formats.writers.table_checks import check_tables
from pathloom.v1 import forwarding_pb2 as fw
from pathloom.v1 import network_pb2 as pb

_ASSIGN = "or give --assign-addresses to make some up for a lab"
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@dataclass
class Export:
    files: dict[str, str] = field(default_factory=dict)  # text by file name
    limits: Counter[tuple[str, str]] = field(default_factory=Counter)  # by template and noun

    def notes(self) -> list[str]:
        """What the target cannot express."""
        return [text.format(counted(count, noun)) for (text, noun), count in self.limits.items() if count]


class Router(NamedTuple):
    node: pb.Node
    table: fw.RouterTable
    file_stem: str
    links: list[pb.Link]  # attached, in the network's order


class Routers:
    def __init__(self, network: pb.Network, tables: Sequence[fw.RouterTable], prefixes: Prefixes) -> None:
        check_tables(network, tables)
        self._prefixes = prefixes
        self._nodes = {node.id: (position, node) for position, node in enumerate(network.nodes)}
        self._links = {link.id: (position, link) for position, link in enumerate(network.links)}
        attached = defaultdict(list)
        for link in network.links:
            for end in {link.source, link.target}:
                attached[end].append(link)
        by_node = {table.node: table for table in tables}
        self.all = [
            Router(node, by_node.get(node.id, fw.RouterTable(node=node.id)), stem, attached[node.id])
            for node, stem in zip(network.nodes, _file_stems(self._nodes), strict=True)
        ]

    def router_id(self, name: str) -> Address:
        position, node = self._nodes[name]
        if not node.router_id:
            problem = f"node {quoted(name)} has no router id; add one, {_ASSIGN}"
            raise InputError(f"network.nodes[{position}].router_id", problem)
        return ipaddress.ip_address(node.router_id)

    def prefixes_of(self, name: str) -> Sequence[Prefix]:
        """The destinations that leave the network at a node: those given, or else its router id."""
        return self._prefixes.get(name) or [ipaddress.ip_network(self.router_id(name))]

    @cached_property
    def enclosing(self) -> set[Prefix]:
        """The prefixes that have another inside them."""
        known = [name for name, (_, node) in self._nodes.items() if node.router_id or name in self._prefixes]
        every = {prefix for name in known for prefix in self.prefixes_of(name)}
        ordered = sorted(every, key=ipaddress.get_mixed_type_key)
        return {outer for outer, inner in pairwise(ordered) if inner.network_address in outer}

    def next_hop(self, way: fw.Branch | fw.TransitEntry) -> Address:
        position, link = self._links[way.link]
        end = "target_address" if way.next_node == link.target else "source_address"
        if not getattr(link, end):
            problem = f"link {quoted(link.id)} has no address at {quoted(way.next_node)}; add one, {_ASSIGN}"
            raise InputError(f"network.links[{position}].{end}", problem)
        return ipaddress.ip_interface(getattr(link, end)).ip


def ingress_marks(entries: Sequence[fw.IngressEntry]) -> list[int]:
    """A packet shows only its destination, so further entries to one destination need a mark.

    The entry with the most bandwidth takes the unmarked packets, 0; the others count from 1.
    """
    marks = [0] * len(entries)
    used: Counter[str] = Counter()
    for position in sorted(range(len(entries)), key=lambda at: -entries[at].bandwidth):
        marks[position] = used[entries[position].destination]
        used[entries[position].destination] += 1
    return marks


def whole_weights(branches: Sequence[fw.Branch], most: int) -> list[int]:
    """Weights from 1 to `most`, as nearly in proportion as they can be."""
    weights = [branch.weight for branch in branches]
    if all(weight.is_integer() and weight <= most for weight in weights):
        return [int(weight) for weight in weights]
    return [max(round(weight / max(weights) * most), 1) for weight in weights]


def as_comment(text: str) -> str:
    """A user's text as one short word of harmless ASCII; any other byte is written %XX."""
    return quote(text[:60], safe=">+:@")


def describe(entry: fw.IngressEntry) -> str:
    traffic = f"flow {as_comment(entry.flow)}" if entry.flow else f"class {entry.traffic_class}"
    return f"{traffic} to {as_comment(entry.destination)}, {entry.bandwidth:g} Mb/s"


def _file_stems(names: Iterable[str]) -> list[str]:
    """Safe on any file system, and distinct even where letter case is ignored."""
    stems, taken = [], set()
    for position, name in enumerate(names):
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60].strip("_-") or "router"
        while stem.lower() in taken or _WINDOWS_DEVICES.fullmatch(stem):
            stem += f"-{position}"
        taken.add(stem.lower())
        stems.append(stem)
    return stems
