"""When all bandwidths are multiples of one grain, so are all loads, and bounds can be rounded."""

import math

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.restoration.goal import PEAK, Goal

_SLACK = 1e-6  # of a grain
# Amounts are read to this many digits, and a grain is of no use if they are more than this many of it.
_DIGITS = 8
_MOST_GRAINS = 1e5


def common_grain(amounts: Floats) -> float:
    """A step of which every amount is a small multiple, or 0 if there is none."""
    if not len(amounts):
        return 0.0
    if amounts.min() == amounts.max():
        return float(amounts[0])
    unit = 10.0 ** (math.floor(math.log10(max(amounts.max(), 1e-200))) - _DIGITS)
    steps = np.round(amounts / unit)
    if not np.allclose(steps * unit, amounts, rtol=1e-14, atol=0):
        return 0.0
    divisor = np.gcd.reduce(steps.astype(np.int64))
    return float(amounts.max() / (steps.max() // divisor)) if steps.max() <= _MOST_GRAINS * divisor else 0.0


def rounded_up(goal: Goal, value: float) -> float:
    """The least value from this one up that a design can have."""
    if not goal.grain or not math.isfinite(value):
        return value
    if goal.kind != PEAK:
        return math.ceil(value / goal.grain - _SLACK) * goal.grain
    return float(((_loads_at(goal, value).clip(0) - goal.room) / goal.slope).min())


def just_below(goal: Goal, value: float) -> float:
    """No design has a value between the result and `value`."""
    if not goal.grain or goal.kind != PEAK:
        return value - goal.grain
    return min(float(((_loads_at(goal, value) - goal.grain - goal.room) / goal.slope).max()), value)


def _loads_at(goal: Goal, value: float) -> Floats:
    """Per pool, the least load that brings the design's value to this one or above."""
    return np.ceil((goal.room + goal.slope * value) / goal.grain - _SLACK) * goal.grain
