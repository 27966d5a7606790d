"""Cheapest working paths and detours, when each pair and each failure has its own costs."""

from collections.abc import Callable, Iterator

import numpy as np

from pathloom.hose.design.model.flows import Commodities, Flows
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.graph import Arcs
from pathloom.network.paths import Paths
from pathloom.network.rules import HOPS, RESOURCES
from pathloom.routing.search import Trip, constrained_path

# Given some owners, their costs: a row of arcs for each. `cheapest` also takes one row for all.
Costs = Callable[[Ints], Floats]
_BLOCK_ENTRIES = 2**20


def cheapest(commodities: Commodities, costs: Costs) -> Flows:
    """One path per commodity, with its cost as the amount: infinite if there is none."""
    found = Flows.none()
    for owners in blocks(commodities):
        cost = np.where(commodities.open_arcs(owners), costs(owners), np.inf)
        ends = commodities.source[owners], commodities.target[owners]
        totals, start, arcs = _each_cheapest(commodities.arcs, cost, *ends, commodities.max_hops)
        found = found.joined(Flows(owners, Paths(start, arcs), totals))
    return found


def stranded(commodities: Commodities) -> Bools:
    """Which commodities have no path."""
    return np.isinf(cheapest(commodities, lambda _: np.ones(len(commodities.usable))).amount)


def wide_paths(commodities: Commodities, room: Floats) -> Flows:
    """All of each commodity on the path with the least sum of 1 / room, which is per arc."""
    narrowness = 1 / np.where(room > 0, room, 1)
    return cheapest(commodities, lambda _: narrowness).carrying(1)


def path_costs(commodities: Commodities, flows: Flows, costs: Costs) -> Floats:
    """What each path costs its owner."""
    path = np.repeat(np.arange(flows.paths.size), flows.paths.hops)
    owner = flows.owner[path]
    per_hop = np.zeros(len(path))
    for owners in blocks(commodities):
        inside = (owners[0] <= owner) & (owner <= owners[-1])
        per_hop[inside] = costs(owners)[owner[inside] - owners[0], flows.paths.arcs[inside]]
    return np.bincount(path, per_hop, flows.paths.size).astype(np.float64)


def blocks(commodities: Commodities) -> Iterator[Ints]:
    """So few at a time that their costs take little memory."""
    block = _BLOCK_ENTRIES // (len(commodities.usable) + 1) + 1
    for first in range(0, commodities.size, block):
        yield np.arange(first, min(first + block, commodities.size))


@kernel
def _each_cheapest(
    arcs: Arcs, cost: Floats, sources: Ints, targets: Ints, max_hops: int
) -> tuple[Floats, Ints, Ints]:
    """For each row of `cost[commodity, arc]`, its cheapest path within the hop limit.

    Returns the costs, infinite where there is no path, and the two arrays of a Paths.
    """
    totals = np.empty(len(sources))
    start = np.zeros(len(sources) + 1, np.int64)
    found = np.empty(cost.size, np.int64)
    used = 0
    usage = np.ones((len(arcs.tail), RESOURCES))
    limits = np.full(RESOURCES, np.inf)
    limits[HOPS] = max_hops
    for i in range(len(sources)):
        totals[i], path = constrained_path(
            arcs, usage, cost[i], Trip(sources[i], found[:0], targets[i], limits), 0
        )
        for arc in path:
            found[used] = arc
            used += 1
        start[i + 1] = used
    return totals, start, found[:used].copy()
