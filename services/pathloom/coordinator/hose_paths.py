"""Bends a hose design round what is down, full or draining, without a solver.

A path that crosses such a link takes that link's detours in its place, as its traffic already does after a
failure, so it needs no room but what was reserved. Only a path without a whole detour is searched for anew.
"""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats
from pathloom.network.graph import Graph
from pathloom.problems.hose.request import HoseRequest
from pathloom.routing.shortest import shortest_path, tree_from
from pathloom.v1 import hose_design_pb2 as pb
from pathloom.v1.network_pb2 import Path

Way = tuple[int, ...]  # arcs; -1 for one that is down or gone
Split = dict[Way, float]  # the share of each way
Pair = tuple[int, int]  # sender and receiver


class HosePaths(NamedTuple):
    routes: dict[Pair, Split]
    detours: dict[int, Split]  # by arc, for those in use that have any
    unprotected: Bools  # per link, by the request's wish


class OldPaths:
    """A design's routes and detours on today's graph."""

    def __init__(self, graph: Graph, design: pb.DesignHoseResponse) -> None:
        self._graph = graph
        self._detours: dict[tuple[str, str], Split] = {}
        for detour in design.detours:
            total = sum(flow.bandwidth for flow in detour.paths)
            ways = ((self._way(x.path), x.bandwidth / total) for x in detour.paths if x.bandwidth > 0)
            self._detours[detour.link, detour.source] = {way: share for way, share in ways if -1 not in way}
        index = graph.node_index
        self.routes = {
            (index[route.source], index[route.target]): route
            for route in design.routes
            if route.source in index and route.target in index
        }

    def detours(self, link: str, source: str) -> Split:
        """Those that are whole, with the shares that they had."""
        return self._detours.get((link, source), {})

    def hops(self, path: Path) -> list[tuple[int, Split]]:
        """Each hop's arc, and its detours."""
        steps = zip(self._way(path), path.links, path.nodes, strict=False)
        return [(arc, self.detours(link, node)) for arc, link, node in steps]

    def in_use(self) -> dict[Pair, Split]:
        """Where each pair's traffic may be now, in pieces: on what is up of its paths, and on detours."""
        found: dict[Pair, Split] = {}
        for pair, route in self.routes.items():
            pieces = found[pair] = defaultdict(float)
            for part in route.paths:
                for arc, detours in self.hops(part.path):
                    for way, share in ({(arc,): 1.0} if arc >= 0 else detours).items():
                        pieces[way] += part.share * share
        return found

    def _way(self, path: Path) -> Way:
        graph = self._graph
        way = []
        for link, (tail, head) in zip(path.links, pairwise(path.nodes), strict=False):
            arc = graph.arc_index.get((link, tail), -1)
            way.append(arc if arc >= 0 and graph.node_ids[graph.arcs.head[arc]] == head else -1)
        return tuple(way)


def sites_cut_off(graph: Graph, hoses: list[pb.Hose]) -> list[str]:
    """Sites without which every sender reaches every receiver: each time, the one that lacks the most."""
    nodes = [graph.node_index[hose.node] for hose in hoses]
    cost = np.where(graph.available[graph.arcs.pool] > 0, 1.0, np.inf)
    apart = np.array([np.isinf(tree_from(graph.arcs, cost, node, -1)[0][nodes]) for node in nodes])
    bare = np.array([not (hose.HasField("ingress") or hose.HasField("egress")) for hose in hoses])
    apart &= np.outer(bare | [hose.ingress > 0 for hose in hoses], bare | [hose.egress > 0 for hose in hoses])
    out = []
    while apart.any():
        out.append(int((apart.sum(axis=0) + apart.sum(axis=1)).argmax()))
        apart[out[-1], :] = False
        apart[:, out[-1]] = False
    return [hoses[site].node for site in sorted(out)]


