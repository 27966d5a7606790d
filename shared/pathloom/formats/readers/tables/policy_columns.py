"""The columns of a demand table that only a plan can honour: disjoint groups, co-routed pairs and pins."""

from collections import defaultdict
from functools import cached_property
from itertools import pairwise
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.wording import listed, quoted, suggestion
from pathloom.v1 import coordinator_pb2
from pathloom.v1 import network_pb2 as pb

POLICY_FIELDS = ("disjoint_group", "disjoint_risks", "co_routed_with", "pinned_path", "pinned_backup")
_RISKS = {"link": pb.RISK_KIND_LINK, "node": pb.RISK_KIND_NODE, "srlg": pb.RISK_KIND_SRLG}


class PolicyColumns:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._groups: dict[str, tuple[str, coordinator_pb2.DisjointGroup]] = {}  # with the first row's place
        self._partners: list[tuple[str, str, str]] = []

    def add(self, place: str, demand: pb.Demand, fields: dict[str, Any]) -> None:
        for needs, needed in (("disjoint_risks", "disjoint_group"), ("pinned_backup", "pinned_path")):
            if needs in fields and needed not in fields:
                raise InputError(place, f"a {needs} column needs a {needed} beside it".replace("_", " "))
        for name in fields.get("disjoint_group", ()):
            if name not in self._groups:
                self._groups[name] = place, self._draft.policy.disjoint_groups.add()
            group = self._groups[name][1]
            group.demands.append(demand.id)
            risks = [_risk(word, place) for word in fields.get("disjoint_risks", ())]
            group.risks[:] = dict.fromkeys([*group.risks, *risks])
        if "co_routed_with" in fields:
            self._partners.append((place, demand.id, fields["co_routed_with"]))
        if "pinned_path" in fields:
            pin = self._draft.policy.pinned.add(
                demand=demand.id, path=self._path(fields["pinned_path"], demand, place)
            )
            if "pinned_backup" in fields:
                pin.backup.CopyFrom(self._path(fields["pinned_backup"], demand, place))

    def finish(self) -> None:
        for name, (place, group) in self._groups.items():
            if len(group.demands) < 2:
                others = self._groups.keys() - {name}
                raise InputError(
                    place, f"no other demand is in the group {quoted(name)}{suggestion(name, others)}"
                )
        known = {demand.id for demand in self._draft.demands} if self._partners else set()
        paired = set()
        for place, name, partner in self._partners:
            if partner not in known:
                raise InputError(place, f"unknown demand {quoted(partner)}{suggestion(partner, known)}")
            if (partner, name) not in paired:  # each row may name the other
                paired.add((name, partner))
                self._draft.policy.co_routed_pairs.add(forward=name, reverse=partner)

    @cached_property
    def _ways(self) -> defaultdict[str, list[tuple[str, str]]]:
        """By node, each link that leaves it, with the far end."""
        ways = defaultdict(list)
        for link in self._draft.network.links:
            ways[link.source].append((link.id, link.target))
            if link.mode != pb.LINK_MODE_ONE_WAY:
                ways[link.target].append((link.id, link.source))
        return ways

    def _path(self, names: list[str], demand: pb.Demand, place: str) -> pb.Path:
        """From its nodes, beginning with the source, or from its links."""
        if names[:1] == [demand.source] and len(names) > 1:
            self._draft.require_nodes(place, *names)
            return pb.Path(nodes=names, links=[self._link(*hop, place) for hop in pairwise(names)])
        nodes = [demand.source]
        for name in names:
            if (head := dict(self._ways[nodes[-1]]).get(name)) is None:
                problem = f"no link {quoted(name)} leaves {quoted(nodes[-1])}"
                raise InputError(
                    place, f"{problem}; pin a path by its links, or by its nodes from the source on"
                )
            nodes.append(head)
        return pb.Path(nodes=nodes, links=names)

    def _link(self, tail: str, head: str, place: str) -> str:
        links = [link for link, far_end in self._ways[tail] if far_end == head]
        hop = f"from {quoted(tail)} to {quoted(head)}"
        if len(links) > 1:
            raise InputError(place, f"the links {listed(links)} all lead {hop}; pin the path by its links")
        if not links:
            raise InputError(place, f"no link leads {hop}")
        return links[0]


def _risk(word: str, place: str) -> pb.RiskKind.ValueType:
    if (kind := _RISKS.get(word.lower().removesuffix("s"))) is None:
        raise InputError(place, f"disjoint risks must be among {', '.join(_RISKS)}; not {quoted(word)}")
    return kind
