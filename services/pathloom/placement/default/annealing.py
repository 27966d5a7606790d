"""Simulated annealing over a menu of paths, with ejection chains.

A step moves one demand, then lets others of about the right size make room for it or take the room
that it left. Overloads are allowed, for a fine a little above the resource's price, which rises
while the overload lasts.
"""

from typing import NamedTuple

import numpy as np

from pathloom.network.arrays import Floats, Ints
from pathloom.routing.kernel import kernel

_CHAIN = 3
_PARTNERS = 4
_STEPS_PER_REVIEW = 64


class Menu(NamedTuple):
    """Demands and resources are numbered afresh: only those about which there is a choice."""

    first: Ints  # demand k has the options from first[k] to first[k + 1], cheapest at the prices first
    size: Floats  # per demand; ascending
    cost: Floats  # per option
    start: Ints  # option i takes amount[j] of resource[j], for j from start[i] to start[i + 1]
    resource: Ints
    amount: Floats
    price: Floats  # per resource
    surcharge: Floats  # per resource, what an overload is fined above the price at first
    user_start: Ints  # resource r is on some options of the demands users[user_start[r]:user_start[r + 1]]
    users: Ints


@kernel
def anneal(
    menu: Menu, choice: Ints, free: Floats, steps: int, hot: float, cold: float, seed: int, tune: Floats
) -> tuple[float, Ints]:
    """The least change in cost at which everything fitted, and its options; infinity if there was none.

    `choice` and `free`, the room that it leaves, are where the walk starts and ends.
    """
    np.random.seed(seed)
    first, size, cost, start, resource, amount, price, _, user_start, users = menu
    surcharge = menu.surcharge * tune[0]
    fine = price + surcharge
    best, best_choice, change = np.inf, choice.copy(), 0.0
    moved, before = np.empty(_CHAIN, np.int64), np.empty(_CHAIN, np.int64)
    heat, cooling = hot, (cold / hot) ** (_STEPS_PER_REVIEW / steps)
    for step in range(steps):
        if step % _STEPS_PER_REVIEW == 0:
            heat *= cooling
            for r in range(len(free)):
                surcharge[r] = min(
                    max(surcharge[r] * (tune[1] if free[r] < 0 else tune[2]), menu.surcharge[r] * tune[3]),
                    menu.surcharge[r] * 1e6,
                )
                fine[r] = price[r] + surcharge[r]
        demand = int(np.random.random() * len(size))
        option = first[demand] + int(np.random.random() ** 2 * (first[demand + 1] - first[demand] - 1))
        option += option >= choice[demand]
        allowed, delta, dearer, length = -heat * np.log(np.random.random()), 0.0, 0.0, 0
        while option >= 0:
            old = choice[demand]
            delta += _book(start, resource, amount, old, -1.0, free, fine) + cost[option] - cost[old]
            delta += _book(start, resource, amount, option, 1.0, free, fine)
            dearer += cost[option] - cost[old]
            moved[length], before[length], choice[demand] = demand, old, option
            length += 1
            if delta <= allowed or length == _CHAIN:
                break
            # the resource that is most out of balance
            trouble, worst = -1, 0.0
            for j in range(start[option], start[option + 1]):
                r = resource[j]
                harm = -free[r] * surcharge[r] * np.random.random()
                if harm > worst:
                    trouble, worst = r, harm
            for j in range(start[old], start[old + 1]):
                r = resource[j]
                harm = free[r] * price[r] * np.random.random()
                if harm > worst:
                    trouble, worst = r, harm
            if trouble < 0:
                break
            low, high = user_start[trouble], user_start[trouble + 1]
            wanted = abs(free[trouble]) * (1.0 if np.random.random() < tune[4] else 2 * np.random.random())
            at, top = low, high
            while at < top:
                middle = (at + top) >> 1
                if size[users[middle]] < wanted:
                    at = middle + 1
                else:
                    top = middle
            option, least, tried, leaving, last = -1, np.inf, 0, free[trouble] < 0, demand
            for turn in range(min(2 * (high - low), 32)):
                slot = at + (turn >> 1) if turn & 1 == 0 else at - 1 - (turn >> 1)
                if slot < low or slot >= high or users[slot] == last:
                    continue
                other = users[slot]
                own, uses = choice[other], False
                for j in range(start[own], start[own + 1]):
                    uses = uses or resource[j] == trouble
                if uses != leaving:
                    continue
                base = _book(start, resource, amount, own, -1.0, free, fine) - cost[own]
                for candidate in range(first[other], first[other + 1]):
                    total, uses = base + cost[candidate], False
                    for j in range(start[candidate], start[candidate + 1]):
                        r = resource[j]
                        uses = uses or r == trouble
                        total += fine[r] * min(max(amount[j] - free[r], 0.0), amount[j])
                    if uses != leaving and total < least:
                        demand, option, least = other, candidate, total
                _book(start, resource, amount, own, 1.0, free, fine)
                tried += 1
                if tried == _PARTNERS:
                    break
        if delta > allowed:
            for i in range(length - 1, -1, -1):
                _book(start, resource, amount, choice[moved[i]], -1.0, free, fine)
                _book(start, resource, amount, before[i], 1.0, free, fine)
                choice[moved[i]] = before[i]
            continue
        change += dearer
        if change < best and free.min() >= 0:
            best, best_choice = change, choice.copy()
    return best, best_choice


@kernel
def _book(
    start: Ints, resource: Ints, amount: Floats, option: int, sign: float, free: Floats, fine: Floats
) -> float:
    """Take an option's resources, or give them back. Return the change in fines."""
    change = 0.0
    for j in range(start[option], start[option + 1]):
        r = resource[j]
        after = free[r] - sign * amount[j]
        change += fine[r] * (min(free[r], 0.0) - min(after, 0.0))
        free[r] = after
    return change
