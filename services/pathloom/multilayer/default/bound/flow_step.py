"""The primal step of the strong relaxation for the flows, and their pricing; see relaxation.py.

A link here is a pool.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.multilayer.default.bound.hardware_step import project
from pathloom.multilayer.default.bound.price_step import Prices
from pathloom.multilayer.routability.risk_paths import cheapest_priced_paths, label_room, trace_label
from pathloom.problems.multilayer.problem import Layer, Problem, WholeDemands

_SLOTS = 32
# A stored path is: where its links end, where its risks end, its links, its risks.
_HEADER = 2
_MOST_ENTRIES = 126
# A demand's step shrinks with the links and risks on its paths in use, counted from this number.
_LEAST_COUPLED = 50
# A new path must cost less than this share of the cheapest known one.
_CHEAPER = 0.999
# An unused path is dropped above this multiple of the cheapest one's price, since every step prices it.
_DEAREST_KEPT = 1.1


class Flows(NamedTuple):
    """Each demand's paths fill its first `path_count` slots, and their flows sum to its bandwidth."""

    paths: NDArray[np.uint32]  # [demand, slot, entry]
    path_count: Ints  # [demand]
    flow: Floats  # [demand, slot]
    multiplier: Floats  # [demand, risk]: the price of what that failure takes beyond its share
    multiplier_ahead: Floats


def new_flows(problem: Problem) -> Flows:
    demands = len(problem.traffic.need)
    risks = len(problem.risks)
    entries = _HEADER + min(2 * problem.node_count + risks, _MOST_ENTRIES)
    return Flows(
        paths=np.zeros((demands, _SLOTS, entries), np.uint32),
        path_count=np.zeros(demands, np.int64),
        flow=np.zeros((demands, _SLOTS)),
        multiplier=np.zeros((demands, risks)),
        multiplier_ahead=np.zeros((demands, risks)),
    )


@kernel
def step_flows(
    traffic: WholeDemands, flows: Flows, prices: Prices, step: float, risk_step: float, first: int, last: int
) -> None:
    """For the demands from `first` to `last`: a projected gradient step towards their cheaper paths,
    which is added to `prices.carried`, and then a dual step of their multipliers."""
    paths, counts, flow, multiplier, multiplier_ahead = flows
    shared = prices.shared_ahead
    own = prices.own_ahead
    carried = prices.carried
    equal_steps = np.ones(_SLOTS)
    moved = np.empty(_SLOTS)
    lost = np.zeros(multiplier.shape[1])
    for demand in range(first, last):
        most = traffic.most_lost[demand]
        count = counts[demand]
        coupled = _LEAST_COUPLED
        for slot in range(count):
            coupled += paths[demand, slot, 1] * (flow[demand, slot] > 0)
        own_step = step * most / coupled
        for slot in range(count):
            price = 0.0
            for entry in range(_HEADER, paths[demand, slot, 0]):
                link = paths[demand, slot, entry]
                price += shared[link] + own[link, demand]
            for entry in range(paths[demand, slot, 0], paths[demand, slot, 1]):
                price += multiplier_ahead[demand, paths[demand, slot, entry]]
            moved[slot] = flow[demand, slot] - own_step * price
        project(moved, equal_steps, 0, count, traffic.need[demand])
        for slot in range(count):
            amount = flow[demand, slot] = moved[slot]
            if amount > 0:
                for entry in range(_HEADER, paths[demand, slot, 0]):
                    carried[paths[demand, slot, entry], demand] += amount
                for entry in range(paths[demand, slot, 0], paths[demand, slot, 1]):
                    lost[paths[demand, slot, entry]] += amount
        rate = risk_step / most
        for risk in range(len(lost)):
            raised = max(multiplier[demand, risk] + rate * (lost[risk] - most), 0.0)
            multiplier_ahead[demand, risk] = 2 * raised - multiplier[demand, risk]
            multiplier[demand, risk] = raised
            lost[risk] = 0.0


@kernel
def seek_paths(
    layer: Layer, traffic: WholeDemands, flows: Flows, prices: Prices, offset: int, first: int, last: int
) -> None:
    """For the demands from `offset + first` to `offset + last`: drop unused dear paths, and add the
    cheapest one at the present prices if it is new. With all slots taken it replaces the least used."""
    paths, counts, flow, multipliers, _ = flows
    labels = label_room(layer)
    length = np.empty(len(prices.shared))
    cost = np.empty(_SLOTS)
    for demand in range(offset + first, offset + last):
        multiplier = multipliers[demand]
        target = traffic.target[demand]
        for link in range(len(length)):
            length[link] = prices.shared[link] + prices.own[link, demand]
        distance, best = cheapest_priced_paths(
            layer, length, multiplier, traffic.source[demand], target, traffic.max_hops[demand], labels
        )
        least = np.inf
        for slot in range(counts[demand]):
            cost[slot] = 0.0
            for entry in range(_HEADER, paths[demand, slot, 0]):
                cost[slot] += length[paths[demand, slot, entry]]
            for entry in range(paths[demand, slot, 0], paths[demand, slot, 1]):
                cost[slot] += multiplier[paths[demand, slot, entry]]
            least = min(least, cost[slot])

        kept = 0
        least_used = 0
        for slot in range(counts[demand]):
            if flow[demand, slot] > 0 or cost[slot] <= _DEAREST_KEPT * least:
                flow[demand, kept] = flow[demand, slot]
                for entry in range(paths[demand, slot, 1]):
                    paths[demand, kept, entry] = paths[demand, slot, entry]
                if flow[demand, kept] < flow[demand, least_used]:
                    least_used = kept
                kept += 1
        counts[demand] = kept

        if best[target] >= 0 and distance[target] < _CHEAPER * least:
            links, risks = trace_label(layer, labels, best[target])
            middle = _HEADER + len(links)
            if middle + len(risks) <= paths.shape[2]:
                slot = kept if kept < _SLOTS else least_used
                counts[demand] = max(kept, slot + 1)
                flow[demand, slot] = 0.0
                paths[demand, slot, 0] = middle
                paths[demand, slot, 1] = middle + len(risks)
                for hop in range(len(links)):
                    paths[demand, slot, _HEADER + hop] = links[hop]
                for position in range(len(risks)):
                    paths[demand, slot, middle + position] = risks[position]
