"""Which booking to branch on: reliability branching (Achterberg, Koch and Martin)."""

from collections.abc import Sequence

import numpy as np

from pathloom.placement.default.master import Branch, Master
from pathloom.placement.default.point import WHOLE, Point
from pathloom.solver.deadline import Deadline

_CANDIDATES = 12
_MOST_TRIALS = 4


class Brancher:
    def __init__(self, master: Master) -> None:
        self._master = master
        # What each branch has added to the bound for each unit of share that it moved.
        self._gain: dict[Branch, float] = {}

    def learn(self, branch: Branch, share: float, rise: float) -> None:
        gain = max(rise, 0.0) / max(abs(branch.booked - share), 0.01)
        self._gain[branch] = (self._gain.get(branch, gain) + gain) / 2

    def choose(self, point: Point, cutoff: float, deadline: Deadline) -> tuple[Branch, float] | None:
        """The more promising side of the best branch, and the share that it rounds. None if none is left."""
        above, trials = self._master.branches, 0
        best, best_score = None, -1.0
        for demand, resource, share in self._candidates(point):
            sides = Branch(demand, resource, False), Branch(demand, resource, True)
            if any(side not in self._gain for side in sides):
                if trials == _MOST_TRIALS:
                    continue
                trials += 1
                for side in sides:
                    self.learn(side, share, min(self._try([*above, side], deadline), cutoff) - point.value)
            down, up = self._gain[sides[0]] * share, self._gain[sides[1]] * (1 - share)
            least = self._master.least_gain
            if (score := max(down, least) * max(up, least)) > best_score:
                best, best_score = (
                    (sides[share > 0.5 if abs(up - down) <= least else up < down], share),
                    score,
                )
        return best

    def _try(self, branches: Sequence[Branch], deadline: Deadline) -> float:
        self._master.set_branches(branches)
        return self._master.value(deadline)

    def _candidates(self, point: Point) -> list[tuple[int, int, float]]:
        """Undecided bookings that stand between the point and a placement as cheap; the weightiest first."""
        problem, (resource, demand, share) = self._master.problem, point.bookings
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
        priced[point.tolls.resource] = True
        weight *= np.where(priced[resource], 1.0, 0.1)
        chosen = np.flatnonzero(wanted)
        chosen = chosen[np.argsort(-weight[chosen], kind="stable")[:_CANDIDATES]]
        return list(
            zip(demand[chosen].tolist(), resource[chosen].tolist(), share[chosen].tolist(), strict=True)
        )
