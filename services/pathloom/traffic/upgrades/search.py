"""Chooses the new links: all sets of a few, and else a descent and then the program of `bound.py`."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from pathloom.kernels.arrays import Bools
from pathloom.problems.traffic.study import ROUNDING
from pathloom.solver.deadline import Deadline
from pathloom.solver.incumbent import Incumbent
from pathloom.traffic.upgrades.bills import Bill, Bills
from pathloom.traffic.upgrades.bound import Relaxation

MOST_ENUMERATED = 8
_DESCENT_SHARE = 0.4


def search(bills: Bills, best: Incumbent[Bill], deadline: Deadline) -> None:
    """Improve on the answer in `best`, and prove a bound."""
    count = len(bills.problem.candidates)
    best.prove(0.0)
    if count <= MOST_ENUMERATED:
        for size in range(1, count + 1):
            for chosen in combinations(range(count), size):
                _offer(bills, best, np.isin(np.arange(count), chosen), deadline)
                if deadline.expired:
                    return
        best.prove(best.value)
        return
    assert best.answer
    relaxation = Relaxation(bills)
    relaxation.learn(best.answer, None, deadline)
    descend(bills, best, deadline.share(_DESCENT_SHARE))
    relaxation.learn(best.answer, None, deadline)
    while not (best.settled or deadline.expired):
        bound, proposals = relaxation.solve(best.value, deadline)
        best.prove(min(bound, best.value))
        learned = False
        for built, modules in proposals:
            if bill := bills.of(built, deadline):
                learned |= relaxation.learn(bill, modules, deadline)
                if best.offer(bill, bill.cost):
                    descend(bills, best, deadline.share(_DESCENT_SHARE))
        if not learned:
            return


def descend(bills: Bills, best: Incumbent[Bill], deadline: Deadline) -> None:
    """Add, drop or exchange one new link for as long as that saves something."""
    while best.answer and not deadline.expired:
        start = best.answer
        for swaps in (False, True):
            for built in _neighbours(start.built, swaps):
                if deadline.expired or (_offer(bills, best, built, deadline) and swaps):
                    break
            if best.answer is not start:
                break
        else:
            return


def _neighbours(built: Bools, swaps: bool) -> Iterator[Bools]:
    flips = np.eye(len(built), dtype=np.bool_)
    if swaps:
        return (built ^ out ^ into for out in flips[built] for into in flips[~built])
    return (built ^ flip for flip in flips)


def _offer(bills: Bills, best: Incumbent[Bill], built: Bools, deadline: Deadline) -> bool:
    bill = bills.of(built, deadline, below=best.value * (1 - ROUNDING))
    return bill is not None and best.offer(bill, bill.cost)
