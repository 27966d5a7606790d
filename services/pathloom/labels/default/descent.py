"""One sweep of coordinate descent on the augmented Lagrangian of a multicommodity flow.

With the capacities moved into the objective, it lowers

    cost of the arcs  -  gain on what is carried  +  sum over pools of max(price, 0)^2 / (2 penalty)

where a pool's `price` rises by its `penalty` with each Mb/s. Each commodity keeps a tree of *key* arcs.
Flow is shifted between the tree and another arc, or a supply, until both ways cost the same or one of
them has none left. This is Dial's Algorithm B (2006) for traffic assignment, with these link costs.
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import in_place_kernel
from pathloom.labels.bush import measure_tree, moved
from pathloom.labels.commodities import Commodities, Costs, Flows
from pathloom.network.graph import Arcs

_WORTHWHILE = 1e-9  # a smaller saving for each Mb/s is none; the least gain is 1
# The cost of a shift is piecewise quadratic, and later sweeps correct what a few steps leave.
_NEWTON_STEPS = 3


class Augmented(NamedTuple):
    """Per pool."""

    price: Floats  # kept in step with the flow; a negative one counts as 0
    penalty: Floats


class KeyTrees(NamedTuple):
    """Commodities by nodes."""

    key: Ints  # the arc that leaves the node, or -1
    order: Ints  # for `measure_tree`


class WorkSpace(NamedTuple):
    # The cycle in hand: arcs that gain (+1) and lose (-1) flow together.
    arc: Ints
    sign: Floats
    # Per node.
    mark: Ints  # the last search for a cycle that passed it
    distance: Floats  # along the tree
    # Per arc: its cost and its pool's price.
    length: Floats
    # What the last whole sweep found in play: a commodity, and an arc or the complement ~supply.
    owner: Ints
    item: Ints

    @staticmethod
    def of(arcs: Arcs, most_items: int) -> "WorkSpace":
        nodes = len(arcs.out_start) - 1
        return WorkSpace(
            np.zeros(nodes, np.int64),
            np.zeros(nodes),
            np.zeros(nodes, np.int64),
            np.zeros(nodes),
            np.zeros(len(arcs.tail)),
            np.empty(most_items, np.int64),
            np.empty(most_items, np.int64),
        )


@in_place_kernel
def sweep(
    arcs: Arcs,
    commodities: Commodities,
    costs: Costs,
    trees: KeyTrees,
    flows: Flows,
    pools: Augmented,
    work: WorkSpace,
    listed: int,
) -> int:
    """Visit the first `listed` items of `work`; or, if that is 0, each commodity, and list those in play.

    Returns how many are listed. The keys stay trees, and the flows stay conserved and not negative.
    """
    for each in range(len(work.mark)):
        work.mark[each] = 0
    whole = listed == 0
    done = 0
    for commodity in range(len(commodities.root)):
        key = trees.key[commodity]
        flow = flows.on_arc[commodity]
        root = commodities.root[commodity]
        if whole:
            # Unsigned indices spare numba's test for negative ones, in the loops that take most of the time.
            for arc in range(len(flow)):
                work.length[arc] = costs.arc[arc] + max(pools.price[np.uint64(arcs.pool[arc])], 0.0)
            measure_tree(arcs.head, key, work.length, root, work.distance, trees.order[commodity], work.arc)
            listed = _list_items(arcs, commodities, costs.gain, key, flows, work, commodity, listed)
        while done < listed and work.owner[done] == commodity:
            item = work.item[done]
            done += 1
            if item < 0:
                supply = ~item
                carried = flows.carried[supply]
                waiting = commodities.size[supply] - carried
                size = _follow(arcs.head, key, work, 0, commodities.source[supply], root, 1.0)
                amount = _shift(
                    arcs.pool, costs.arc, flow, pools, work, size, -costs.gain[supply], waiting, carried
                )
                flows.carried[supply] = commodities.size[supply] if amount == waiting else carried + amount
            elif item != key[arcs.tail[item]]:
                node = arcs.tail[item]
                size, loops = _close_cycle(arcs.head, key, work, done, node, item)
                idle = flow[item] == 0 and flow[key[node]] == 0
                if not idle:
                    _shift(arcs.pool, costs.arc, flow, pools, work, size, 0.0, np.inf, np.inf)
                if not loops and ((idle and whole) or flow[item] > flow[key[node]]):
                    work.item[done - 1] = key[node]
                    key[node] = item
    return listed


@in_place_kernel
def _list_items(
    arcs: Arcs,
    commodities: Commodities,
    gain: Floats,
    key: Ints,
    flows: Flows,
    work: WorkSpace,
    commodity: int,
    listed: int,
) -> int:
    """Add the commodity's arcs outside its tree that have flow or would save, and its unsettled supplies."""
    distance = work.distance
    flow = flows.on_arc[commodity]
    first = listed
    # Each is written, and kept by counting it, since the processor could not predict a test.
    for arc in range(len(flow)):
        node = np.uint64(arcs.tail[arc])
        reduced_cost = work.length[arc] + distance[np.uint64(arcs.head[arc])] - distance[node]
        work.item[np.uint64(listed)] = arc
        listed += (int(reduced_cost < -_WORTHWHILE) | int(flow[arc] > 0)) & int(arc != key[node])
    for supply in range(np.uint64(commodities.first[commodity]), np.uint64(commodities.first[commodity + 1])):
        carried = flows.carried[supply]
        profit = gain[supply] - distance[np.uint64(commodities.source[supply])]
        work.item[np.uint64(listed)] = ~np.int64(supply)
        listed += (int(profit > -_WORTHWHILE) & int(carried < commodities.size[supply])) | (
            int(profit < _WORTHWHILE) & int(carried > 0)
        )
    for i in range(first, listed):
        work.owner[i] = commodity
    return listed


