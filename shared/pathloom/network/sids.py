"""Segment identifiers (RFC 8402) and the MPLS labels that stand for them (RFC 8660).

A node SID is an *index* that the whole network shares. Each router turns it into a label of its own,
by counting that far into its SRGB; a router whose SRGB is too small cannot forward to that SID. An
adjacency SID is a label that one router alone knows. A link at a LAN has none here, since a real one
would name the neighbour as well: only node segments cross a LAN.

A SID that is out of range, or that two claim, is done without: routers differ in what they make of it.
So is the whole of an SRGB that has a bad range (RFC 8660, section 2.3).
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, pairwise
from typing import Literal

import numpy as np

from pathloom.errors import InputError, Violation
from pathloom.kernels.arrays import Bools, Ints
from pathloom.kernels.ragged import Ragged
from pathloom.network.graph import Graph
from pathloom.network.igp import Igp, igp_of
from pathloom.network.label_space import FIRST_LABEL, LAST_LABEL
from pathloom.network.validation import MAX_LISTED, quoted
from pathloom.network.warnings import shortened
from pathloom.v1 import network_pb2 as pb

NO_SID = -1
NO_DEPTH_LIMIT = 2**32
# What FRR and most vendors use by default.
_USUAL_SRGB = range(16_000, 24_000)
_USUAL_ADJACENCY_SID = 15_000
_LABELS = f"{FIRST_LABEL} to {LAST_LABEL}"

Srgb = tuple[range, ...]


@dataclass(frozen=True, eq=False)
class Sids:
    graph: Graph
    igp: Igp
    index: Ints  # per node, or NO_SID
    srgb: list[Srgb]  # per node
    max_depth: Ints  # per node, or NO_DEPTH_LIMIT
    adjacency: Ints  # per arc: a label, or NO_SID
    no_node_segments: Bools  # per node
    unsound: list[Violation]  # what the network states and is done without, with places below `network`
    # Which SIDs were made up.
    invented_index: Bools
    invented_adjacency: Bools
    invented_srgb: bool = False  # at any router, which puts every node segment in doubt

    @cached_property
    def srgb_size(self) -> Ints:
        """Per node: it is relied on to forward to the SIDs whose index is below this; a LAN, to all."""
        sizes = np.array([sum(map(len, blocks)) for blocks in self.srgb], np.int64)
        sizes[self.igp.lan] = LAST_LABEL
        sizes[self.no_node_segments] = 0
        return sizes

    @cached_property
    def srgb_ranges(self) -> Ragged:
        """Per node, the first label and the size of each range in turn."""
        return Ragged.pack(
            [[x for block in blocks for x in (block.start, len(block))] for blocks in self.srgb]
        )

    @property
    def absent(self) -> bool:
        """Whether there is no SID at all."""
        return bool((self.index == NO_SID).all() and (self.adjacency == NO_SID).all())

    def label(self, reader: int, node: int) -> int:
        """The label by which `reader` forwards to `node`, or NO_SID."""
        offset = int(self.index[node])
        for block in self.srgb[reader] if offset != NO_SID else ():
            if offset < len(block):
                return block[offset]
            offset -= len(block)
        return NO_SID

    def lacking(self) -> list[Violation]:
        """What routers and links that are up do not have, with places below `network`."""
        graph = self.graph
        found = []
        routers = ~self.igp.lan & ~graph.node_down
        for field, what, missing in (
            ("sid_index", "node SID", self.index == NO_SID),
            ("srgb", "SRGB", _without_srgb(self.srgb)),
        ):
            for node in np.flatnonzero(routers & missing).tolist():
                problem = f"router {quoted(graph.node_ids[node])} has no {what}"
                found.append(Violation(f"network.nodes[{node}].{field}", problem))
        for arc in np.flatnonzero(_between_routers(graph) & (self.adjacency == NO_SID)).tolist():
            link, tail = graph.arcs.link[arc], graph.arcs.tail[arc]
            problem = (
                f"link {quoted(graph.link_ids[link])} has no adjacency SID at {quoted(graph.node_ids[tail])}"
            )
            found.append(Violation(f"network.links[{link}].{_adjacency_field(graph, arc)}", problem))
        explained = {violation.place for violation in self.unsound}
        return self.unsound + [violation for violation in found if violation.place not in explained]

    def refuse_lacking(self) -> None:
        if lacking := self.lacking():
            place, problem = lacking[0]
            advice = f"{problem}; for a study, SIDs can be made up with invent_sids"
            raise InputError(place, advice, lacking[1:MAX_LISTED], max(len(lacking) - MAX_LISTED, 0))

    def warnings(self) -> list[str]:
        """For a caller that makes do with the SIDs that there are."""
        highest = self.index.max(initial=NO_SID)
        small = [
            f"the SRGB of router {self.graph.node_ids[node]} has {self.srgb_size[node]:,} labels: "
            "no node segment with a higher index passes it"
            for node in np.flatnonzero((self.srgb_size > 0) & (self.srgb_size <= highest)).tolist()
        ]
        lacking = [f"{violation.problem}: no segment list relies on it" for violation in self.lacking()]
        doubted = [
            f"the routes of {self.graph.node_ids[node]} are in doubt: no node segment touches it"
            for node in np.flatnonzero(self.no_node_segments).tolist()
        ]
        return [
            *shortened(lacking, "SIDs and SRGBs are missing or unsound"),
            *shortened(small, "SRGBs are too small"),
            *shortened(doubted, "routers take no node segments"),
        ]


def read_sids(network: pb.Network, graph: Graph, *, invent: bool = False) -> Sids:
    """The SIDs that can be relied on. With `invent`, those that are missing are made up."""
    igp = igp_of(graph)
    unsound: list[Violation] = []
    srgb = [_read_srgb(node, position, unsound) for position, node in enumerate(network.nodes)]
    depths = [n.max_sid_depth if n.HasField("max_sid_depth") else NO_DEPTH_LIMIT for n in network.nodes]
    sids = Sids(
        graph,
        igp,
        index=_read_indices(network, srgb, unsound),
        srgb=srgb,
        max_depth=np.array(depths, np.int64),
        adjacency=_read_adjacencies(network, graph, srgb, unsound),
        no_node_segments=np.array([node.no_node_segments for node in network.nodes], np.bool_),
        unsound=unsound,
        invented_index=np.zeros(graph.node_count, np.bool_),
        invented_adjacency=np.zeros(graph.arc_count, np.bool_),
    )
    return _completed(sids) if invent else sids


def _without_srgb(srgb: list[Srgb]) -> Bools:
    return np.array([not blocks for blocks in srgb], np.bool_)


def _between_routers(graph: Graph) -> Bools:
    return ~graph.lan[graph.arcs.tail] & ~graph.lan[graph.arcs.head]


def _adjacency_field(graph: Graph, arc: int) -> Literal["adjacency_sid", "reverse_adjacency_sid"]:
    forward = graph.arcs.tail[arc] == graph.link_source[graph.arcs.link[arc]]
    return "adjacency_sid" if forward else "reverse_adjacency_sid"


def _read_srgb(node: pb.Node, position: int, unsound: list[Violation]) -> Srgb:
    blocks = tuple(range(block.first, block.first + block.size) for block in node.srgb)
    problems = [
        f"has {len(block):,} labels from {block.start}, which is no range within {_LABELS}"
        for block in blocks
        if not FIRST_LABEL <= block.start < block.stop <= LAST_LABEL + 1
    ]
    for lower, upper in pairwise(sorted(blocks, key=lambda block: block.start)):
        if upper.start < lower.stop:
            problems.append(f"has the label {upper.start} in two ranges")
    if not problems:
        return blocks
    problem = f"the SRGB of router {quoted(node.id)} {problems[0]}"
    unsound.append(Violation(f"network.nodes[{position}].srgb", problem))
    return ()


def _read_indices(network: pb.Network, srgb: list[Srgb], unsound: list[Violation]) -> Ints:
    index = np.full(len(network.nodes), NO_SID)
    claimants = defaultdict(list)
    for position, node in enumerate(network.nodes):
        if node.HasField("sid_index"):
            claimants[node.sid_index].append(position)
    for claimed, positions in claimants.items():
        for position in positions:
            if len(positions) > 1:
                rival = network.nodes[_another(positions, position)].id
                problem = f"is also that of {quoted(rival)}"
            elif claimed >= (sum(map(len, srgb[position])) or LAST_LABEL + 1 - FIRST_LABEL):
                problem = "is beyond the end of its SRGB (it is an index from 0, not a label)"
            else:
                index[position] = claimed
                continue
            what = f"the SID index {claimed} of router {quoted(network.nodes[position].id)}"
            unsound.append(Violation(f"network.nodes[{position}].sid_index", f"{what} {problem}"))
    return index


def _read_adjacencies(network: pb.Network, graph: Graph, srgb: list[Srgb], unsound: list[Violation]) -> Ints:
    """Links that are down are left aside: their routers may have given the labels to others."""
    adjacency = np.full(graph.arc_count, NO_SID)
    links = graph.arcs.link.tolist()
    claimants = defaultdict(list)
    for arc in np.flatnonzero(_between_routers(graph)).tolist():
        link = network.links[links[arc]]
        if link.HasField(field := _adjacency_field(graph, arc)):
            claimants[int(graph.arcs.tail[arc]), getattr(link, field)].append(arc)
    for (router, label), arcs in claimants.items():
        for arc in arcs:
            if not FIRST_LABEL <= label <= LAST_LABEL:
                problem = f"is not a label from {_LABELS}"
            elif len(arcs) > 1:
                problem = f"is also that of link {quoted(graph.link_ids[links[_another(arcs, arc)]])}"
            elif any(label in block for block in srgb[router]):
                problem = "lies in that router's SRGB"
            else:
                adjacency[arc] = label
                continue
            where = f"link {quoted(graph.link_ids[links[arc]])} at {quoted(graph.node_ids[router])}"
            place = f"network.links[{links[arc]}].{_adjacency_field(graph, arc)}"
            unsound.append(Violation(place, f"the adjacency SID {label} of {where} {problem}"))
    return adjacency


def _another(claimants: list[int], one: int) -> int:
    return claimants[1] if claimants[0] == one else claimants[0]


def _completed(sids: Sids) -> Sids:
    """Routers that are down get SIDs too, so that a failure changes nobody's index."""
    graph, routers = sids.graph, ~sids.igp.lan
    new_index = routers & (sids.index == NO_SID)
    index = sids.index.copy()
    index[new_index] = np.setdiff1d(np.arange(graph.node_count), index)[: new_index.sum()]

    needed = int(index.max(initial=0)) + 1
    first = min(_USUAL_SRGB.start, LAST_LABEL + 1 - needed)
    usual = (range(first, first + max(len(_USUAL_SRGB), needed)),)
    in_use = Counter(blocks for blocks in sids.srgb if sum(map(len, blocks)) >= needed)
    commonest = in_use.most_common(1)[0][0] if in_use else usual
    srgb = [
        blocks or (commonest if router else ()) for blocks, router in zip(sids.srgb, routers, strict=True)
    ]

    new_adjacency = _between_routers(graph) & (sids.adjacency == NO_SID)
    adjacency = sids.adjacency.copy()
    for node in np.unique(graph.arcs.tail[new_adjacency]).tolist():
        leaving = range(graph.arcs.out_start[node], graph.arcs.out_start[node + 1])
        taken = set(adjacency[leaving].tolist())
        labels = count(_USUAL_ADJACENCY_SID)
        for arc in leaving:
            while new_adjacency[arc] and adjacency[arc] == NO_SID:
                label = next(labels)
                if label not in taken and not any(label in block for block in srgb[node]):
                    adjacency[arc] = label
    return replace(
        sids,
        index=index,
        srgb=srgb,
        adjacency=adjacency,
        invented_index=new_index,
        invented_adjacency=new_adjacency,
        invented_srgb=bool((routers & ~graph.node_down & _without_srgb(sids.srgb)).any()),
    )
