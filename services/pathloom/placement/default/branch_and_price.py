"""The default method. Each step is tried only while the gap is still open, cheapest first."""

import numpy as np

from pathloom.placement.bottlenecks import overloaded_cut
from pathloom.placement.default.knapsack_cuts import tighten
from pathloom.placement.default.local_search import search_locally
from pathloom.placement.default.master import Master
from pathloom.placement.default.path_generation import relax
from pathloom.placement.default.tree import explore
from pathloom.placement.greedy import fill
from pathloom.placement.reroute import repair
from pathloom.placement.search import Search

_REPAIR_PASSES = 40
_STEPS_PER_DEMAND = 25
_STEPS_PER_NODE = 4000
_LONGEST_WALK = 400_000


def branch_and_price(search: Search) -> None:
    problem, cheapest = search.problem, search.cheapest
    nodes = np.arange(len(problem.arcs.out_start) - 1)
    if search.offer(cheapest) or search.try_refutation(overloaded_cut(problem, nodes)):
        return
    search.offer(fill(problem, cheapest, problem.largest_first, search.deadline))

    search.stage = "pricing links"
    master = Master(problem, cheapest)
    relaxed = relax(search, master, precision=min(search.gap, 1e-3) / 100)
    if not (root := relaxed.point):
        return
    repair(search, root.best_by(root.shares), root.prices, _REPAIR_PASSES)

    steps = min(_STEPS_PER_DEMAND * problem.size, _LONGEST_WALK // 8)
    for turn, rounds in enumerate((8, 25)):
        search.stage = "cutting and annealing"
        search_locally(search, root, steps, turn)
        relaxed = tighten(search, master, relaxed, rounds)
        steps *= 2

    search.stage, credit = "branching", 0
    for turn, point in enumerate(explore(search, master), 2):
        credit += _STEPS_PER_NODE
        if credit >= steps:
            search_locally(search, root, steps, turn, point)
            credit, steps = 0, min(int(1.3 * steps), _LONGEST_WALK)
