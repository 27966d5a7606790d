"""Branch and bound on whether a demand books a resource, with new paths and cuts at every node."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from pathloom.placement.default.branching import Brancher
from pathloom.placement.default.knapsack_cuts import tighten
from pathloom.placement.default.master import Branch, Master
from pathloom.placement.default.path_generation import Relaxed, relax
from pathloom.placement.default.point import Point
from pathloom.placement.problem import Problem
from pathloom.placement.reroute import repair
from pathloom.placement.search import Search

_MOST_WEIGHTS = 30_000_000  # numbers in the master's cuts and branches
_IDLE_SOLVES = 12
_REPAIR_PASSES = 6


class Node(NamedTuple):
    bound: float
    number: int
    branches: tuple[Branch, ...]
    share: float  # that the last branch rounded


def explore(search: Search, master: Master) -> Iterator[Point]:
    """Raise the search's bound node by node, lowest first but with dives. Yields each open node's point."""
    brancher, numbers, fine = Brancher(master), itertools.count(1), 4 * master.fine
    waiting: list[Node] = []
    closed = math.inf  # the lowest bound of the nodes that are done with
    node: Node | None = Node(search.bound, 0, (), 0.0)
    for visited in itertools.count():
        if not node or search.finished or visited >= search.most_nodes or master.weight_count > _MOST_WEIGHTS:
            return
        master.set_fine(fine)
        bound, point = _visit(search, master, node)
        limit = min(search.cost, master.problem.ceiling)
        if node.branches:
            brancher.learn(node.branches[-1], node.share, min(bound, limit) - node.bound)
        choice = brancher.choose(point, limit, search.deadline) if point and bound < search.cutoff else None
        children = _children(master.problem, node._replace(bound=bound), *choice, numbers) if choice else []
        if not children:
            closed = min(closed, bound)
        lowest = min(bound if children else math.inf, waiting[0].bound if waiting else math.inf)
        search.raise_bound(min(closed, lowest))
        dives = children and bound <= (lowest + search.cutoff) / 2
        for child in children[1:] if dives else children:
            heapq.heappush(waiting, child)
        node = children[0] if dives else heapq.heappop(waiting) if waiting else None
        if point:
            yield point


def _visit(search: Search, master: Master, node: Node) -> Relaxed:
    master.drop_idle_rows(_IDLE_SOLVES)
    master.set_branches(node.branches)
    bound, point = tighten(search, master, relax(search, master), rounds=2)
    if point:
        search.offer(point.best_by(-point.columns.taken.cost))
        repair(search, point.best_by(point.shares), point.prices, _REPAIR_PASSES, node.number)
    return Relaxed(max(bound, node.bound), point)


def _children(
    problem: Problem, parent: Node, first: Branch, share: float, numbers: Iterator[int]
) -> list[Node]:
    sides = [(*parent.branches, side) for side in (first, first._replace(booked=not first.booked))]
    return [Node(parent.bound, next(numbers), side, share) for side in sides if _fits(problem, side)]


def _fits(problem: Problem, branches: tuple[Branch, ...]) -> bool:
    """Whether the resource of the last branch has room for all that have booked it."""
    resource = branches[-1].resource
    booked = [branch.demand for branch in branches if branch.booked and branch.resource == resource]
    taken = len(booked) if resource == len(problem.room) - 1 else problem.bandwidth[booked].sum()
    return bool(taken <= problem.room[resource])
