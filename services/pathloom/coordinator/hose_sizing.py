"""Sizes a hose design on given paths, so that it holds the admitted VPNs and offers all else that fits.

With w[e] the worst load of the hoses on e, and sold[e] the sum of the VPNs' worst loads, e reserves

    r[e] = max(theta * w[e], sold[e]),

and its detours hold as much. Every pool must fit its r beside the detours of any one link. The VPNs come
first, their protection second, and theta, which bisection finds, last.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pathloom.coordinator.hose_paths import HosePaths, Pair, Split
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.graph import Graph
from pathloom.network.paths import PathCodec
from pathloom.network.pools import load_messages
from pathloom.problems.hose.in_plan import Sites
from pathloom.problems.hose.link_loads import LinkLoads, Shares
from pathloom.problems.hose.request import HoseRequest
from pathloom.v1 import hose_design_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2

# Of a pool's capacity: more than routing may overstep its room by, and less than the checks allow.
_ROUNDING = 9.5e-8
# A design must offer something to every pair. This much of what the empty links could take is a token.
_TOKEN_SHARE = 1e-4
_PRECISION = 1e-12


class Places:
    """What hose traffic loads: the pools, and then each direction of the shared links."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        shared = np.flatnonzero(graph.pool_tail[graph.arcs.pool] < 0)
        self.count = graph.pool_count + len(shared)
        self.of_arc = graph.arcs.pool.copy()
        self.of_arc[shared] = graph.pool_count + np.arange(len(shared))

    def shares(self, routes: dict[Pair, Split]) -> Shares:
        """The part of each pair's traffic on each place."""
        places = [
            set(both) for both in zip(self._graph.arcs.pool.tolist(), self.of_arc.tolist(), strict=True)
        ]
        shares: defaultdict[tuple[int, int, int], float] = defaultdict(float)
        for pair, split in routes.items():
            for way, share in split.items():
                for place in (place for arc in way for place in places[arc]):
                    shares[place, *pair] += share
        return shares

    def worst(self, loads: LinkLoads, sites: Sites) -> Floats:
        """Per place, the most that this VPN can put on it."""
        amounts = np.zeros((2, self._graph.node_count))
        amounts[:, sites.node] = sites.ingress, sites.egress
        return loads.worst(*amounts)

    def total(self, shares: Shares, vpns: Iterable[Sites]) -> Floats:
        """Per pool, the sum of these VPNs' worst loads."""
        loads = LinkLoads(shares, self.count)
        total = sum((self.worst(loads, sites) for sites in vpns), np.zeros(self.count))
        return total[: self._graph.pool_count]


@dataclass(frozen=True, eq=False)
class Size:
    theta: float
    stopped: list[str]  # the ids of the VPNs that there is no room for
    degraded: Bools  # per link
    # Per pool.
    sold: Floats
    beyond: Floats  # the part of `sold` above the design's own worst case
    least: Floats  # all that the VPNs need, with their spare
    whole: Floats  # all that is reserved, with the spare


