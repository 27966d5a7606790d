"""The cheapest `count` diverse paths, by branching on the risks that they share.

Each path is the cheapest that avoids its own set of risks. When two share a risk, one or the other
must avoid it. Taking the cheapest open branch first makes the first set without a conflict optimal.
This is conflict-based search (Sharon, Stern, Felner and Sturtevant 2015).
"""

import heapq
import math
from functools import cache

from pathloom.kernels.arrays import Ints
from pathloom.pathset.query import Query
from pathloom.solver.deadline import Deadline

# Past this many, the integer program is the quicker way to a proof.
_MOST_BRANCHES = 400

Avoided = tuple[int, ...]


def search_conflicts(query: Query, count: int, deadline: Deadline) -> tuple[list[Ints], bool]:
    """The paths, and whether the search was complete. None, and complete, proves that none exist."""

    @cache
    def route(avoided: Avoided) -> tuple[float, Ints, set[int]]:
        cost, path = query.cheapest_avoiding(avoided)
        return cost, path, query.failures.hitting(path)

    root: tuple[Avoided, ...] = ((),) * count
    heap = [(0.0, 0, root)]
    seen = {root}
    for _ in range(_MOST_BRANCHES):
        if not heap:
            return [], True
        if deadline.expired:
            break
        _, depth, branch = heapq.heappop(heap)
        conflict = _widest_conflict(query, [route(avoided)[2] for avoided in branch])
        if conflict is None:
            return [route(avoided)[1] for avoided in branch], True
        risk, *rivals = conflict
        for i in rivals:
            # Paths are interchangeable, so sorting merges mirrored branches.
            child = tuple(sorted([*branch[:i], tuple(sorted([*branch[i], risk])), *branch[i + 1 :]]))
            if child not in seen and (cost := sum(route(avoided)[0] for avoided in child)) < math.inf:
                seen.add(child)
                heapq.heappush(heap, (cost, depth - 1, child))
    return [], False


def _widest_conflict(query: Query, hits: list[set[int]]) -> tuple[int, int, int] | None:
    """A shared risk and two paths that it hits. One with many links settles the most at once."""
    shared = [(risk, i, j) for i in range(len(hits)) for j in range(i) for risk in hits[i] & hits[j]]
    return max(shared, key=lambda conflict: (len(query.failures.links[conflict[0]]), conflict), default=None)
