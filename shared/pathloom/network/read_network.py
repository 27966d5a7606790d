"""From a Network message to a validated Graph."""

import contextlib
import ipaddress
import math
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network import limits
from pathloom.network.graph import Arcs, Graph
from pathloom.network.validation import Faults, quoted
from pathloom.v1 import network_pb2 as pb

_AMOUNTS = frozenset(field.name for field in pb.Link.DESCRIPTOR.fields if field.type == field.TYPE_DOUBLE)
_DUPLEX_ONLY = ("reverse_capacity", "reverse_load", "reverse_reservable")
_MODES = pb.LinkMode.values()
_STATES = pb.LinkState.values()
_NODE_STATES = pb.NodeState.values()
# A few MB for each process at most. Beside the solve of a larger network, reading it does not count.
_REMEMBERED_NETWORKS, _REMEMBERED_BYTES = 4, 2**18


class _Direction(NamedTuple):
    metric: float
    igp_metric: float
    delay: float  # NaN if unknown
    line_rate: float
    reservable: float  # a share of the line rate
    load: float

    @property
    def of_arc(self) -> tuple[float, float, float]:
        return self.metric, self.igp_metric, self.delay

    @property
    def of_pool(self) -> tuple[float, float, float]:
        capacity = self.line_rate * self.reservable if self.reservable else 0.0  # 0 times infinity
        return capacity, self.line_rate, self.load


def read_network(network: pb.Network, *, need_capacity: bool = True, place: str = "network") -> Graph:
    """Raise InputError, with field paths below `place`, unless the network is sound."""
    if len(encoded := network.SerializeToString()) <= _REMEMBERED_BYTES:
        with contextlib.suppress(InputError):  # reported below, with its place
            graph: Graph = pickle.loads(_remembered(encoded, need_capacity))
            return graph
    return _read(network, need_capacity, place)


@lru_cache(_REMEMBERED_NETWORKS)
def _remembered(encoded: bytes, need_capacity: bool) -> bytes:
    """A controller sends one network with call after call. It is pickled, so that no two share an array."""
    return pickle.dumps(_read(pb.Network.FromString(encoded), need_capacity, "network"))


def _read(network: pb.Network, need_capacity: bool, place: str) -> Graph:
    faults = Faults()
    faults.at_most(f"{place}.nodes", len(network.nodes), limits.MAX_NODES)
    faults.at_most(f"{place}.links", len(network.links), limits.MAX_LINKS)
    node_index = faults.index_ids(f"{place}.nodes", (node.id for node in network.nodes))
    link_index = faults.index_ids(f"{place}.links", (link.id for link in network.links))
    for position, node in enumerate(network.nodes):
        _check_node(node, f"{place}.nodes[{position}]", faults)
    down = down_nodes(network)
    for position, link in enumerate(network.links):
        at = f"{place}.links[{position}]"
        faults.look_up(f"{at}.source", link.source, node_index, "node")
        faults.look_up(f"{at}.target", link.target, node_index, "node")
        if need_capacity and not is_down(link, down) and not link.HasField("capacity"):
            faults.add(f"{at}.capacity", f"link {quoted(link.id)} has no capacity")
        _check_link(link, at, faults)
    faults.raise_any()
    return _build(network, node_index, link_index)


def is_duplex(link: pb.Link) -> bool:
    return link.mode in (pb.LINK_MODE_UNSPECIFIED, pb.LINK_MODE_DUPLEX)


def down_nodes(network: pb.Network) -> set[str]:
    return {node.id for node in network.nodes if node.state == pb.NODE_STATE_DOWN}


def is_down(link: pb.Link, down: set[str]) -> bool:
    """`down` is from `down_nodes`."""
    return link.state == pb.LINK_STATE_DOWN or link.source in down or link.target in down


def _check_address(text: str, parse: Callable[[str], object], at: str, faults: Faults) -> None:
    try:
        # A zone suffix may hold any text, which would reach exported configuration.
        parse(text.replace("%", "?"))
    except ValueError:
        faults.add(at, f"{quoted(text)} is not an IP address")


def _check_node(node: pb.Node, at: str, faults: Faults) -> None:
    if not (math.isfinite(node.coordinates.x) and math.isfinite(node.coordinates.y)):
        faults.add(f"{at}.coordinates", "must be finite")
    faults.known_enum(f"{at}.state", node.state, _NODE_STATES)
    if node.router_id:
        _check_address(node.router_id, ipaddress.ip_address, f"{at}.router_id", faults)


