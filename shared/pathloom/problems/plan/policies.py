"""Pins, disjoint groups and co-routed pairs, validated."""

from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from pathloom.errors import InputError
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.paths import PathCodec
from pathloom.network.validation import Faults, quoted
from pathloom.problems.plan.removed import Removed
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2


class Pin(NamedTuple):
    path: tuple[int, ...]  # arcs
    backup: tuple[int, ...] | None


class Group(NamedTuple):
    """Demands whose working paths share no link."""

    demands: tuple[int, ...]
    nodes: bool  # nor a node, unless both demands end there
    srlgs: bool  # nor an SRLG
    relaxable: bool  # unless a member would be left out


@dataclass(frozen=True, eq=False)
class Policies:
    pins: dict[int, Pin] = field(default_factory=dict)  # by demand; only those in force
    groups: list[Group] = field(default_factory=list)
    co_routed: list[tuple[int, int]] = field(default_factory=list)
    # Of each pinned path that cannot be used now: the demand, "path" or "backup", and why.
    set_aside: list[tuple[int, str, str]] = field(default_factory=list)

    @property
    def subjects(self) -> list[int]:
        """The demands that some policy names."""
        members = chain.from_iterable(group.demands for group in self.groups)
        return sorted({*self.pins, *members, *chain(*self.co_routed), *(d for d, _, _ in self.set_aside)})


def read_policies(
    request: pb.PlanRequest, graph: Graph, demands: Demands, removed: Removed, *, with_pins: bool
) -> Policies:
    """Without `with_pins` the pinned paths are not read, since their links do not exist yet."""
    faults = Faults()
    policies = Policies()

    def find(place: str, name: str) -> int:
        demand = faults.look_up(place, name, demands.index, "demand")
        if demand >= 0 and demands.diversification[demand] < 1:
            faults.add(place, f"{quoted(name)} has a diversification, so the design chooses its paths")
        return demand

    for position, group in enumerate(request.disjoint_groups):
        at = f"disjoint_groups[{position}]"
        members = tuple(find(f"{at}.demands[{i}]", name) for i, name in enumerate(group.demands))
        if len(members) < 2 or len(set(group.demands)) < len(members):
            faults.add(f"{at}.demands", "must name two or more demands, each once")
        for i, kind in enumerate(group.risks):
            faults.known_enum(f"{at}.risks[{i}]", kind, network_pb2.RiskKind.values())
        kinds = network_pb2.RISK_KIND_NODE in group.risks, network_pb2.RISK_KIND_SRLG in group.risks
        policies.groups.append(Group(members, *kinds, group.relaxable))
    paired: set[int] = set()
    for position, pair in enumerate(request.co_routed_pairs):
        at = f"co_routed_pairs[{position}]"
        both = [find(f"{at}.forward", pair.forward), find(f"{at}.reverse", pair.reverse)]
        if min(both) < 0:
            continue
        if both[0] == both[1] or (demands.source[both] != demands.target[both[::-1]]).any():
            faults.add(at, "must name two demands between the same nodes, in opposite directions")
        if paired.intersection(both):
            faults.add(at, "names a demand that is already in another pair")
        paired.update(both)
        policies.co_routed.append((both[0], both[1]))
    pinned: dict[int, int] = {}
    for position, pin in enumerate(request.pinned):
        at = f"pinned[{position}]"
        if (demand := find(f"{at}.demand", pin.demand)) < 0:
            continue
        if pinned.setdefault(demand, position) != position:
            faults.add(f"{at}.demand", f"{quoted(pin.demand)} repeats pinned[{pinned[demand]}]")
        if pin.HasField("backup") and not demands.protection[demand]:
            faults.add(f"{at}.backup", f"demand {quoted(pin.demand)} asks for no protection")
    faults.raise_any()
    if pinned and with_pins:
        reader = _PinReader(graph, demands, removed, request.previous)
        for demand, position in pinned.items():
            reader.add(policies, demand, request.pinned[position], f"pinned[{position}]")
    return policies


class _PinReader:
    def __init__(self, graph: Graph, demands: Demands, removed: Removed, previous: pb.PlanResponse) -> None:
        self._known = set(previous.pinned)
        self._graph = graph
        self._demands = demands
        self._removed = removed
        self._codec = PathCodec(graph)
        self._up = set(graph.pool_link.tolist())

    def add(self, policies: Policies, demand: int, pin: pb.PinnedRoute, place: str) -> None:
        """Put the pin in force, as far as its paths can be used."""
        parts = {"path": pin.path, "backup": pin.backup} if pin.HasField("backup") else {"path": pin.path}
        read = {part: self._read(demand, message, f"{place}.{part}") for part, message in parts.items()}
        if pin.HasField("backup") and pin.backup == pin.path:
            raise InputError(f"{place}.backup", "is the working path")
        usable = {}
        for part, found in read.items():
            if isinstance(found, str):
                policies.set_aside.append((demand, part, found))
                break
            usable[part] = found
        if usable:
            policies.pins[demand] = Pin(usable["path"], usable.get("backup"))

    def _read(self, demand: int, message: network_pb2.Path, place: str) -> tuple[int, ...] | str:
        """Its arcs, or why it cannot be used now."""
        if self._is_down(message):
            return "is down"
        demands = self._demands
        arcs = self._codec.read(message, place, (demands.source[demand], demands.target[demand]))
        if not demands.rules_of(demand).permits(self._graph, np.array(arcs, np.int64)):
            if demands.ids[demand] in self._known:  # the network has changed under it
                return "breaks its constraints"
            raise InputError(place, f"breaks the constraints of demand {quoted(demands.ids[demand])}")
        return tuple(arcs)

    def _is_down(self, message: network_pb2.Path) -> bool:
        """False for a path that names a link wrongly, so that reading it gives the error."""
        graph = self._graph
        down = False
        for name, ends in zip(message.links, pairwise(message.nodes), strict=False):
            if self._removed.covers(network_pb2.RISK_KIND_LINK, name):
                down = True
            elif (link := graph.link_index.get(name)) is None:
                return False
            elif link not in self._up:
                joins = {graph.node_ids[graph.link_source[link]], graph.node_ids[graph.link_target[link]]}
                down |= joins == set(ends)
        return down
