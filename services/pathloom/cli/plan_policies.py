"""The flags of `pathloom plan` that name demands, links and routers."""

import csv
from collections.abc import Iterable
from typing import Any

from pathloom.cli.flags import enum_value
from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.readers.tables.policy_columns import PolicyColumns
from pathloom.formats.wording import quoted, suggestion
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2

_STATES = {
    "--drain": (network_pb2.LINK_STATE_DRAINING, network_pb2.NODE_STATE_DRAINING),
    "--down": (network_pb2.LINK_STATE_DOWN, network_pb2.NODE_STATE_DOWN),
}


def set_states(network: network_pb2.Network, flag: str, names: Iterable[str]) -> None:
    """Mark the named links and routers as `--down` or `--drain` has it."""
    link_state, node_state = _STATES[flag]
    for name in names:
        element = element_named(network, flag, name)
        element.state = node_state if isinstance(element, network_pb2.Node) else link_state


def element_named(network: network_pb2.Network, flag: str, name: str) -> Any:
    """A link or a router. A name that both have needs `link:` or `node:` before it."""
    known: dict[str, list[Any]] = {}
    for kind, elements in (("link", network.links), ("node", network.nodes)):
        for element in elements:
            for alias in (element.id, f"{kind}:{element.id}"):
                known.setdefault(alias, []).append(element)
    if name not in known:
        raise InputError(flag, f"no link or router is called {quoted(name)}{suggestion(name, known)}")
    if len(known[name]) > 1:
        raise InputError(flag, f"{quoted(name)} is a link and a router; put link: or node: before it")
    return known[name][0]


def add_waypoints(request: pb.PlanRequest, texts: Iterable[str]) -> None:
    for demand, nodes in _assignments(request, "--via", texts):
        demand.constraints.include_nodes[:] = nodes


def add_groups(request: pb.PlanRequest, texts: Iterable[str], risks: Iterable[str]) -> None:
    kinds = [enum_value(network_pb2.RiskKind, word, "--disjoint-risks") for word in risks]
    for text in texts:
        request.disjoint_groups.add(demands=_names(text), risks=kinds)


def add_pairs(request: pb.PlanRequest, texts: Iterable[str]) -> None:
    for text in texts:
        if len(names := _names(text)) != 2:
            raise InputError("--co-routed", f"{quoted(text)} is not two demands, as in out,back")
        request.co_routed_pairs.add(forward=names[0], reverse=names[1])


def add_pins(request: pb.PlanRequest, paths: Iterable[str], backups: Iterable[str]) -> None:
    """Paths are named as in the columns of a demand table."""
    draft = Draft(request.network)
    columns = PolicyColumns(draft)
    standby = {demand.id: names for demand, names in _assignments(request, "--pin-backup", backups)}
    for demand, names in _assignments(request, "--pin", paths):
        backup = {"pinned_backup": standby.pop(demand.id)} if demand.id in standby else {}
        columns.add("--pin", demand, {"pinned_path": names, **backup})
    for name in standby:
        raise InputError("--pin-backup", f"demand {quoted(name)} needs a --pin for its working path too")
    request.pinned.extend(draft.policy.pinned)


def _names(text: str) -> list[str]:
    """A name that holds a comma goes in double quotes."""
    return next(csv.reader([text], skipinitialspace=True), [])


def _assignments(
    request: pb.PlanRequest, flag: str, texts: Iterable[str]
) -> Iterable[tuple[network_pb2.Demand, list[str]]]:
    """Each text is DEMAND=NAME,NAME..."""
    demands = {demand.id: demand for demand in request.demands} if texts else {}
    for text in texts:
        name, equals, names = text.rpartition("=")
        if not (equals and names):
            raise InputError(flag, f"{quoted(text)} is not of the form DEMAND=NAME,NAME")
        if name not in demands:
            raise InputError(flag, f"unknown demand {quoted(name)}{suggestion(name, demands)}")
        yield demands[name], _names(names)
