"""Diverse paths for one demand: a flow where that is enough, and exact search where it is not.

SRLGs and path limits each make the problem NP-hard. The flow, which ignores them, still limits the
number of paths, and is the answer whenever it happens to respect them.
"""

import math

from pathloom.kernels.arrays import Ints
from pathloom.pathset.conflict_search import search_conflicts
from pathloom.pathset.query import Found, Query
from pathloom.routing.disjoint import DisjointPaths
from pathloom.solver.deadline import Deadline


def first_set(query: Query, flow: DisjointPaths, most: int, *, has_srlgs: bool) -> Found:
    """A valid set, quickly. It is proved unless SRLGs or limits get in the way."""
    relaxed = flow.find(query.cost, query.source, query.target, most)
    if not (has_srlgs or query.rules.has_limits):
        return Found(relaxed, True, len(relaxed))
    kept = _keep_valid(query, relaxed)
    if len(kept) == len(relaxed):
        return Found(relaxed, True, len(relaxed))
    greedy = _extend(query, [], len(relaxed))
    if not greedy or sole_blocker(query, greedy[0]) is not None:
        return Found(greedy, True, len(greedy))
    return Found(
        max(greedy, _extend(query, kept, len(relaxed)), key=lambda p: _rank(query, p)), False, len(relaxed)
    )


def settle(query: Query, found: Found, deadline: Deadline) -> None:
    """Grow the set until one more path is proved impossible, then prove it the cheapest of its size."""
    cheapest = len(found.paths) == 1  # the greedy set starts from the cheapest path
    while len(found.paths) < found.most:
        paths, complete = _exactly(query, len(found.paths) + 1, deadline)
        if paths:
            found.paths = paths
            cheapest = complete
        elif complete:
            found.most = len(found.paths)
        else:
            return
    if not cheapest:
        paths, complete = _exactly(query, len(found.paths), deadline)
        found.paths = max(paths, found.paths, key=lambda p: _rank(query, p))
        cheapest = complete and bool(paths)
    found.proved = cheapest


def sole_blocker(query: Query, path: Ints) -> int | None:
    """A risk that every permitted path runs, if there is one; it must then be on this path too."""
    risks = sorted(query.failures.hitting(path))
    return next((risk for risk in risks if query.cheapest_avoiding([risk])[0] == math.inf), None)


def _exactly(query: Query, count: int, deadline: Deadline) -> tuple[list[Ints], bool]:
    paths, complete = search_conflicts(query, count, deadline)
    if complete or deadline.expired:
        return paths, complete
    from pathloom.engine.pairs import Wanted, diverse_paths  # most requests never need HiGHS loaded

    wanted = [Wanted(query.cost < math.inf, query.rules.limits)] * count
    found = diverse_paths(query.failures, (query.source, query.target), wanted, deadline, query.cost)
    return found.paths, found.proved


def _rank(query: Query, paths: list[Ints]) -> tuple[int, float]:
    return len(paths), -query.total(paths)


def _keep_valid(query: Query, paths: list[Ints]) -> list[Ints]:
    kept = []
    taken = set[int]()
    for path in paths:
        risks = query.failures.hitting(path)
        if query.rules.permits(query.failures.graph, path) and not risks & taken:
            kept.append(path)
            taken |= risks
    return kept


def _extend(query: Query, paths: list[Ints], most: int) -> list[Ints]:
    while len(paths) < most:
        cost, path = query.cheapest_avoiding(set().union(*map(query.failures.hitting, paths)))
        if cost == math.inf:
            break
        paths = [*paths, path]
    return paths
