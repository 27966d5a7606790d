"""Each aim of steering as a series of ever lower ceilings, for the local search to meet."""

from collections.abc import Callable

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.segments.local.search import ROUNDING, Ceilings, LocalSearch
from pathloom.segments.tuning import Tuning
from pathloom.solver.deadline import Deadline


def lower_fullest(
    search: LocalSearch,
    ranks: int,
    floor: float,
    least_stride: float,
    effort: int,
    tuning: Tuning,
    deadline: Deadline,
    is_settled: Callable[[], bool],
) -> None:
    """Lower all pools together, in strides of a share of their level, but not below `floor`. When the least
    stride fails, hold the pool that is most to blame where it is, and go on with the rest: `ranks` times."""
    held = np.zeros(search.peaks.shape, np.bool_)
    for _ in range(min(ranks, held.size)):
        stride = least_stride
        while True:
            level = search.peaks[~held].max()
            if level <= floor * (1 + ROUNDING) + ROUNDING * search.peak or deadline.expired:
                return
            if is_settled() and ranks == 1:
                return
            aim = max(level * (1 - stride), floor)
            if search.meet(Ceilings(np.where(held, np.maximum(search.peaks, aim), aim)), effort, deadline):
                stride = min(2 * stride, tuning.longest_stride)
            elif stride > least_stride:
                stride = max(stride / 8, least_stride)
            else:
                break
        suspects = ~held & (search.peaks > aim)
        held.flat[np.where(suspects, search.blame, 0.0).argmax()] = True


def pass_on_load(search: LocalSearch, rank: int, effort: int, deadline: Deadline) -> None:
    """Try to have another pool take the place of the one at this rank, from 0: what follows may do better."""
    if rank < search.peaks.size:
        ceilings = held_ceilings(search.peaks, rank + 1)
        ceilings.flat[np.argsort(-search.peaks, axis=None)[rank]] *= 0.99
        search.meet(Ceilings(ceilings), effort, deadline)


def is_lower(peaks: Floats, others: Floats, ranks: int, by: float = 100 * ROUNDING) -> bool:
    """Whether, at the first of the fullest `ranks` where the two differ by this share, `peaks` is lower."""
    ours, theirs = (np.sort(x, axis=None)[::-1][:ranks] for x in (peaks, others))
    differing = np.abs(ours - theirs) > by * theirs + ROUNDING * theirs.max(initial=0)
    return bool((ours < theirs)[differing][:1].any())


def held_ceilings(peaks: Floats, ranks: int) -> Floats:
    """The ceilings, [period, pool] like `peaks`, under which none of the fullest `ranks` gets fuller."""
    level = np.sort(peaks, axis=None)[-ranks:].min(initial=peaks.max(initial=0))
    return np.asarray(np.maximum(peaks, level))


def save_changes(search: LocalSearch, pools: Floats, effort: int, tuning: Tuning, deadline: Deadline) -> None:
    """Ask for one change fewer, again and again. `pools` are ceilings that are met."""
    search.tidy(Ceilings(pools, search.changes), deadline)
    end = search.moves + tuning.tidying_moves
    while search.changes > 0.5 and search.moves < end and not deadline.expired:
        fewer = Ceilings(pools, round(search.changes) - 1)
        if not any(search.meet(fewer, effort, deadline) for _ in range(tuning.changes_attempts)):
            return


def shorten(search: LocalSearch, pools: Floats, effort: int, tuning: Tuning, deadline: Deadline) -> None:
    """Ask for less detour with no more changes, which may steer other demands in place of these."""
    search.tidy(Ceilings(pools, search.changes), deadline)
    end = search.moves + tuning.tidying_moves
    stride = tuning.longest_stride
    before = search.detour
    while search.changes > 0.5 and search.detour and search.moves < end and not deadline.expired:
        shorter = Ceilings(pools, search.changes, search.detour - stride * abs(search.detour))
        if not search.meet(shorter, effort, deadline):
            if stride < tuning.first_stride:
                break
            stride /= 8
    if search.detour < before:
        search.tidy(Ceilings(pools, search.changes), deadline)
