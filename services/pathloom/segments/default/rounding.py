"""From a relaxed steering to one list for each demand.

A *dive* rounds the largest demands first, and lets the smaller ones, still divisible, make up for it.
*Repair* then moves whole demands among their lists, under a growing penalty on rows above a ceiling.
"""

from collections.abc import Iterator

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.segments.default.descent import Descent
from pathloom.segments.goal import Steering


def dive(descent: Descent, level: float, budget: int) -> Iterator[None]:
    """Yields after each step, so that the caller can stop."""
    bandwidth = descent.goal.space.bandwidth
    mixture = descent.mixture
    threshold = np.inf
    for _ in range(descent.tuning.dive_steps):
        if not mixture.split.any():
            return
        threshold = descent.tuning.dive_ratio * bandwidth[mixture.block_demand[mixture.split]].max()
        descent.generate(threshold)
        descent.descend(level, budget, threshold)
        yield


def repair(descent: Descent, ceiling: float, budget: int) -> Iterator[Steering]:
    """Yields a steering of at most `budget` policies after each step. It leaves multipliers and fee alone."""
    mixture = descent.mixture
    tuning = descent.tuning
    weight = np.full(len(descent.multipliers), descent.weight)
    shift = descent.multipliers / weight
    fee = descent.fee
    _whole_sweep(descent, ceiling - shift, weight, fee, budget)
    # The policies that save least go first, as a surcharge on all of them rises.
    surcharge = tuning.first_surcharge * (fee or descent.peak)
    while mixture.policies > budget:
        _whole_sweep(descent, ceiling - shift, weight, fee, budget, surcharge)
        surcharge = tuning.repair_growth * surcharge or 1.0
    for _ in range(tuning.repair_steps):
        yield mixture.steering()
        for _ in range(tuning.repair_sweeps):
            _whole_sweep(descent, ceiling - shift, weight, fee, budget)
        shift = np.maximum(shift + mixture.utilisation - ceiling, 0.0) / tuning.repair_growth
        fee /= tuning.repair_growth


def _whole_sweep(
    descent: Descent, onset: Floats, weight: Floats, fee: float, budget: int, surcharge: float = 0.0
) -> None:
    """Large demands go first, roughly."""
    mixture = descent.mixture
    sizes = descent.goal.space.bandwidth[mixture.block_demand]
    order = np.argsort(-sizes * descent.rng.uniform(0.3, 1, len(sizes)))
    whole = np.ones(len(sizes), np.bool_)
    fees = fee * mixture.changes + surcharge * mixture.policy
    descent.sweep(onset, weight, fees, order, whole, budget - round(mixture.policies))
