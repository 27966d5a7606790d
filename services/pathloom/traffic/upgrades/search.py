"""Chooses the new links: a descent, and then branch and bound."""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from pathloom.kernels.arrays import Bools, Floats
from pathloom.problems.traffic.study import ROUNDING
from pathloom.solver.deadline import Deadline
from pathloom.solver.incumbent import Incumbent
from pathloom.traffic.upgrades.bills import Bill, Bills
from pathloom.traffic.upgrades.bound import Bottlenecks

_DESCENT_SHARE = 0.4
# Of the unit of cost, for rounding.
_SLACK = 1e-6


def search(bills: Bills, best: Incumbent[Bill], deadline: Deadline) -> None:
    """Improve on the answer in `best`, and prove a bound."""
    best.prove(0.0)
    if not len(bills.problem.candidates):
        best.prove(best.value)
        return
    descend(bills, best, deadline.share(_DESCENT_SHARE))
    _branch(bills, best, deadline)


def _branch(bills: Bills, best: Incumbent[Bill], deadline: Deadline) -> None:
    """Best first. A node has some links built and some still free, and a set is priced in full only when
    the known bottlenecks leave it a chance."""
    bottlenecks = Bottlenecks(bills.problem)
    count = len(bills.problem.candidates)
    flips = np.eye(count, dtype=np.bool_)
    unit = _common_unit(np.append(bills.problem.candidate_cost, bills.problem.request.module.cost))
    ticket = itertools.count(0, -1)
    nodes = [(0.0, next(ticket), np.zeros(count, np.bool_), np.ones(count, np.bool_))]
    priced = set()
    while nodes and not (best.settled or deadline.expired):
        bound, _, built, free = heapq.heappop(nodes)
        best.prove(min(unit * math.ceil(bound / unit - _SLACK) if unit else bound, best.value))
        found = bottlenecks.assess(built, free)
        hopeless = best.value - max(unit * (1 - _SLACK), ROUNDING * best.value)
        if found.alone <= hopeless and built.tobytes() not in priced:
            priced.add(built.tobytes())
            if (bill := bills.of(built, deadline)) is None:
                return
            if best.offer(bill, bill.cost):
                descend(bills, best, deadline.share(_DESCENT_SHARE))
            if bottlenecks.learn(bill):
                found = bottlenecks.assess(built, free)
        # The built links alone are dealt with, so what is left has at least one more.
        free = free & (found.with_any - np.minimum(found.gain, 0) <= hopeless)
        if free.any():
            chosen = np.where(free, found.gain, -np.inf).argmax()
            bound = max(bound, found.with_any - min(found.gain[chosen], 0))
            for child in (built, built | flips[chosen]):
                heapq.heappush(nodes, (bound, next(ticket), child, free & ~flips[chosen]))
    if not nodes:
        best.prove(best.value)


def _common_unit(costs: Floats) -> float:
    """What every bill is a multiple of, if the costs are whole cents; else 0."""
    cents = np.round(100 * costs)
    return math.gcd(*map(int, cents)) / 100 if np.allclose(cents, 100 * costs, 1e-14, 0) else 0.0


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