@in_place_kernel
def _follow(head: Ints, key: Ints, work: WorkSpace, size: int, node: int, end: int, sign: float) -> int:
    """Add the tree's arcs from `node` to `end` to the cycle, of `size` so far. Returns its new size."""
    while node != end:
        arc = key[np.uint64(node)]
        work.arc[np.uint64(size)] = arc
        work.sign[np.uint64(size)] = sign
        size += 1
        node = head[np.uint64(arc)]
    return size


@in_place_kernel
def _close_cycle(
    head: Ints, key: Ints, work: WorkSpace, visit: int, start: int, arc: int
) -> tuple[int, bool]:
    """The size of the cycle that `arc` makes with the tree, and whether it leads back to its own `start`."""
    node = np.uint64(start)
    work.mark[node] = visit
    while key[node] >= 0:
        node = np.uint64(head[np.uint64(key[node])])
        work.mark[node] = visit
    meeting = head[arc]
    while work.mark[np.uint64(meeting)] != visit:
        meeting = head[np.uint64(key[np.uint64(meeting)])]
    work.arc[0] = arc
    work.sign[0] = 1.0
    size = _follow(head, key, work, 1, head[arc], meeting, 1.0)
    return _follow(head, key, work, size, start, meeting, -1.0), meeting == start


@in_place_kernel
def _shift(
    pool: Ints,
    cost: Floats,
    flow: Floats,
    pools: Augmented,
    work: WorkSpace,
    size: int,
    slope: float,
    up: float,
    down: float,
) -> float:
    """Send about the best amount, from `-down` to `up`, round the first `size` arcs of the cycle.

    `slope` is the cost of a unit besides that of the arcs. Returns the amount.
    """
    rate = slope
    curvature = 1e-300  # never 0
    for i in range(size):
        arc = np.uint64(work.arc[i])
        sign = work.sign[i]
        at = np.uint64(pool[arc])
        slope += sign * cost[arc]
        rate += sign * (cost[arc] + max(pools.price[at], 0.0))
        curvature += pools.penalty[at] * (pools.price[at] > 0)
        down = min(down, flow[arc] if sign > 0 else np.inf)
        up = min(up, np.inf if sign > 0 else flow[arc])
    amount = 0.0
    low = -down
    high = up
    for step in range(_NEWTON_STEPS):
        if step:
            rate = slope
            curvature = 1e-300
            for i in range(size):
                at = np.uint64(pool[np.uint64(work.arc[i])])
                price = pools.price[at] + work.sign[i] * amount * pools.penalty[at]
                rate += work.sign[i] * max(price, 0.0)
                curvature += pools.penalty[at] * (price > 0)
        if rate < 0:
            low = amount
        else:
            high = amount
        if abs(rate) < _WORTHWHILE or low == high:
            break
        amount = min(max(amount - rate / curvature, low), high)
    if amount != 0:
        for i in range(size):
            arc = np.uint64(work.arc[i])
            at = np.uint64(pool[arc])
            change = work.sign[i] * amount
            flow[arc] = moved(flow[arc], change)
            pools.price[at] += change * pools.penalty[at]
    return amount
