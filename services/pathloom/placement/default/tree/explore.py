"""Branch and bound on whether a demand reserves a resource, with new paths and cuts at every node."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from pathloom.placement.default.tree.branching import Brancher
from pathloom.placement.default.tree.knapsack_cuts import tighten
from pathloom.placement.default.tree.master import Branch, Master
from pathloom.placement.default.tree.path_generation import Relaxed, relax
from pathloom.placement.default.tree.point import Point
from pathloom.placement.problem import PathPacking
from pathloom.placement.reroute import repair
from pathloom.placement.search import Search


class Tuning(NamedTuple):
    """How the tree divides its effort between bounds and placements."""

    most_weights: int = 30_000_000  # numbers in the master's cuts and branches: 240 MB
    # A branch can cost more than any row did at the root, so each node starts from a higher penalty.
    penalty_factor: int = 4
    # Nodes are many, so each gets little: rounds of cuts, and passes of rerouting.
    cut_rounds: int = 2
    repair_passes: int = 6
    idle_solves: int = 12  # after which a slack row is dropped; longer than at the root, as nodes differ


TUNING = Tuning()


class Node(NamedTuple):
    bound: float
    number: int
    branches: tuple[Branch, ...]
    share: float  # that the last branch rounded


def explore(search: Search, master: Master) -> Iterator[Point]:
    """Raise the search's bound node by node. Yields each open node's point.

    The lowest bound goes first, but the search dives for as long as it stays in the lower half of the gap.
    """
    brancher = Brancher(master)
    numbers = itertools.count(1)
    penalty = TUNING.penalty_factor * master.penalty
    waiting: list[Node] = []
    closed = math.inf  # the lowest bound of the nodes that are done with
    node = Node(search.bound, 0, (), 0.0)
    for visited in itertools.count():
        if search.finished or visited >= search.most_nodes or master.weight_count > TUNING.most_weights:
            return
        master.set_penalty(penalty)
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
        dives = bool(children) and bound <= (lowest + search.cutoff) / 2
        for child in children[1:] if dives else children:
            heapq.heappush(waiting, child)
        if point:
            yield point
        if not (dives or waiting):
            return
        node = children[0] if dives else heapq.heappop(waiting)


def _visit(search: Search, master: Master, node: Node) -> Relaxed:
    master.drop_idle_rows(TUNING.idle_solves)
    master.set_branches(node.branches)
    bound, point = tighten(search, master, relax(search, master), TUNING.cut_rounds)
    if point:
        search.offer(point.best_by(-point.columns.usage.cost))
        repair(search, point.best_by(point.shares), point.prices, TUNING.repair_passes, node.number)
    return Relaxed(max(bound, node.bound), point)


def _children(
    problem: PathPacking, parent: Node, first: Branch, share: float, numbers: Iterator[int]
) -> list[Node]:
    sides = [(*parent.branches, side) for side in (first, first._replace(reserves=not first.reserves))]
    return [Node(parent.bound, next(numbers), side, share) for side in sides if _fits(problem, side)]


def _fits(problem: PathPacking, branches: tuple[Branch, ...]) -> bool:
    """Whether the resource of the last branch has room for all that have reserved it."""
    resource = branches[-1].resource
    holders = [branch.demand for branch in branches if branch.reserves and branch.resource == resource]
    taken = len(holders) if resource == len(problem.room) - 1 else problem.bandwidth[holders].sum()
    return bool(taken <= problem.room[resource])
