"""The order in which to install policies, and the peak on the way.

The next policies are always those that most lower sum of exp(sharpness * u_p / peak), a smooth stand-in
for the peak that also credits relief of the links just below it.
"""

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Ints
from pathloom.segments.goal import Goal

_SHARPNESS = 30.0
# Each step installs one policy, or this share of those before it: about 100 steps for 50,000.
_STEP = 0.1
# Keeps the exponential finite where a policy overloads a link until a later one relieves it.
_MOST_EXPONENT = 200.0


def plan_rollout(goal: Goal, lists: Ints) -> tuple[Ints, list[tuple[int, float]]]:
    """The demands that have policies, in order; and pairs of a number of policies and their peak.

    The order heeds each pool in the sample in which it is fullest so far.
    """
    space = goal.space
    problem = space.problem
    everyone = np.arange(len(lists))
    demands = np.flatnonzero(space.is_policy(everyone, lists))
    moved = space.footprints(demands, lists[demands]) - space.footprints(demands, space.igp_lists(demands))
    effect = sparse.csr_array(moved @ sparse.diags_array(problem.per_rate))
    owner = np.repeat(np.arange(len(demands)), np.diff(effect.indptr))
    traffic = problem.traffic[demands]
    utilisation = space.utilisation(space.igp_lists(everyone))
    curve = [(0, float(utilisation.max(initial=0)))]
    waiting = np.ones(len(demands), np.bool_)
    order: list[int] = []
    step = np.flatnonzero(goal.permits.forced[demands])
    while waiting.any():
        if not len(step):
            scale = _SHARPNESS / (curve[-1][1] or 1.0)
            before = (utilisation.max(axis=0) - curve[-1][1]) * scale
            added = effect.data * traffic[owner, utilisation.argmax(axis=0)[effect.indices]]
            after = np.minimum(before[effect.indices] + added * scale, _MOST_EXPONENT)
            harm = np.bincount(owner, np.exp(after) - np.exp(before)[effect.indices], len(demands))
            candidates = np.flatnonzero(waiting)
            step = candidates[np.argsort(harm[candidates], kind="stable")[: max(int(_STEP * len(order)), 1)]]
        waiting[step] = False
        order += step.tolist()
        utilisation += (effect[step].T @ traffic[step]).T
        curve.append((len(order), max(float(utilisation.max()), 0.0)))
        step = step[:0]
    return demands[order], curve
