"""The addresses that router configuration needs and a plan does not."""

import ipaddress
from collections.abc import Mapping, Sequence
from itertools import count

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import vocabulary
from pathloom.formats.readers.tables.table import fields_of, records
from pathloom.formats.syntax.sheet import find_sheet
from pathloom.formats.syntax.source import read_source
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb

Address = ipaddress.IPv4Address | ipaddress.IPv6Address
Prefix = ipaddress.IPv4Network | ipaddress.IPv6Network
Prefixes = Mapping[str, Sequence[Prefix]]  # by the id of the node that they are behind

# Shared address space (RFC 6598), which is never routed in public.
_ROUTER_IDS = ipaddress.IPv4Address("100.64.0.1")
_LINK_ADDRESSES = ipaddress.IPv4Address("100.96.0.0")
_PREFIX_COLUMNS = vocabulary(node="router site", prefix="subnet network cidr")


def assign_addresses(network: pb.Network) -> int:
    """Give a router id to each node and a /31 to each link that has none. Returns how many got one."""
    given = [node.router_id for node in network.nodes]
    given += [text for link in network.links for text in (link.source_address, link.target_address)]
    taken = {text.partition("/")[0] for text in given}
    router_ids = (str(_ROUTER_IDS + step) for step in count() if str(_ROUTER_IDS + step) not in taken)
    every_pair = ([str(_LINK_ADDRESSES + step), str(_LINK_ADDRESSES + step + 1)] for step in count(0, 2))
    pairs = (pair for pair in every_pair if taken.isdisjoint(pair))
    nodes = [node for node in network.nodes if not node.router_id]
    links = [link for link in network.links if not link.source_address and not link.target_address]
    for node in nodes:
        node.router_id = next(router_ids)
    for link in links:
        link.source_address, link.target_address = (f"{address}/31" for address in next(pairs))
    return len(nodes) + len(links)


def assign_interfaces(network: pb.Network) -> int:
    """Name each end that has no interface `linkN`, after its link's position. Returns how many got one."""
    named = 0
    for position, link in enumerate(network.links):
        named += (not link.source_interface) + (not link.target_interface)
        link.source_interface = link.source_interface or f"link{position}"
        link.target_interface = link.target_interface or f"link{position}"
    return named


def load_prefixes(path: str, network: pb.Network) -> Prefixes:
    """A CSV with a node and a prefix in each row."""
    source = read_source(path)
    sheet = find_sheet(source, lambda cells: len(fields_of(cells, _PREFIX_COLUMNS)) == 2)
    if sheet is None:
        raise InputError(source.name, "needs a header with a node and a prefix column")
    draft = Draft(network)
    prefixes: dict[str, list[Prefix]] = {}
    seen: dict[Prefix, str] = {}
    for place, values in records(sheet, _PREFIX_COLUMNS, ("node", "prefix"), draft, LoadOptions()):
        node, text = str(values["node"]), str(values["prefix"])
        draft.require_nodes(place, node)
        try:
            prefix = ipaddress.ip_network(text.replace("%", "?"))
        except ValueError:
            raise InputError(place, f"{quoted(text)} is not a prefix such as 192.0.2.0/24") from None
        if seen.setdefault(prefix, place) != place:
            raise InputError(place, f"{prefix} repeats {seen[prefix]}")
        prefixes.setdefault(node, []).append(prefix)
    return prefixes
