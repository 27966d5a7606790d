"""A tabu search (Glover, 1989) for node sets whose boundary is thin for the traffic that must cross it.

capacity across                        >= bandwidth across
capacity across that survives a risk   >= what the demands across may not lose to it

Over duplex links, only the traffic that leaves the set counts.
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.multilayer.cuts.inequalities import Metrics
from pathloom.problems.multilayer.problem import Layer, Problem

# Steps for which a flipped node stays put: this many, and up to the spread more in some walks.
_TENURE = 4
_TENURE_SPREAD = 8
_CUTS_PER_WALK = 8
# Mb/s added to a capacity, so that among cuts without any, that with the most traffic is the thinnest.
_SMOOTHING = 0.5


class Matrices(NamedTuple):
    """[node, node]: traffic from one to the other; over shared links, that of both ways together."""

    need: Floats
    kept: Floats  # through any one failure


def traffic_matrices(problem: Problem) -> Matrices:
    traffic = problem.traffic
    matrices = np.zeros((2, problem.node_count, problem.node_count))
    for matrix, amount in zip(matrices, (traffic.need, traffic.need - traffic.most_lost), strict=True):
        np.add.at(matrix, (traffic.source, traffic.target), amount)
        if not problem.request.duplex:
            np.add.at(matrix, (traffic.target, traffic.source), amount)
    return Matrices(*matrices)


class _Cut(NamedTuple):
    inside: Bools
    capacity_at: Floats  # per risk, of the crossing links that it takes down; last, of them all
    need_at: Floats  # per node, of its own crossing demands; last, of them all
    kept_at: Floats  # likewise per risk, so zero for all but nodes


@kernel
def _flip(layer: Layer, matrices: Matrices, capacity: Floats, cut: _Cut, node: int) -> None:
    """Move a node to the other side, and keep the cut's totals true. `capacity` is per link."""
    arcs = layer.arcs
    inside, capacity_at, need_at, kept_at = cut
    inside[node] = not inside[node]
    for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
        link = arcs.link[arc]
        if capacity[link] > 0:
            change = capacity[link] if inside[arcs.head[arc]] != inside[node] else -capacity[link]
            capacity_at[-1] += change
            for entry in range(layer.risk_start[link], layer.risk_start[link + 1]):
                capacity_at[layer.risks[entry]] += change
    need = kept = 0.0
    for other in range(len(inside)):
        sign = 1.0 if inside[other] != inside[node] else -1.0
        pair = (other, node) if inside[other] else (node, other)
        need_at[other] += sign * matrices.need[pair]
        kept_at[other] += sign * matrices.kept[pair]
        need += sign * matrices.need[pair]
        kept += sign * matrices.kept[pair]
    need_at[node] = need_at[node] + need
    kept_at[node] = kept_at[node] + kept
    need_at[-1] = need_at[-1] + need
    kept_at[-1] = kept_at[-1] + kept


@kernel
def _thinnest(cut: _Cut) -> tuple[float, int, float]:
    """The least ratio of capacity to traffic, the risk that gives it (-1 for none), and that traffic."""
    _, capacity_at, need_at, kept_at = cut
    room = capacity_at[-1] + _SMOOTHING
    traffic = need_at[-1]
    worst = -1
    if traffic == 0:
        return np.inf, worst, traffic
    for risk in range(len(capacity_at) - 1):
        left = capacity_at[-1] - capacity_at[risk] + _SMOOTHING
        kept = kept_at[-1] - kept_at[risk]
        if left * traffic < room * kept:
            room = left
            traffic = kept
            worst = risk
    return room / traffic, worst, traffic


@kernel
def thin_cuts(
    layer: Layer, pools: Layer, matrices: Matrices, capacity: Floats, seeds: Ints, steps: int, ratio: float
) -> Metrics:
    """Walk from each seed node. Return, as pool lengths and requirements, the cuts on the way at which
    capacity over traffic has a local minimum below `ratio`. `capacity` is per link.

    Over duplex links every second walk starts with all nodes inside, and so minds the traffic to its seed.
    """
    node_count = len(matrices.need)
    arcs = layer.arcs
    size = len(layer.risk_ends) + 1
    most = _CUTS_PER_WALK * len(seeds)
    duplex = len(pools.ends) > len(layer.ends)
    lengths = np.zeros((most, len(pools.ends)))
    needs = np.zeros(most)
    mosts = np.zeros(most)
    found = 0
    for walk in range(len(seeds)):
        inside = np.full(node_count, duplex and walk % 2 == 1)
        cut = _Cut(inside, np.zeros(size), np.zeros(node_count + 1), np.zeros(size))
        free_at = np.zeros(node_count, np.int64)
        node = seeds[walk]
        before = np.inf
        for step in range(steps):
            _flip(layer, matrices, capacity, cut, node)
            free_at[node] = step + _TENURE + walk % _TENURE_SPREAD
            now, risk, need = _thinnest(cut)
            after = np.inf
            node = -1
            for other in range(node_count):
                borders = False
                for arc in range(arcs.out_start[other], arcs.out_start[other + 1]):
                    borders |= (
                        cut.inside[arcs.head[arc]] != cut.inside[other] and capacity[arcs.link[arc]] > 0
                    )
                if borders and free_at[other] <= step:
                    _flip(layer, matrices, capacity, cut, other)
                    score = _thinnest(cut)[0]
                    _flip(layer, matrices, capacity, cut, other)
                    if score < after:
                        after = score
                        node = other
            if (
                now < ratio
                and (step == 0 or now <= min(before, after))
                and found + 2 <= _CUTS_PER_WALK * (walk + 1)
            ):
                for pool in range(len(pools.ends)):
                    starts_inside = inside[pools.ends[pool, 0]]
                    crosses = starts_inside != inside[pools.ends[pool, 1]] and (starts_inside or not duplex)
                    lengths[found, pool] = lengths[found + 1, pool] = crosses
                needs[found] = cut.need_at[-1]
                mosts[found] = cut.need_at[-1] - cut.kept_at[-1]
                found += 1
                if risk >= 0:
                    for entry in range(pools.victim_start[risk], pools.victim_start[risk + 1]):
                        lengths[found, pools.victims[entry]] = 0.0
                    needs[found] = need
                    mosts[found] = mosts[found - 1]
                    found += 1
            if node < 0:
                break
            before = now
    return Metrics(lengths[:found], needs[:found], mosts[:found])
