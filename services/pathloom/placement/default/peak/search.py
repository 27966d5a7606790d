"""A search whose costs and bounds are peaks of utilisation."""

from dataclasses import dataclass, field

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.placement.default.peak.levels import Levels
from pathloom.placement.problem import PathPacking
from pathloom.placement.search import Search

_AS_HIGH = 1 + 1e-13
# Of the step above a level: a finer one is lost in the solver's tolerance, and a coarser one skips too much.
_FINEST_STEP = 1e-6
_COARSEST_STEP = 1e-3
_LOWEST_LEVEL = 1e-9  # as a share of the best peak, for stepping up from 0


@dataclass(eq=False)
class PeakSearch(Search):
    """The problem's own costs only keep the paths short."""

    levels: Levels = field(kw_only=True)

    @property
    def as_good(self) -> PathPacking:
        return self.levels.problem_at(self.cost * _AS_HIGH)

    def bound_alone(self) -> float:
        """The peak without the problem's demands."""
        return (
            self.levels.peak(np.zeros(len(self.problem.room)))
            if np.isfinite(self.alone.least).all()
            else np.inf
        )

    def just_above(self, level: float) -> float:
        """By half the gap asked for, so that a placement there ends the search if `level` is the bound."""
        return max(
            level * (1 + min(max(self.gap, _FINEST_STEP), _COARSEST_STEP) / 2), _LOWEST_LEVEL * self.cost
        )

    def _value(self, cost: float, load: Floats) -> float:
        return self.levels.peak(load)
