"""Which reservation to branch on: reliability branching (Achterberg, Koch and Martin, 2005).

A branch's *pseudocost* is what it has added to the bound for each unit of share that it moved. One
that has none yet is tried on the master first. The best has the greatest product of its two sides' rises.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pathloom.placement.default.tree.master import Branch, Master
from pathloom.placement.default.tree.point import WHOLE, Point
from pathloom.solver.deadline import Deadline


class Tuning(NamedTuple):
    """How a branch is chosen."""

    candidates: int = 12
    most_trials: int = 4  # at one node; each takes two solves
    least_moved_share: float = 0.01  # a rise over a smaller share would make a huge pseudocost
    unpriced_weight: float = 0.1  # a branch on a resource without a price seldom raises the bound


TUNING = Tuning()


class Brancher:
    def __init__(self, master: Master) -> None:
        self._master = master
        self._pseudocost: dict[Branch, float] = {}

    def learn(self, branch: Branch, share: float, rise: float) -> None:
        """The branch, which rounded this share, raised the bound by `rise`."""
        latest = max(rise, 0.0) / max(abs(branch.reserves - share), TUNING.least_moved_share)
        self._pseudocost[branch] = (self._pseudocost.get(branch, latest) + latest) / 2

    def choose(self, point: Point, cutoff: float, deadline: Deadline) -> tuple[Branch, float] | None:
        """The more promising side of the best branch, and the share that it rounds. None if none is left."""
        above = self._master.branches
        least = self._master.least_gain
        trials = 0
        best = None
        best_score = -1.0
        for demand, resource, share in self._candidates(point):
            off = Branch(demand, resource, reserves=False)
            on = Branch(demand, resource, reserves=True)
            if off not in self._pseudocost or on not in self._pseudocost:
                if trials == TUNING.most_trials:
                    continue
                trials += 1
                for side in (off, on):
                    self.learn(side, share, min(self._try([*above, side], deadline), cutoff) - point.value)
            rise_off = self._pseudocost[off] * share
            rise_on = self._pseudocost[on] * (1 - share)
            if (score := max(rise_off, least) * max(rise_on, least)) > best_score:
                on_first = share > 0.5 if abs(rise_on - rise_off) <= least else rise_on < rise_off
                best = (on if on_first else off), share
                best_score = score
        return best

    def _try(self, branches: Sequence[Branch], deadline: Deadline) -> float:
        self._master.set_branches(branches)
        return self._master.value(deadline)

    def _candidates(self, point: Point) -> list[tuple[int, int, float]]:
        """Undecided reservations that stand between the point and a placement as cheap; the largest first."""
        problem = self._master.problem
        resource, demand, share = point.reservations
        is_move = resource == len(problem.room) - 1
        amount = np.where(is_move, 1.0, problem.bandwidth[demand])
        split = np.minimum(share, 1 - share)
        crowded = np.bincount(resource, amount, len(problem.room)) > problem.room
        decided = [branch.resource * problem.size + branch.demand for branch in self._master.branches]
        wanted = (crowded[resource] & (amount > 0)) | (is_move & (split > WHOLE) & bool(problem.move_cost))
        wanted &= ~np.isin(resource * problem.size + demand, decided)
        if (wanted & (split > WHOLE)).any():
            wanted &= split > WHOLE
        weight = np.where(is_move, problem.bandwidth.mean(), amount) * np.sqrt(np.maximum(split, WHOLE))
        priced = point.prices > 0
        priced[point.demand_prices.resource] = True
        weight *= np.where(priced[resource], 1.0, TUNING.unpriced_weight)
        chosen = np.flatnonzero(wanted)
        chosen = chosen[np.argsort(-weight[chosen], kind="stable")[: TUNING.candidates]]
        return list(
            zip(demand[chosen].tolist(), resource[chosen].tolist(), share[chosen].tolist(), strict=True)
        )
