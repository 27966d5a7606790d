"""How much room each resource has when no pool may be fuller than some level of utilisation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.placement.pricing import MARGIN
from pathloom.placement.problem import MOVES, PathPacking
from pathloom.problems.placement.request import SLACK

_KILOBITS = 1000  # in a megabit
_NEARLY_WHOLE = 1e-6  # a number of grains this close to a whole one is taken for it
# Each of Newton's steps passes at least one pool's own limit, and few pools have both that and a price.
_NEWTON_STEPS = 8


@dataclass(frozen=True, eq=False)
class Levels:
    """At the level t, a pool has the room min(problem.room, t * line_rate - base)."""

    problem: PathPacking
    line_rate: Floats  # per pool
    base: Floats  # per pool: the load that is not the problem's

    def peak(self, load: Floats) -> float:
        """The highest utilisation with this load on each resource."""
        rated = self.line_rate > 0
        return float(((self.base + load[:MOVES])[rated] / self.line_rate[rated]).max(initial=0.0))

    def room_at(self, level: float) -> Floats:
        """Per resource."""
        below_level = np.maximum(level * self.line_rate - self.base, 0.0)
        return np.asarray(np.minimum(self.problem.room, np.append(below_level, np.inf)))

    def problem_at(self, level: float) -> PathPacking:
        return self.problem._replace(room=self.room_at(level))

    def whole_problem_at(self, level: float) -> PathPacking:
        """`problem_at`, less the room that no sum of demands can use."""
        room = self.room_at(level)
        if self._grain:
            grains = np.floor(room[:MOVES] / self._grain + _NEARLY_WHOLE)
            room[:MOVES] = np.minimum(room[:MOVES], grains * self._grain + SLACK * self.line_rate)
        return self.problem._replace(room=room)

    def next_level(self, level: float) -> float:
        """No pool's utilisation can lie between this level and the one returned."""
        rated = self.line_rate > 0
        if not self._grain or not rated.any():
            return level
        grains = np.ceil((level * self.line_rate - self.base) / self._grain - _NEARLY_WHOLE)
        return max(level, float(((self.base + grains * self._grain)[rated] / self.line_rate[rated]).min()))

    def highest_refuted(self, prices: Floats, payment: float, level: float) -> float:
        """The highest level whose room is worth less than the demands' least `payment`; at least `level`.

        Infinite if every level's is. The worth is concave in the level, so Newton's steps fall short.
        """
        for _ in range(_NEWTON_STEPS):
            room = self.room_at(level)
            shortfall = payment * (1 - MARGIN) - prices @ room
            if shortfall <= payment * MARGIN:
                break
            slope = prices[:MOVES] @ (self.line_rate * (room < self.problem.room)[:MOVES])
            if slope == 0:
                return np.inf
            level += float(shortfall / slope)
        return level

    @cached_property
    def _grain(self) -> float:
        """A bandwidth that divides all the demands', in whole kb/s; 0 if there is none."""
        kilobits = _KILOBITS * self.problem.bandwidth
        if kilobits.max() > 2**53 or not np.allclose(kilobits, kilobits.round(), rtol=1e-15, atol=0):
            return 0.0
        return int(np.gcd.reduce(kilobits.round().astype(np.int64))) / _KILOBITS
