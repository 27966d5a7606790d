"""Failure sets: the things that can fail, and the links that each takes down."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pathloom.kernels.arrays import Bools, Ints, group_by
from pathloom.network.graph import Graph
from pathloom.network.validation import Faults
from pathloom.v1 import network_pb2 as pb

ALL_KINDS = (pb.RISK_KIND_LINK, pb.RISK_KIND_NODE, pb.RISK_KIND_SRLG)
_KIND_NAMES = {pb.RISK_KIND_NODE: "node", pb.RISK_KIND_SRLG: "SRLG"}


def check_risk_kinds(kinds: Iterable[int]) -> None:
    """Refuse a request's `failures` if it names a kind that this version does not know."""
    faults = Faults()
    for position, kind in enumerate(kinds):
        faults.known_enum(f"failures[{position}]", kind, pb.RiskKind.values())
    faults.raise_any()


def describe_risk(risk: pb.Risk) -> str:
    return f"{_KIND_NAMES.get(risk.kind, 'link')} {risk.id}"


def describe_risks(risks: Iterable[pb.Risk]) -> str:
    return " and ".join(map(describe_risk, risks))


@dataclass(frozen=True, eq=False)
class Failures:
    graph: Graph
    risks: list[pb.Risk]
    links: list[Ints]  # per failure
    node: Ints  # per failure: the node that fails, or -1

    def __len__(self) -> int:
        return len(self.risks)

    @cached_property
    def by_link(self) -> tuple[Ints, Ints]:
        """`start, failures`: link l goes down in `failures[start[l]:start[l + 1]]`."""
        owner = np.repeat(np.arange(len(self)), [len(links) for links in self.links])
        start, order = group_by(np.concatenate([np.empty(0, np.int64), *self.links]), self.graph.link_count)
        return start, owner[order]

    def surviving_arcs(self, failure: int) -> Bools:
        return ~np.isin(self.graph.arcs.link, self.links[failure])

    def hitting(self, path: Ints | list[int]) -> set[int]:
        """The failures that break a path, but for those of its own ends, which nothing can survive."""
        if not len(path):
            return set()
        arcs, (start, failures) = self.graph.arcs, self.by_link
        ends = arcs.tail[path[0]], arcs.head[path[-1]]
        hit = {
            f for link in arcs.link[path].tolist() for f in failures[start[link] : start[link + 1]].tolist()
        }
        return {failure for failure in hit if self.node[failure] not in ends}


def single_failures(graph: Graph, kinds: Collection[int]) -> Failures:
    """Every link, then every node, then every SRLG, as far as `kinds` names them.

    With links among the kinds, failure l is link l.
    """
    found: list[tuple[pb.Risk, Ints, int]] = []
    if pb.RISK_KIND_LINK in kinds or pb.RISK_KIND_UNSPECIFIED in kinds:
        for link, name in enumerate(graph.link_ids):
            found.append((pb.Risk(kind=pb.RISK_KIND_LINK, id=name), np.array([link]), -1))
    if pb.RISK_KIND_NODE in kinds:
        for node, name in enumerate(graph.node_ids):
            attached = np.flatnonzero((graph.link_source == node) | (graph.link_target == node))
            found.append((pb.Risk(kind=pb.RISK_KIND_NODE, id=name), attached, node))
    if pb.RISK_KIND_SRLG in kinds:
        for name, links in graph.srlg_links.items():
            found.append((pb.Risk(kind=pb.RISK_KIND_SRLG, id=name), links, -1))
    nodes = np.array([node for _, _, node in found], np.int64)
    return Failures(graph, [risk for risk, _, _ in found], [links for _, links, _ in found], nodes)


def protected_failures(graph: Graph, kinds: Iterable[int]) -> Failures:
    """The failures that a request's `failures` stand for: links always, so failure l is link l."""
    return single_failures(graph, {pb.RISK_KIND_LINK, *kinds})
