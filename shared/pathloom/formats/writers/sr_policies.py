"""SR policies as configuration for FRR's pathd, and as CSV.

FRR looks the top label up in the ingress's own table, and pushes it unchanged unless that entry pops
it. So a first node SID works only if the next hops use the ingress's label for it. Where one next hop
does not, the adjacency SID of the link to it goes on top: that chooses the link, and is not pushed.
"""

import hashlib
from collections import defaultdict
from ipaddress import ip_address

import numpy as np

from pathloom.errors import InputError
from pathloom.formats.saved_policies import SavedPolicies, SrPolicy
from pathloom.formats.wording import quoted
from pathloom.formats.writers.routers import as_comment, file_stems
from pathloom.formats.writers.spreadsheet import csv_text
from pathloom.network.read_network import read_network
from pathloom.network.sids import NO_SID, read_sids
from pathloom.routing.segments.ecmp import expand
from pathloom.routing.segments.messages import ListCodec

_CANDIDATE = "candidate-path preference 100 name pathloom"
_MOST_LABELS = 16  # zebra's limit

_Key = tuple[int, str]  # colour and endpoint


def policies_csv(saved: SavedPolicies) -> str:
    """Made-up labels are left out, since a script could put them on routers."""
    addresses = {node.id: node.router_id for node in saved.network.nodes}
    header = "demand", "role", "ingress", "egress", "endpoint", "color", "mbps", "segments", "labels", "note"
    rows = []
    for x in saved.policies:
        segments = " > ".join(segment.node or f"link {segment.link}" for segment in x.segments.segments)
        note = x.fault or ("its SIDs were made up for a study" if x.segments.invented else "")
        labels = "" if note else " ".join(map(str, x.segments.labels))
        ends = x.ingress, x.egress, addresses.get(x.egress, "")
        rows.append((x.demand, x.role, *ends, x.color, x.bandwidth, segments, labels, note))
    return csv_text(header, rows)


def pathd_files(saved: SavedPolicies, loaded: SavedPolicies | None = None) -> dict[str, str]:
    """A file for each ingress, for `vtysh -f`, and policies.csv. With `loaded`, they also take away what
    is left of that. A list is named after its labels, so a policy that changes is never half written."""
    now, before = _by_router(saved), _by_router(loaded) if loaded else {}
    routers = list(now | before)
    files = {"policies.csv": policies_csv(saved)}
    for router, stem in zip(routers, file_stems(routers), strict=True):
        new, old = now.get(router, {}), before.get(router, {})
        stacks = dict.fromkeys(labels for _, labels in new.values())
        lines = [f"! SR policies of {as_comment(router)}", "segment-routing", " traffic-eng"]
        for labels in stacks:
            lines.append(f"  segment-list {_name(labels)}")
            lines += [
                f"   index {10 * rank} mpls label {label}" for rank, label in enumerate(labels, start=1)
            ]
            lines.append("  exit")
        for (color, endpoint), (policy, labels) in new.items():
            lines += [
                f"  ! {as_comment(policy.demand)}, {policy.role}",
                f"  policy color {color} endpoint {endpoint}",
                f"   name pathloom-{color}",
                f"   {_CANDIDATE} explicit segment-list {_name(labels)}",
                "  exit",
            ]
        lines += [
            f"  no policy color {color} endpoint {endpoint}"
            for color, endpoint in old
            if (color, endpoint) not in new
        ]
        unused = dict.fromkeys(labels for _, labels in old.values() if labels not in stacks)
        lines += [f"  no segment-list {_name(labels)}" for labels in unused]
        files[f"{stem}.conf"] = "\n".join([*lines, " exit", "exit", ""])
    return files


def _name(labels: tuple[int, ...]) -> str:
    """pathd's names have at most 64 characters."""
    name = "pathloom-" + "-".join(map(str, labels))
    return name if len(name) < 64 else f"pathloom-{hashlib.sha256(name.encode()).hexdigest()[:24]}"


def _by_router(saved: SavedPolicies) -> dict[str, dict[_Key, tuple[SrPolicy, tuple[int, ...]]]]:
    stacks = _Stacks(saved)
    addresses = {node.id: node.router_id for node in saved.network.nodes}
    routers: dict[str, dict[_Key, tuple[SrPolicy, tuple[int, ...]]]] = defaultdict(dict)
    for policy in saved.policies:
        labels = stacks.of(policy)
        if not addresses.get(policy.egress):
            raise _refusal(policy, f"ends at {quoted(policy.egress)}, which has no router id")
        key = policy.color, str(ip_address(addresses[policy.egress]))
        if rival := routers[policy.ingress].get(key):
            raise _refusal(
                policy, f"has the ends and the colour of {quoted(rival[0].demand)}; give it another"
            )
        routers[policy.ingress][key] = policy, labels
    return routers


def _refusal(policy: SrPolicy, problem: str) -> InputError:
    return InputError("", f"the {policy.role} path of {quoted(policy.demand)} {problem}")


class _Stacks:
    """Labels are worked out again from the network's own SIDs, so that none can be made up."""

    def __init__(self, saved: SavedPolicies) -> None:
        self._graph = read_network(saved.network, need_capacity=False)
        self._sids = read_sids(saved.network, self._graph)
        self._codec = ListCodec(self._sids)
        self._one_srgb = len(set(self._sids.srgb) - {()}) == 1

    def of(self, policy: SrPolicy) -> tuple[int, ...]:
        if policy.fault or policy.segments.invented:
            raise _refusal(
                policy, policy.fault or "has SIDs that were made up for a study; no router knows them"
            )
        ingress = self._graph.node_index.get(policy.ingress)
        segments = None if ingress is None else self._codec.read(ingress, policy.segments.segments)
        if ingress is None or not segments:
            raise _refusal(policy, "has no segment list that this network can follow")
        labels = self._codec.labels(ingress, segments)
        if segments[0] >= 0:
            labels[:1] = self._top(policy, ingress, segments[0])
        if NO_SID in labels:
            raise _refusal(policy, "needs a SID that the network does not have")
        if len(labels) > _MOST_LABELS:
            raise _refusal(policy, f"has more than FRR's {_MOST_LABELS} labels")
        if len(labels) > (depth := self._sids.max_depth[ingress]):
            raise _refusal(policy, f"needs {len(labels)} labels on FRR, and its ingress can push {depth}")
        return tuple(labels)

    def _top(self, policy: SrPolicy, ingress: int, node: int) -> list[int]:
        sids, arcs, own = self._sids, self._graph.arcs, self._sids.label(ingress, node)
        if self._one_srgb:
            return [own]
        share = expand(arcs, sids.igp, ingress, [node])
        used = np.flatnonzero([] if share is None else share)
        first = used[arcs.tail[used] == ingress]
        lans = arcs.head[first][sids.igp.lan[arcs.head[first]]]
        hops = set(
            arcs.head[first].tolist() + arcs.head[used[np.isin(arcs.tail[used], lans)]].tolist()
        ) - set(lans.tolist())
        if all(sids.label(hop, node) == own for hop in hops):
            return [own]
        if hops == {node}:  # the ingress pops its own label for a neighbour
            adjacency = int(sids.adjacency[first[0]]) if len(first) == 1 else NO_SID
            return [own if adjacency == NO_SID else adjacency]
        if len(first) > 1 or len(lans):
            raise _refusal(
                policy, "starts towards next hops with other SRGBs, whose labels FRR cannot swap in"
            )
        (hop,) = hops
        return [int(sids.adjacency[first[0]]), sids.label(hop, node)]
