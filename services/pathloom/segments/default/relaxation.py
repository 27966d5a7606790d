"""The relaxation of one period: its prices give the proofs, and rounding it gives steerings to start from.

It sees only the samples that its space watches, and of failures only which lists they bar. Leaving
limits out keeps its bounds valid.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pathloom.segments.default.descent import Descent
from pathloom.segments.default.rounding import dive, repair
from pathloom.segments.goal import Goal, Steering
from pathloom.segments.pricing import PriceBound, Pricer
from pathloom.segments.tuning import Tuning
from pathloom.solver.deadline import Deadline
from pathloom.solver.run import OPTIMAL_GAP, Run


class Relaxation:
    """`goal` counts policies. `on_proof` hears of every proof, and says whether enough is proved."""

    def __init__(
        self, run: Run, goal: Goal, gap: float, tuning: Tuning, on_proof: Callable[[PriceBound], bool]
    ) -> None:
        self.goal = goal
        self._gap = gap
        self._tuning = tuning
        self._on_proof = on_proof
        self._budget = goal.space.problem.max_policies
        self._rng = np.random.default_rng(run.seed)
        self._pricer = Pricer(goal.space, goal.permits, run.deadline)
        self._descent: Descent | None = None
        self._bound = 0.0
        self._least_policies = 0
        self._enough = False

    def solve(self, deadline: Deadline) -> Descent:
        """For the least peak. Only the first call does any work."""
        if self._descent is None:
            self._descent = self._new_descent(self.goal)
            self._relax(self._descent, 0.0, deadline, self._peak_gap)
        return self._descent

    def lowest(self, aim: float, deadline: Deadline) -> Steering:
        """One attempt to round it to a peak of `aim`, or as low as it gets."""
        rounds = 0 if self._descent is None else self._tuning.rounds_between
        descent = self.solve(deadline.share(self._tuning.relaxation_time))
        self._dive(descent, 0.0, deadline, rounds)
        aim = max(aim, self._bound / (1 - 0.9 * min(self._gap, 0.5)))
        return self._repair(descent, aim, aim, deadline)

    def fewest_changes(self, goal: Goal, ceiling: float, deadline: Deadline) -> Iterator[Steering]:
        """Attempts at a peak of at most `ceiling`, which may miss it, until that is proved out of reach."""
        descent = self._new_descent(goal)
        self._least_policies = 0
        # Rounding needs some room, unless the ceiling leaves none.
        level = max(ceiling * (1 - OPTIMAL_GAP), (ceiling + self._bound) / 2)
        time = deadline.share(self._tuning.relaxation_time)
        self._relax(descent, level, time, lambda _: self._count_gap(descent, ceiling))
        while self._bound <= ceiling * (1 + 1e-9) and not deadline.expired:
            yield self._repair(descent, level, ceiling, deadline)
            self._dive(descent, level, deadline, self._tuning.rounds_between)

    def _new_descent(self, goal: Goal) -> Descent:
        return Descent(goal, self._pricer, goal.start, self._rng, self._tuning)

    def _relax(
        self, descent: Descent, level: float, deadline: Deadline, gap: Callable[[Descent], float]
    ) -> None:
        """Until `gap` is 0, or has stopped shrinking."""
        tuning = self._tuning
        least = np.inf
        waited = 0
        while least > 0 and not deadline.expired:
            self._round(descent, level)
            waited += 1
            if (now := gap(descent)) < 0.9 * least:
                least = now
                waited = 0
            if waited >= (
                tuning.patience_rounds_when_close if least < tuning.close_gap else tuning.patience_rounds
            ):
                return

    def _round(self, descent: Descent, level: float) -> None:
        proof = descent.generate()
        self._bound = max(self._bound, proof.bound(self._budget))
        if level:
            self._least_policies = max(self._least_policies, proof.least_policies(level))
        self._enough = self._on_proof(proof)
        descent.descend(level, self._budget)

    def _peak_gap(self, descent: Descent) -> float:
        gap = abs(1 - self._bound / descent.peak) if descent.peak > 0 else 0.0
        return 0.0 if gap <= self._tuning.relaxation_gap * self._gap or self._enough else gap

    def _count_gap(self, descent: Descent, ceiling: float) -> float:
        """How far the relaxation is above the ceiling, or else above its least number of policies."""
        if self._bound > ceiling * (1 + 1e-9):
            return 0.0
        if (over := descent.peak / ceiling - 1) > self._tuning.close_gap:
            return over
        near = descent.mixture.policies <= self._least_policies * (1 + self._tuning.count_gap)
        afresh = not descent.goal.installed.demands.size
        return 0.0 if near and afresh and over <= OPTIMAL_GAP else self._tuning.close_gap * 0.8

    def _dive(self, descent: Descent, level: float, deadline: Deadline, rounds: int) -> None:
        for _ in range(rounds):
            if not deadline.expired:
                self._round(descent, level)
        for _ in dive(descent, level, self._budget):
            if deadline.expired:
                return

    def _repair(self, descent: Descent, aim: float, enough: float, deadline: Deadline) -> Steering:
        steps = repair(descent, aim, self._budget)
        best = next(steps)
        while best.peak > enough and not deadline.expired and (steering := next(steps, None)):
            best = min(best, steering, key=lambda each: each.peak)
        return best
