"""The flow of one commodity as a bush (Dial, 2006): arcs without a directed cycle that all lead to the root.

Throughout, `flow` is that commodity's, per arc, and a tree is given by `leaving`: per node, the arc on
which it goes towards the root, or -1.
"""

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.network.graph import Arcs

ROUNDING = 1e-13
_UNSEEN, _OPEN, _DONE = range(3)


def make_bushes(arcs: Arcs, roots: Ints, flows: Floats, shortest: Ints) -> tuple[Ints, Ints]:
    """`make_bush` on each row of `flows`. Returns, per commodity, the main arcs and the order of the nodes.

    A node's *main* arc is the one of most flow or, if it has none, its arc in `shortest[commodity]`. Each
    node comes after all those that its flow or its main arc reaches.
    """
    mains = shortest.copy()
    orders = np.empty_like(mains[:, 1:])
    _make_bushes(arcs, roots, flows, mains, orders)
    return mains, orders


@kernel
def _make_bushes(arcs: Arcs, roots: Ints, flows: Floats, mains: Ints, orders: Ints) -> None:
    """All have a row for each commodity. Only nodes with flow get a new main arc."""
    for commodity in range(len(roots)):
        flow = flows[commodity]
        order = make_bush(arcs, flow, roots[commodity])
        main = mains[commodity]
        placed = np.zeros(len(main), np.bool_)
        placed[roots[commodity]] = True
        count = 0
        for node in order:
            most = 0.0
            for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
                if flow[arc] > most:
                    most = flow[arc]
                    main[node] = arc
            if most > 0 or main[node] < 0:
                placed[node] = True
                orders[commodity, count] = node
                count += 1
        # Flow reaches only nodes with flow. The others follow, each time the one nearest the root on a path.
        for start in order:
            while not placed[start]:
                node = start
                while not placed[arcs.head[main[node]]]:
                    node = arcs.head[main[node]]
                placed[node] = True
                orders[commodity, count] = node
                count += 1


@kernel
def make_bush(arcs: Arcs, flow: Floats, root: int) -> Ints:
    """Cancel the cycles of `flow`, in place, and what rounding has left that leads nowhere.

    It is a depth-first search along the flow, in which an arc back to an open node closes a cycle.
    Returns the nodes but the root, each after all those that its flow reaches.
    """
    count = len(arcs.out_start) - 1
    state = np.zeros(count, np.int64)
    reaches_root = np.zeros(count, np.bool_)
    next_arc = arcs.out_start.copy()
    stack = np.empty(count, np.int64)
    order = np.empty(count - 1, np.int64)
    done = 0
    state[root] = _DONE
    reaches_root[root] = True
    for arc in range(arcs.out_start[root], arcs.out_start[root + 1]):
        flow[arc] = 0.0
    for start in range(count):
        stack[0] = start
        depth = -1 if state[start] == _DONE else 0
        while depth >= 0:
            node = stack[depth]
            state[node] = _OPEN
            arc = next_arc[node]
            if arc == arcs.out_start[node + 1]:
                state[node] = _DONE
                order[done] = node
                done += 1
                depth -= 1
            elif flow[arc] <= 0 or state[arcs.head[arc]] == _DONE:
                if flow[arc] > 0 and reaches_root[arcs.head[arc]]:
                    reaches_root[node] = True
                else:
                    flow[arc] = 0.0
                next_arc[node] += 1
            elif state[arcs.head[arc]] == _UNSEEN:
                depth += 1
                stack[depth] = arcs.head[arc]
            else:
                bottom = depth
                least = flow[arc]
                while stack[bottom] != arcs.head[arc]:
                    bottom -= 1
                    least = min(least, flow[next_arc[stack[bottom]]])
                for level in range(bottom, depth + 1):
                    flow[next_arc[stack[level]]] -= least
                    state[stack[level]] = _UNSEEN
                depth = bottom
    return order


@kernel
def root_first(arcs: Arcs, leaving: Ints, root: int) -> Ints:
    """The nodes of a tree, each after its parent."""
    order = np.empty(len(leaving), np.int64)
    order[0] = root
    size = 1
    done = 0
    while done < size:
        for slot in range(arcs.in_start[order[done]], arcs.in_start[order[done] + 1]):
            arc = arcs.in_arcs[slot]
            if leaving[arcs.tail[arc]] == arc:
                order[size] = arcs.tail[arc]
                size += 1
        done += 1
    return order[:size]


@in_place_kernel
def measure_tree(
    head: Ints, leaving: Ints, length: Floats, root: int, distance: Floats, order: Ints, former: Ints
) -> None:
    """Fill `distance` with the length of each node's tree path; infinity where it has none.

    `length` is per arc, and `former` is work space with a place for each node. `order` is any order of
    the nodes, and becomes one with each after its parent. The next call is the faster for that, since a
    tree changes little.
    """
    for node in range(len(leaving)):
        former[node] = order[node]
        distance[node] = np.nan
    done = 0
    for slot in range(len(leaving)):
        start = former[slot]
        # Measure the highest node above this one that has no distance yet, until it has one itself.
        while np.isnan(distance[start]):
            node = start
            while leaving[node] >= 0 and np.isnan(distance[head[leaving[node]]]):
                node = head[leaving[node]]
            arc = leaving[node]
            if arc >= 0:
                distance[node] = length[arc] + distance[head[arc]]
            else:
                distance[node] = 0.0 if node == root else np.inf
            order[done] = node
            done += 1


@in_place_kernel
def moved(value: float, change: float) -> float:
    """The sum, but exactly zero if all that is left is rounding."""
    return value + change if value + change > ROUNDING * value else 0.0