def _check_link(link: pb.Link, at: str, faults: Faults) -> None:
    for field, value in link.ListFields():
        name = field.name
        if name in _AMOUNTS:
            faults.amount(f"{at}.{name}", value)
        if name in _DUPLEX_ONLY and not is_duplex(link):
            faults.add(f"{at}.{name}", "is only for duplex links")
        elif name.startswith("reverse_") and link.mode == pb.LINK_MODE_ONE_WAY:
            faults.add(f"{at}.{name}", "is not for one-way links")
        elif name in ("source_address", "target_address"):
            _check_address(value, ipaddress.ip_interface, f"{at}.{name}", faults)
        elif name in ("mode", "state"):
            faults.known_enum(f"{at}.{name}", value, _MODES if name == "mode" else _STATES)


def _members(names_per_link: Iterable[Iterable[str]]) -> dict[str, Ints]:
    members = defaultdict(list)
    for link, names in enumerate(names_per_link):
        for name in dict.fromkeys(names):
            members[name].append(link)
    return {name: np.array(links, np.int64) for name, links in members.items()}


def _directions(link: pb.Link) -> tuple[_Direction, _Direction]:
    """From source to target, and back, with every default filled in."""
    given = {field.name: value for field, value in link.ListFields()}.get
    metric = given("metric", 1.0)
    forward = _Direction(
        metric,
        given("igp_metric", metric),
        given("delay", math.nan),
        given("capacity", math.inf),
        given("reservable", 1.0),
        link.load,
    )
    reverse_metric = given("reverse_metric", metric)
    return forward, _Direction(
        reverse_metric,
        given("reverse_igp_metric", given("igp_metric", reverse_metric)),
        given("reverse_delay", forward.delay),
        given("reverse_capacity", forward.line_rate),
        given("reverse_reservable", forward.reservable),
        link.reverse_load,
    )


def _lans(network: pb.Network, arcs: Arcs, igp_metric: Floats) -> Bools:
    free = igp_metric == 0
    lan = np.zeros(len(network.nodes), np.bool_)
    lan[arcs.tail[free]] = True
    lan[arcs.tail[~free]] = False
    lan[arcs.head[free]] = False
    for position in np.flatnonzero(lan).tolist():
        node = network.nodes[position]
        lan[position] = not (node.router_id or node.srgb or node.HasField("sid_index"))
    return lan


def _build(network: pb.Network, node_index: dict[str, int], link_index: dict[str, int]) -> Graph:
    arcs: list[tuple[float, ...]] = []
    pools: list[tuple[float, ...]] = []
    sources = [node_index[link.source] for link in network.links]
    targets = [node_index[link.target] for link in network.links]
    down = down_nodes(network)
    for position, (link, source, target) in enumerate(zip(network.links, sources, targets, strict=True)):
        if is_down(link, down):
            continue
        forward, reverse = _directions(link)
        pools.append((position, -1 if link.mode == pb.LINK_MODE_SHARED else source, *forward.of_pool))
        if source == target:
            continue
        arcs.append((source, target, position, len(pools) - 1, *forward.of_arc))
        if is_duplex(link):
            pools.append((position, target, *reverse.of_pool))
        if link.mode != pb.LINK_MODE_ONE_WAY:
            arcs.append((target, source, position, len(pools) - 1, *reverse.of_arc))
    arcs.sort()
    *incidence, metric, igp_metric, delay = np.array(arcs, np.float64).reshape(-1, 7).T.copy()
    pool_link, pool_tail, capacity, line_rate, load = np.array(pools, np.float64).reshape(-1, 5).T.copy()
    node_state = np.array([node.state for node in network.nodes], np.int64)
    built = Arcs.build(len(node_index), *(column.astype(np.int64) for column in incidence))
    return Graph(
        node_ids=list(node_index),
        node_index=node_index,
        node_down=node_state == pb.NODE_STATE_DOWN,
        node_draining=node_state == pb.NODE_STATE_DRAINING,
        node_overloaded=np.array([node.overloaded for node in network.nodes], np.bool_),
        lan=_lans(network, built, igp_metric),
        link_ids=list(link_index),
        link_index=link_index,
        link_source=np.array(sources, np.int64),
        link_target=np.array(targets, np.int64),
        link_draining=np.array([link.state == pb.LINK_STATE_DRAINING for link in network.links], np.bool_),
        srlg_links=_members(link.srlgs for link in network.links),
        affinity_links=_members(link.affinities for link in network.links),
        states_delays=any(link.HasField("delay") or link.HasField("reverse_delay") for link in network.links),
        arcs=built,
        metric=metric,
        igp_metric=igp_metric,
        delay=np.nan_to_num(delay),
        has_delay=~np.isnan(delay),
        capacity=capacity,
        line_rate=line_rate,
        load=load,
        pool_link=pool_link.astype(np.int64),
        pool_tail=pool_tail.astype(np.int64),
    )
