"""The splittable min-max problem:

    minimise    t  +  cost_weight * (the cost of the paths)
    subject to  load[r]  <=  room of r at the level t,    for each resource r

The cost only keeps the paths short. Its weight fades, so that the prices end as those of t alone. The
prices of the pools that limit t, times their line rates, sum to 1.
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.sweep import level_of
from pathloom.kernels.arrays import Floats
from pathloom.network.paths import Paths
from pathloom.placement.default.multipliers.relaxation import SplitFlows
from pathloom.placement.default.peak.levels import Levels
from pathloom.placement.problem import MOVES


class Tuning(NamedTuple):
    """How the cost of the paths fades."""

    # The shortest paths' cost, as a share of the peak: at first, its fading in each round, and at last.
    first_cost_share: float = 0.3
    fading: float = 0.7
    last_cost_share: float = 3e-4


TUNING = Tuning()


class MinMaxRelaxation(SplitFlows):
    def __init__(self, levels: Levels, start: Paths) -> None:
        super().__init__(levels.problem, start)
        self._levels = levels
        self._level = self.peak
        self._cost_share = TUNING.first_cost_share
        self._first_cost = self.cost or 1.0
        self._sweep(np.empty(0, np.int64))

    @property
    def peak(self) -> float:
        return self._levels.peak(self._load)

    @property
    def cost_weight(self) -> float:
        return self._cost_share * self.peak / self._first_cost

    def improve(self, widest_level: float) -> None:
        """One round. New paths keep to the pools that have room for their demand at `widest_level`."""
        self._round(self._levels.room_at(widest_level))
        self._cost_share = max(TUNING.fading * self._cost_share, TUNING.last_cost_share)

    def _scales(self) -> tuple[float, Floats]:
        rate = self._levels.line_rate
        return 1 / rate.sum(), self.peak * rate

    def _next_prices(self, penalty: Floats) -> Floats:
        """At the level t that minimises the Lagrangian.

        There the prices just pay for raising t, which is a projection onto a simplex. The pools that
        were at their own limit at the last level take no part, since t gives them no more room.
        """
        room = self.problem.room
        rate = self._levels.line_rate
        base = self._levels.base
        rated = np.flatnonzero(rate > 0)
        full_at = (room[:MOVES] + base)[rated] / rate[rated]
        pools = rated[full_at >= min(self._level, full_at.max())]
        slope = penalty[pools] * rate[pools] ** 2
        worth = rate[pools] * (self.prices[pools] + penalty[pools] * (self._load[pools] + base[pools]))
        self._level = min(level_of(worth / slope, slope), float(full_at.max()))
        at_level = np.where(rate > 0, self._level * rate - base, 0.0)
        return np.asarray(
            self.prices + penalty * (self._load - np.minimum(room, np.append(at_level, np.inf)))
        )
