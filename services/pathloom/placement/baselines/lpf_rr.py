"""LPF-RR (Wang and Wang, as adapted by Ouaja and Richards, section 4).

It solves the splittable problem, keeps the demands that came out whole, and reroutes the others.
"""

import numpy as np

from pathloom.placement.default.tree.master import Master
from pathloom.placement.default.tree.path_generation import relax
from pathloom.placement.default.tree.point import WHOLE
from pathloom.placement.greedy import fill
from pathloom.placement.search import Search


def lpf_rr(search: Search) -> None:
    problem = search.problem
    search.stage = "solving the splittable problem"
    if point := relax(search, Master(problem, search.cheapest)).point:
        split = np.unique(point.columns.owner[(point.shares > WHOLE) & (point.shares < 1 - WHOLE)])
        fill(search, point.best_by(point.shares).replaced(split, problem.nothing_placed.take(split)))
