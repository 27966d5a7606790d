"""Whose word counts for each field of a link or router: the feed's, or the operator's."""

import re
from collections.abc import Collection, Sequence
from copy import deepcopy
from typing import Any

from pathloom.network.links import igp_metrics
from pathloom.network.read_network import is_duplex
from pathloom.v1 import network_pb2 as pb

Fields = dict[str, Any]

# An operator may set these, and each is kept while the feed states none. A name stands for both ways.
_SETTABLE = (
    *("capacity", "reservable", "load", "metric", "delay", "affinities", "srlgs", "adjacency_sid"),
    *("source_address", "target_address", "source_interface", "target_interface"),
    *("coordinates", "router_id", "system_id", "sid_index", "srgb", "max_sid_depth"),
)
# On these the router has the last word, since packets follow it.
_ROUTERS_OWN = ("adjacency_sid", "sid_index", "srgb", "router_id", "system_id")
_SIDS = ("adjacency_sid", "sid_index", "srgb")
# The IGP numbers its colours and SRLGs, so other names are an operator's.
_NUMBERED = {"affinities": re.compile(r"bit\d+"), "srlgs": re.compile(r"\d+")}
_DUPLEX_ONLY = ("reverse_capacity", "reverse_load", "reverse_reservable")


def edited_fields(old: Any, new: Any) -> tuple[set[str], set[str]]:
    """The settable fields that an edit has given a new value, and those that it has cleared."""
    before, after = _groups(old), _groups(new)
    changed = {name for name in _SETTABLE if before.get(name) != after.get(name)}
    return changed & after.keys(), changed - after.keys()


def stated_sids(network: pb.Network) -> set[str]:
    """The kinds of SID that a feed tells of. Some tell of no adjacency SIDs at all."""
    kinds = {
        "adjacency_sid": any(link.HasField("adjacency_sid") for link in network.links),
        "sid_index": any(node.HasField("sid_index") for node in network.nodes),
        "srgb": any(node.srgb for node in network.nodes),
    }
    return {kind for kind, stated in kinds.items() if stated}


def merge_fields(stored: Any, seen: Any, earlier: Any, operators: set[str], sids: Collection[str]) -> Any:
    """One element as the feed sees it, with what stays of the stored one.

    `earlier` is the feed's last view of it, if that was another. `operators` names the fields that the
    operator has set, and loses those on which the feed now agrees.
    """
    if stored == seen and not operators:
        return deepcopy(seen)
    old, new, was = _groups(stored), _groups(seen), _groups(earlier) if earlier else {}
    if "capacity" in was and "capacity" not in new:
        was = {name: was[name] for name in _SIDS if name in was}  # its TE figures are lost, not withdrawn
    operators -= {name for name in _SETTABLE if name in new and old.get(name) == new[name]}
    for name in _SETTABLE:
        if name not in old:
            continue
        if name in _NUMBERED:
            kept, given, before = (group.get(name, {}).get(name, ()) for group in (old, new, was))
            new[name] = {name: _merge_names(name, kept, given, before, bool(earlier), name in operators)}
        elif _stays(name, old[name], new.get(name), was.get(name), name in operators, sids):
            if name == "metric":
                _keep_igp_metrics(seen, old, new)
            new[name] = old[name]
    fields = {field: value for group in new.values() for field, value in group.items()}
    if isinstance(seen, pb.Link) and not is_duplex(seen):
        one_way = seen.mode == pb.LINK_MODE_ONE_WAY
        unfit = [name for name in fields if name in _DUPLEX_ONLY or (one_way and name.startswith("reverse_"))]
        fields |= dict.fromkeys(unfit)
    return type(seen)(**fields)


def _stays(
    name: str, old: Fields, new: Fields | None, was: Fields | None, operators: bool, sids: Collection[str]
) -> bool:
    if operators:
        return new is None or name not in _ROUTERS_OWN
    if new is None:
        return name not in sids and not (old == was and name in (*_SIDS, "reservable"))
    # A depth that is lower than the router's own is somebody's caution.
    return name == "max_sid_depth" and old != was and old[name] < new[name]


def _keep_igp_metrics(seen: pb.Link, old: dict[str, Fields], new: dict[str, Fields]) -> None:
    """They default to the TE metric, and must not follow an operator's."""
    if "metric" in new or "igp_metric" in new:
        there, back = igp_metrics(seen)
        new["igp_metric"] = {"igp_metric": there, "reverse_igp_metric": None if back == there else back}
    elif "igp_metric" in old:
        new["igp_metric"] = old["igp_metric"]


def _merge_names(
    kind: str, old: Sequence[str], new: Sequence[str], was: Sequence[str], changed: bool, operators: bool
) -> list[str]:
    """Where the operator has edited the list, only the router's own changes are made to it."""
    numbered = _NUMBERED[kind].fullmatch
    kept = [name for name in old if name in new or name not in was]
    if operators:
        new = [name for name in new if changed and name not in was]
    elif new:
        from_igp = all(map(numbered, new))
        kept = [name for name in kept if name in new or (from_igp and not numbered(name))]
    return list(dict.fromkeys([*kept, *new]))


def _groups(element: Any) -> dict[str, Fields]:
    """The fields that are set, with both directions of each under one name."""
    groups: dict[str, Fields] = {}
    for field, value in element.ListFields():
        groups.setdefault(field.name.removeprefix("reverse_"), {})[field.name] = value
    return groups