class Sizing:
    def __init__(self, asked: HoseRequest, paths: HosePaths, vpns: list[Sites]) -> None:
        """Where not all VPNs fit, the earlier ones are kept."""
        graph = asked.graph
        self._asked = asked
        self._paths = paths
        self._places = Places(graph)
        self.shares = self._places.shares(paths.routes)
        loads = LinkLoads(self.shares, self._places.count)
        hoses = asked.hoses
        self._unit = self._places.worst(loads, Sites("", hoses.node, hoses.ingress, hoses.egress, False))
        self._pools = slice(graph.pool_count)
        self._room = graph.available + _ROUNDING * graph.capacity
        self._sold = np.zeros(self._places.count)
        self._stopped = []
        for sites in vpns:
            more = self._sold + self._places.worst(loads, sites)
            if (more[self._pools] <= self._room).all():
                self._sold = more
            else:
                self._stopped.append(sites.vpn)
        self._failure, self._pool, self._moves = self._contingencies()

    def size(self, most_theta: float = np.inf) -> Size:
        """The greatest theta, up to the one given, with every link protected that can be."""
        graph = self._asked.graph
        unit = self._unit[self._pools]
        used = unit > 0
        high = min(float((graph.available[used] / unit[used]).min()), most_theta)
        token = min(_TOKEN_SHARE * float((graph.capacity[used] / unit[used]).min()), high)
        degraded = np.zeros(graph.link_count, np.bool_)
        degraded[[graph.arcs.link[arc] for arc, split in self._paths.detours.items() if not split]] = True
        overflows = self._reserved(token)[self._pool] + self._moved(token) > self._room[self._pool]
        degraded[self._failure[overflows]] = True

        def needed(theta: float) -> Floats:
            return self._reserved(theta)[self._pools] + self._spare(theta, degraded)[0]

        low = token
        room = np.maximum(graph.available, needed(token))
        if most_theta < np.inf and (needed(most_theta) <= self._room).all():
            low = high = most_theta
        while high - low > _PRECISION * high:
            middle = (low + high) / 2
            low, high = (middle, high) if (needed(middle) <= room).all() else (low, middle)
        sold = self._sold[self._pools]
        beyond = np.maximum(sold - low * unit, 0.0)
        return Size(low, self._stopped, degraded, sold, beyond, needed(min(2 * token, low)), needed(low))

    def design(self, size: Size, graph: Graph) -> pb.DesignHoseResponse:
        """`graph` has what the VPNs hold beyond the design as existing load."""
        hoses = self._asked.hoses
        nodes = graph.node_ids
        codec = PathCodec(graph)
        spare, worst = self._spare(size.theta, size.degraded)
        unprotected = np.flatnonzero(self._paths.unprotected | size.degraded)
        design = pb.DesignHoseResponse(
            outcome=outcome_pb2.Outcome(status=outcome_pb2.SOLVE_STATUS_FEASIBLE, objective=size.theta),
            unprotected_links=[graph.link_ids[link] for link in unprotected],
            loads=load_messages(graph, size.theta * self._unit[self._pools], spare),
        )
        for node, ingress, egress in zip(hoses.node, hoses.ingress, hoses.egress, strict=True):
            design.hoses.add(node=nodes[node], ingress=ingress, egress=egress)
        for pool in np.flatnonzero(spare).tolist():
            risk = network_pb2.Risk(kind=network_pb2.RISK_KIND_LINK, id=graph.link_ids[worst[pool]])
            design.loads[pool].worst_failure.CopyFrom(risk)
        for (source, target), split in self._paths.routes.items():
            route = design.routes.add(source=nodes[source], target=nodes[target])
            for way, share in sorted(split.items(), key=lambda item: -item[1]):
                codec.write(route.paths.add(share=share).path, source, list(way))
        reserved = self._reserved(size.theta)
        for arc, split in self._paths.detours.items():
            link = graph.arcs.link[arc]
            tail = graph.arcs.tail[arc]
            if not size.degraded[link]:
                detour = design.detours.add(link=graph.link_ids[link], source=nodes[tail])
                for way, share in split.items():
                    flow = detour.paths.add(bandwidth=share * reserved[self._places.of_arc[arc]])
                    codec.write(flow.path, tail, list(way))
        return design

    def _contingencies(self) -> tuple[Ints, Ints, sparse.csr_array]:
        """A row for each failed link and pool on its detours: the two, and the share of each place on it."""
        graph = self._asked.graph
        hops = [
            (arc, hop, share)
            for arc, split in self._paths.detours.items()
            for way, share in split.items()
            for hop in way
        ]
        arc, hop = np.array([each[:2] for each in hops], np.int64).reshape(-1, 2).T
        keys, row = np.unique(
            graph.arcs.link[arc] * graph.pool_count + graph.arcs.pool[hop], return_inverse=True
        )
        cells = np.array([each[2] for each in hops], np.float64), (row, self._places.of_arc[arc])
        failure, pool = np.divmod(keys, graph.pool_count)
        return failure, pool, sparse.csr_array(cells, (len(keys), self._places.count))

    def _reserved(self, theta: float) -> Floats:
        return np.maximum(theta * self._unit, self._sold)

    def _moved(self, theta: float) -> Floats:
        return np.asarray(self._moves @ self._reserved(theta))

    def _spare(self, theta: float, degraded: Bools) -> tuple[Floats, Ints]:
        """Per pool, the most that one failure moves onto it, and that link."""
        moved = np.where(degraded[self._failure], 0.0, self._moved(theta))
        order = np.argsort(moved, kind="stable")  # so that the last for each pool is its greatest
        spare = np.zeros(self._asked.graph.pool_count)
        worst = np.full(len(spare), -1)
        spare[self._pool[order]] = moved[order]
        worst[self._pool[order]] = self._failure[order]
        return spare, worst