def bend(asked: HoseRequest, old: OldPaths) -> HosePaths | None:
    """Paths for every pair, as near the old ones as can be. None if a pair has no path with any room."""
    bender = _Bender(asked)
    graph = asked.graph
    routes = {}
    for pair in zip(*(asked.hoses.node[end].tolist() for end in asked.hoses.pairs), strict=True):
        routes[pair] = bender.route(pair, old)
        if () in routes[pair]:
            return None
    unprotected = asked.declared_unprotected.copy()
    if asked.unprotect_bridges:
        for arc in np.flatnonzero(asked.usable).tolist():
            unprotected[graph.arcs.link[arc]] |= not bender.new_detour(arc)
    detours = {}
    for arc in sorted({arc for split in routes.values() for way in split for arc in way}):
        link = graph.arcs.link[arc]
        if not unprotected[link]:
            had = old.detours(graph.link_ids[link], graph.node_ids[graph.arcs.tail[arc]])
            detours[arc] = bender.open_ways(had, asked.max_detour_hops) or bender.new_detour(arc)
    return HosePaths(routes, detours, unprotected)


class _Bender:
    def __init__(self, asked: HoseRequest) -> None:
        self._asked = asked
        self._arcs = asked.graph.arcs
        self._usable: list[bool] = [*asked.usable.tolist(), False]
        room = asked.graph.available[self._arcs.pool]
        # New paths keep to wide links.
        self._cost = np.divide(1.0, room, out=np.full(len(room), np.inf), where=room > 0)

    def route(self, pair: Pair, old: OldPaths) -> Split:
        """It has the empty way if there is no path."""
        split: Split = defaultdict(float)
        had = [part for part in old.routes[pair].paths if part.share > 0] if pair in old.routes else []
        for part in had:
            ways = self._spliced(old.hops(part.path)) or {self._search(self._cost, *pair): 1.0}
            for way, share in ways.items():
                split[way] += part.share * share
        if not split:
            return {self._search(self._cost, *pair): 1.0}
        return self._within_limits(split, self._asked.max_paths or len(split))

    def open_ways(self, ways: Split, most_hops: float = np.inf) -> Split:
        """Those that have room, which share everything between them."""
        kept = {
            way: share
            for way, share in ways.items()
            if len(way) <= most_hops and all(self._usable[arc] for arc in way)
        }
        total = sum(kept.values())
        return self._within_limits({way: share / total for way, share in kept.items()}, len(kept))

    def new_detour(self, arc: int) -> Split:
        """Empty if there is none."""
        cost = np.where(self._arcs.link == self._arcs.link[arc], np.inf, self._cost)
        for each in (cost, np.where(cost < np.inf, 1.0, np.inf)):
            way = self._search(each, self._arcs.tail[arc], self._arcs.head[arc])
            if 0 < len(way) <= self._asked.max_detour_hops:
                return {way: 1.0}
        return {}

    def _within_limits(self, split: Split, most_ways: int) -> Split:
        """Its widest way alone, if the routers cannot hold the split."""
        fits = len(split) <= most_ways and () not in split
        if slots := self._asked.split_table_size:
            ratios = {share: Fraction(share).limit_denominator(slots) for share in split.values()}
            fits &= math.lcm(*(ratio.denominator for ratio in ratios.values())) <= slots
            fits &= all(math.isclose(share, ratio) for share, ratio in ratios.items())
        return split if fits else {max(split, key=split.__getitem__): 1.0}

    def _spliced(self, hops: list[tuple[int, Split]]) -> Split:
        """Empty if a hop that is closed has no detour."""
        ways: Split = {(): 1.0}
        for arc, detours in hops:
            onward: Split = {(arc,): 1.0} if self._usable[arc] else self.open_ways(detours)
            if onward and (self._asked.limits_splits or len(ways) > 1):
                onward = {max(onward, key=onward.__getitem__): 1.0}
            ways = {way + more: share * part for way, share in ways.items() for more, part in onward.items()}
        simple: Split = defaultdict(float)
        for way, share in ways.items():
            simple[self._without_loops(way)] += share
        return simple

    def _without_loops(self, way: Way) -> Way:
        tails = self._arcs.tail[list(way)].tolist()
        heads = self._arcs.head[list(way)].tolist()
        last_exit = {node: hop for hop, node in enumerate(tails)}
        hops = [last_exit[tails[0]]]
        while heads[hops[-1]] != heads[-1]:
            hops.append(last_exit[heads[hops[-1]]])
        return tuple(way[hop] for hop in hops)

    def _search(self, cost: Floats, source: int, target: int) -> Way:
        return tuple(shortest_path(self._arcs, cost, int(source), int(target))[1].tolist())
