"""Rounds the strong relaxation a few decisions at a time, letting the rest adapt in between.

A decision is whether a link reaches some level. Those that cost most and are least in doubt come
first. A "no" is only a surcharge, so the relaxation can still overrule one that left too little.
"""

import numpy as np

from pathloom.multilayer.relaxation import Relaxation
from pathloom.multilayer.separation import quantile
from pathloom.network.arrays import Ints
from pathloom.solver.deadline import Deadline

WHOLE = 0.03
SURCHARGE = 3.0
POWER = 1.0
EVEN = 0.45


def dive(
    relaxation: Relaxation, random: np.random.Generator, batch: float, steps: int, deadline: Deadline
) -> Ints:
    """A design that is likely to fit, or nearly. The relaxation is used up."""
    links, levels = relaxation.point.shape
    cost, upper = (
        array[: links * levels].reshape(links, levels) for array in (relaxation.cost, relaxation.upper)
    )
    # Column k - 1 of these speaks of reaching level k.
    stake = np.maximum(np.diff(relaxation.level_cost, axis=1), 1e-3)
    undecided, refused = upper[:, 1:] > 0, np.zeros(stake.shape, np.bool_)
    turn = 0
    while not deadline.expired:
        reach = 1 - np.cumsum(relaxation.point, axis=1)[:, :-1]
        doubtful = (reach > WHOLE) & (reach < 1 - WHOLE)
        if not (undecided & doubtful).any():
            overruled = np.where(refused, reach, 0.0)
            if overruled.max() <= WHOLE:
                break
            link, level = np.unravel_index(overruled.argmax(), reach.shape)
            upper[link, : level + 1], refused[link, : level + 1] = 0.0, False
            cost[link, level + 1 :] -= SURCHARGE * stake[link, level]
        urgency = np.where(undecided, stake**POWER * (np.abs(reach - EVEN) + 0.02), -1.0)
        order = np.argsort(-urgency.ravel(), kind="stable")[: undecided.sum()]
        effort = np.cumsum((np.minimum(reach, 1 - reach) * doubtful).ravel()[order])
        for link, level in zip(*np.unravel_index(order[: np.searchsorted(effort, batch) + 1], reach.shape), strict=True):
            if not undecided[link, level]:
                continue
            if reach[link, level] > EVEN:
                upper[link, : level + 1], undecided[link, : level + 1] = 0.0, False
            else:
                cost[link, level + 1 :] += SURCHARGE * stake[link, level]
                undecided[link, level], refused[link, level] = False, True
        relaxation.iterate(steps, deadline)
        turn += 1
        if turn % 2 == 0:
            relaxation.renew_cuts(sites=turn % 4 == 0)
    return quantile(relaxation.point, 1 - WHOLE)
