"""The default method: branch, price and cut (Barnhart, Hane and Vance, 2000), with local search.

Each step is tried only while the gap is still open, cheapest first.
"""

from typing import NamedTuple

from pathloom.placement.bottlenecks import overloaded_node
from pathloom.placement.default.local_search.search import search_locally
from pathloom.placement.default.multipliers.least_cost import approximate
from pathloom.placement.default.tree.explore import explore
from pathloom.placement.default.tree.knapsack_cuts import tighten
from pathloom.placement.default.tree.master import Master
from pathloom.placement.default.tree.path_generation import relax
from pathloom.placement.greedy import fill
from pathloom.placement.reroute import repair
from pathloom.placement.search import Search


class Tuning(NamedTuple):
    """How long each stage of the default method runs."""

    # After this share of the time the root is rounded as it stands, so that a slow one still gives an answer.
    root_share: float = 0.6
    # Of rerouting after the root is rounded. By then the penalties have grown ten million times.
    repair_passes: int = 40
    # A few rounds of cuts often close the gap; more follow if a second annealing run leaves it open.
    cut_rounds: tuple[int, ...] = (8, 25)
    # An annealing run is measured in temperatures. The first has this many for each demand, up to a limit,
    temperatures_per_demand: float = 0.4
    longest_first_run: int = 800
    # or this many times more if it must also find the first placement.
    without_placement: int = 4
    # Each node of the tree earns this many for later runs, so that the two take about equal time.
    temperatures_per_node: int = 120
    # Runs that fail to close the gap grow longer.
    run_growth: float = 1.3
    longest_run: int = 6000


TUNING = Tuning()


def branch_and_price(search: Search) -> None:
    problem = search.problem
    if search.offer(search.cheapest) or search.try_refutation(overloaded_node(problem)):
        return
    fill(search, search.cheapest)
    if search.finished:
        return

    search.stage = "solving the splittable problem"
    approximate(search)
    if search.finished:
        return
    master = Master(problem, search.cheapest)
    relaxed = relax(search, master, search.deadline.share(TUNING.root_share))
    if not (root := relaxed.point):
        return
    repair(search, root.best_by(root.shares), root.prices, TUNING.repair_passes)

    search.stage = "packing the full links"
    length = int(TUNING.temperatures_per_demand * problem.size) + 1
    length = min(length * (TUNING.without_placement if search.paths is None else 1), TUNING.longest_first_run)
    for turn, rounds in enumerate(TUNING.cut_rounds):
        search_locally(search, root, relaxed.point or root, length, turn)
        # A search that may visit only a few nodes is meant to be short, and so gets only a few rounds.
        relaxed = tighten(search, master, relaxed, int(min(rounds, 2 + 2 * search.most_nodes)))
        length *= 2

    search.stage = "branching"
    earned = 0
    for turn, point in enumerate(explore(search, master), len(TUNING.cut_rounds)):
        earned += min(TUNING.temperatures_per_node, problem.size)
        if earned >= length:
            search_locally(search, root, point, length, turn)
            earned = 0
            length = min(int(TUNING.run_growth * length) + 1, TUNING.longest_run)
