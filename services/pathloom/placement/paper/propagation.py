"""The constraint store (section 3.2.2).

`state` is demands by arcs. `state[k, a]` is 0 while demand k may or may not take arc a. It is the
depth of the tree at which that was imposed, or minus the depth at which it was forbidden, so
backtracking needs no trail. Hop limits, delay limits and waypoints are left to the subproblem.
"""

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.graph import Arcs
from pathloom.placement.problem import PathPacking
from pathloom.routing.shortest import shortest_path, tree_from, tree_to


@kernel
def propagate(problem: PathPacking, state: Ints, depth: int) -> bool:
    """Draw every consequence of the flow and capacity constraints, in `state`. False if they cannot hold.

    Propagating a capacity also propagates all of its covers.
    """
    arcs = problem.arcs
    free = problem.room.copy()  # beside the imposed arcs
    for demand in range(len(state)):
        for arc in range(len(arcs.pool)):
            if state[demand, arc] > 0:
                free[arcs.pool[arc]] -= problem.bandwidth[demand]
    imposed = True
    first_pass = True
    while imposed:
        imposed = False
        for demand in range(len(state)):
            own = state[demand]
            bandwidth = problem.bandwidth[demand]
            narrowed = first_pass
            for arc in range(len(own)):
                if own[arc] == 0 and free[arcs.pool[arc]] < bandwidth:
                    own[arc] = -depth
                    narrowed = True
            if not narrowed:
                continue
            if not _forbid_forks(arcs, own, depth):
                return False
            length = _lengths(own, problem.cost)
            path = shortest_path(arcs, length, problem.source[demand], problem.target[demand])[1]
            if not len(path):
                return False
            for arc in _unavoidable(arcs, own, path):
                if own[arc] == 0:
                    own[arc] = depth
                    imposed = True
                    free[arcs.pool[arc]] -= bandwidth
            if not _forbid_forks(arcs, own, depth):
                return False
        first_pass = False
    return bool(free.min() >= 0)


@kernel
def forbid_dear_arcs(
    problem: PathPacking, state: Ints, prices: Floats, allowance: Floats, depth: int
) -> bool:
    """Reduced-cost fixing: forbid each arc with which a demand would pay more than its `allowance`.

    Pools that are imposed on a demand are paid for already. Its previous route stays open, since the
    allowance does not count what staying saves. Returns whether anything was forbidden.
    """
    arcs = problem.arcs
    fixed = False
    for demand in range(len(state)):
        own = state[demand]
        prepaid = np.zeros(len(prices), np.bool_)
        for arc in range(len(own)):
            prepaid[arcs.pool[arc]] |= own[arc] > 0
        length = _lengths(own, problem.cost)
        for arc in range(len(own)):
            length[arc] += 0.0 if prepaid[arcs.pool[arc]] else prices[arcs.pool[arc]]
        stays_open = np.zeros(len(own), np.bool_)
        for slot in range(problem.current.start[demand], problem.current.start[demand + 1]):
            stays_open[problem.current.arcs[slot]] = problem.routed[demand]
        before = tree_from(arcs, length, problem.source[demand], -1)[0]
        after = tree_to(arcs, length, problem.target[demand])[0]
        for arc in range(len(own)):
            through = before[arcs.tail[arc]] + length[arc] + after[arcs.head[arc]]
            dear = through == np.inf or through * problem.bandwidth[demand] > allowance[demand]
            if own[arc] == 0 and dear and not stays_open[arc]:
                own[arc] = -depth
                fixed = True
    return fixed


@kernel
def _lengths(own: Ints, cost: Floats) -> Floats:
    """`cost`, but infinite where `own`, one demand's row of the state, forbids the arc."""
    length = np.empty(len(cost))
    for arc in range(len(cost)):
        length[arc] = cost[arc] if own[arc] >= 0 else np.inf
    return length


@kernel
def _forbid_forks(arcs: Arcs, own: Ints, depth: int) -> bool:
    """A simple path leaves and enters each node once at most, and never turns back. False if it must."""
    for arc in range(len(own)):
        if own[arc] <= 0:
            continue
        tail = arcs.tail[arc]
        head = arcs.head[arc]
        for other in range(len(own)):
            back = arcs.tail[other] == head and arcs.head[other] == tail
            if other != arc and (back or arcs.tail[other] == tail or arcs.head[other] == head):
                if own[other] > 0:
                    return False
                own[other] = own[other] or -depth
    return True


@kernel
def _unavoidable(arcs: Arcs, own: Ints, path: Ints) -> Ints:
    """The arcs of the path that every path between its ends takes, in one pass over the graph.

    `furthest` is the last position on the path that can be reached from its nodes so far, without the
    arc in hand. If that is not beyond the arc, nothing gets round it.
    """
    position = np.zeros(len(arcs.out_start), np.int64)
    seen = np.zeros(len(arcs.out_start), np.bool_)
    for hop, arc in enumerate(path):
        position[arcs.head[arc]] = hop + 1
        seen[arcs.tail[arc]] = True
        seen[arcs.head[arc]] = True
    stack = np.empty(len(seen), np.int64)
    found = np.empty(len(path), np.int64)
    count = 0
    furthest = 0
    for hop, step in enumerate(path):
        stack[0] = arcs.tail[step]
        size = 1
        while size:
            size -= 1
            node = stack[size]
            for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
                head = arcs.head[arc]
                if own[arc] >= 0 and arc != step:
                    furthest = max(furthest, position[head])
                    if not seen[head]:
                        seen[head] = True
                        stack[size] = head
                        size += 1
        if furthest <= hop:
            found[count] = step
            count += 1
    return found[:count]
