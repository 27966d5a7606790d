"""Makes a flow fit its limits: by dropping what is too much, and by carrying what rounding left out.

`mains` is commodities by nodes: the main arc of each, as in bush.py.
"""

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import in_place_kernel
from pathloom.labels.bush import ROUNDING, make_bushes, moved
from pathloom.labels.commodities import Commodities, Flows
from pathloom.labels.problem import ALLOWANCE, Problem
from pathloom.network.graph import Arcs

# Cutting a flow down by many orders of magnitude leaves rounding that needs another cut.
_TRIMS = 5


def balance(problem: Problem, flows: Flows, *, split: bool = True) -> Ints:
    """Recompute the flows from what is carried, in place, without cycles. Returns the main arcs.

    The main arcs take up all rounding. Without `split` they take everything, which makes T trees.
    """
    arcs = problem.graph.arcs
    mains, orders = make_bushes(arcs, problem.commodities.root, flows.on_arc, problem.shortest[1])
    _pass_on(arcs, mains, orders, flows.on_arc, problem.by_node(flows.carried), split)
    return mains


def trim(problem: Problem, flows: Flows, allowance: float = ROUNDING) -> Ints:
    """Drop traffic from the overloaded pools, in place, the last class first. Returns the main arcs."""
    path = np.empty(problem.graph.node_count, np.int64)
    for _ in range(_TRIMS):
        mains = balance(problem, flows)
        excess = problem.loads(flows) - problem.limit
        excess[excess <= allowance * problem.limit] = 0
        if not excess.any():
            break
        _trim(problem.graph.arcs, problem.commodities, flows, excess, path)
    return mains


def settle(problem: Problem, flows: Flows) -> None:
    """Trim what is beyond the allowance, and use it to complete the supplies that are all but carried."""
    mains = trim(problem, flows, ALLOWANCE)
    # A small supply may lack what is rounding to the large flows that it meets.
    slight = np.maximum(problem.limit * ALLOWANCE, ROUNDING * problem.commodities.size.max(initial=0))
    room = np.minimum(problem.limit * (1 + ALLOWANCE) - problem.loads(flows), slight)
    _top_up(problem.graph.arcs, problem.commodities, mains, flows, room)


@in_place_kernel
def _pass_on(arcs: Arcs, mains: Ints, orders: Ints, flows: Floats, sent: Floats, split: bool) -> None:
    """From the sources towards the root, each node passes on exactly what reaches it.

    All have a row for each commodity. `sent` is what each node sends of its own, and is used up.
    """
    for commodity in range(len(mains)):
        flow = flows[commodity]
        through = sent[commodity]
        for i in range(orders.shape[1] - 1, -1, -1):
            node = orders[commodity, i]
            left = through[node]
            main = mains[commodity, node]
            for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
                # What rounding leaves of a large flow could take the room that a small one needs.
                keeps = split and arc != main and flow[arc] > ROUNDING * through[node]
                flow[arc] = min(flow[arc], left) if keeps else 0.0
                through[arcs.head[arc]] += flow[arc]
                left = moved(left, -flow[arc])
            if main >= 0:
                flow[main] = left
                through[arcs.head[main]] += left


@in_place_kernel
def _top_up(arcs: Arcs, commodities: Commodities, mains: Ints, flows: Flows, room: Floats) -> None:
    """Complete each supply whose main path has `room`, per pool, for all that it lacks."""
    for supply in range(len(flows.carried)):
        commodity = commodities.owner[supply]
        missing = commodities.size[supply] - flows.carried[supply]
        first = mains[commodity, commodities.source[supply]] if missing > 0 else -1
        arc = first
        while arc >= 0 and missing <= room[arcs.pool[arc]]:
            arc = mains[commodity, arcs.head[arc]]
        if first >= 0 and arc < 0:
            flows.carried[supply] = commodities.size[supply]
            arc = first
            while arc >= 0:
                flows.on_arc[commodity, arc] += missing
                room[arcs.pool[arc]] -= missing
                arc = mains[commodity, arcs.head[arc]]


@in_place_kernel
def _trim(arcs: Arcs, commodities: Commodities, flows: Flows, excess: Floats, path: Ints) -> None:
    """Drop flow, whole paths at a time, until no pool has any `excess`. The flows must be bushes."""
    for commodity in range(len(commodities.root) - 1, -1, -1):
        flow = flows.on_arc[commodity]
        for arc in range(len(flow)):
            while flow[arc] > 0 and excess[arcs.pool[arc]] > 0:
                hops, supply = _path_through(arcs, commodities, flows, commodity, arc, path)
                amount = excess[arcs.pool[arc]]
                if supply >= 0:
                    amount = min(amount, flows.carried[supply])
                for hop in range(hops):
                    amount = min(amount, flow[path[hop]])
                for hop in range(hops):
                    flow[path[hop]] -= amount
                    excess[arcs.pool[path[hop]]] -= amount
                if supply >= 0:
                    flows.carried[supply] -= amount


@in_place_kernel
def _path_through(
    arcs: Arcs, commodities: Commodities, flows: Flows, commodity: int, arc: int, path: Ints
) -> tuple[int, int]:
    """Fill `path` with arcs that have flow, from a supply by way of `arc` to the root, in no order.

    Returns their number and the supply, which is -1 if the flow is only rounding and comes from none.
    """
    flow = flows.on_arc[commodity]
    hops = 0
    step = arc
    while step >= 0:
        path[hops] = step
        hops += 1
        node = arcs.head[step]
        step = -1
        for onward in range(arcs.out_start[node], arcs.out_start[node + 1]):
            if flow[onward] > (flow[step] if step >= 0 else 0.0):
                step = onward
    node = arcs.tail[arc]
    while True:
        for supply in range(commodities.first[commodity], commodities.first[commodity + 1]):
            if commodities.source[supply] == node and flows.carried[supply] > 0:
                return hops, supply
        step = -1
        for slot in range(arcs.in_start[node], arcs.in_start[node + 1]):
            if flow[arcs.in_arcs[slot]] > (flow[step] if step >= 0 else 0.0):
                step = arcs.in_arcs[slot]
        if step < 0:
            return hops, -1
        path[hops] = step
        hops += 1
        node = arcs.tail[step]
