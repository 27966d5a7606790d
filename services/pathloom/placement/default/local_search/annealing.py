"""Simulated annealing with ejection chains (Glover, 1996), over a few options for each demand.

It minimises

    sum of the chosen options' costs  +  sum over resources of penalty[r] * overload[r]

A step moves one demand, then lets others of about the right size make room for it, or take the room
that it left. A resource's penalty is its price and a surcharge, which rises for as long as the
resource is overloaded and falls otherwise, so the search keeps close to the border of what fits.
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.columns import Columns
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel


class Tuning(NamedTuple):
    """How the annealing cools, and what overload costs in it."""

    steps_per_temperature: int = 64
    chain: int = 3  # demands that one step may move
    partners: int = 4  # that compete for each place in a chain,
    neighbours: int = 32  # from among this many of about the right size
    # How often the right size is exactly the overload or the idle room; otherwise it is up to twice that.
    exact_fit: float = 0.6
    # Of a surcharge at each temperature, with and without an overload, and its range as multiples of the
    # first.
    rise: float = 1.2
    fall: float = 0.98
    least_surcharge: float = 0.05
    most_surcharge: float = 1e7


TUNING = Tuning()


class Users(NamedTuple):
    """From start[r] to start[r + 1], the demands that may take resource r or not, smallest first."""

    start: Ints
    demand: Ints
    amount: Floats


@kernel
def anneal(
    options: Columns,
    users: Users,
    choice: Ints,
    free: Floats,
    price: Floats,
    first_surcharge: Floats,
    temperatures: Floats,
    seed: int,
) -> Ints:
    """Per demand, its option in the cheapest choice that fitted, or else in the last one.

    `choice` is each demand's first option; every demand has at least two, the cheapest at the prices first.
    `free`, `price` and `first_surcharge` are per resource. `choice` and `free` change in step: `free` is
    always what `choice` leaves, negative for an overload.
    """
    np.random.seed(seed)
    surcharge = first_surcharge.copy()
    penalty = price.copy()
    cost = 0.0  # above that of the first choice
    best_cost = np.inf
    best_choice = choice
    moved = np.empty(TUNING.chain, np.int64)
    before = np.empty(TUNING.chain, np.int64)
    for temperature in temperatures:
        for r in range(len(free)):
            surcharge[r] *= TUNING.rise if free[r] < 0 else TUNING.fall
            surcharge[r] = max(surcharge[r], TUNING.least_surcharge * first_surcharge[r])
            surcharge[r] = min(surcharge[r], TUNING.most_surcharge * first_surcharge[r])
            penalty[r] = price[r] + surcharge[r]
        for _ in range(TUNING.steps_per_temperature):
            demand = int(np.random.random() * len(choice))
            others = options.first[demand + 1] - options.first[demand] - 1
            # Any option but its own; the square favours the cheap ones.
            option = options.first[demand] + int(np.random.random() ** 2 * others)
            option += option >= choice[demand]
            tolerated = -temperature * np.log(np.random.random())
            dearer = 0.0
            penalised = 0.0
            length = 0
            while option >= 0:
                old = choice[demand]
                choice[demand] = option
                moved[length] = demand
                before[length] = old
                length += 1
                dearer += options.cost[option] - options.cost[old]
                penalised += _take(options, old, -1.0, free, penalty)
                penalised += _take(options, option, 1.0, free, penalty)
                if dearer + penalised <= tolerated or length == TUNING.chain:
                    break
                resource = _most_out_of_balance(options, old, option, free, price, surcharge)
                demand, option = _partner(options, users, resource, demand, choice, free, penalty)
            if dearer + penalised > tolerated:
                for i in range(length - 1, -1, -1):
                    _take(options, choice[moved[i]], -1.0, free, penalty)
                    _take(options, before[i], 1.0, free, penalty)
                    choice[moved[i]] = before[i]
                continue
            cost += dearer
            if cost < best_cost and _fits(free):
                best_cost = cost
                best_choice = choice.copy()
    return best_choice


@in_place_kernel
def _fits(free: Floats) -> bool:
    """Whether no resource is overloaded."""
    resource = 0
    while resource < len(free) and free[resource] >= 0:
        resource += 1
    return resource == len(free)


@in_place_kernel
def _take(options: Columns, option: int, sign: float, free: Floats, penalty: Floats) -> float:
    """Take an option's resources, or with a `sign` of -1 give them back. Return the change in penalties."""
    change = 0.0
    for j in range(options.begin[option], options.end[option]):
        r = options.resource[j]
        after = free[r] - sign * options.amount[j]
        change += penalty[r] * (min(free[r], 0.0) - min(after, 0.0))
        free[r] = after
    return change


@in_place_kernel
def _most_out_of_balance(
    options: Columns, old: int, new: int, free: Floats, price: Floats, surcharge: Floats
) -> int:
    """With noise: a resource that the new option overloads, or a dear one that the old left idle; or -1."""
    found = -1
    worst = 0.0
    for j in range(options.begin[new], options.end[new]):
        r = options.resource[j]
        harm = -free[r] * surcharge[r] * np.random.random() if free[r] < 0 else 0.0
        if harm > worst:
            found = r
            worst = harm
    for j in range(options.begin[old], options.end[old]):
        r = options.resource[j]
        harm = free[r] * price[r] * np.random.random() if price[r] > 0 else 0.0
        if harm > worst:
            found = r
            worst = harm
    return found


@in_place_kernel
def _partner(
    options: Columns, users: Users, resource: int, last: int, choice: Ints, free: Floats, penalty: Floats
) -> tuple[int, int]:
    """The demand, other than `last`, and its option that best rebalance the resource; or -1 twice.

    It leaves the resource if that is overloaded, and otherwise joins it. `free` ends as it began.
    """
    demand = -1
    option = -1
    if resource < 0:
        return demand, option
    low = users.start[resource]
    high = users.start[resource + 1]
    leaving = free[resource] < 0
    wanted = abs(free[resource]) * (1.0 if np.random.random() < TUNING.exact_fit else 2 * np.random.random())
    nearest = _first_at_least(users.amount, low, high, wanted)
    least = np.inf
    tried = 0
    for turn in range(TUNING.neighbours):
        # Outwards from the nearest in size, up and down in turn.
        slot = nearest - 1 - turn // 2 if turn % 2 else nearest + turn // 2
        if tried == TUNING.partners or not low <= slot < high:
            continue
        other = users.demand[slot]
        if other == last or _uses(options, choice[other], resource) != leaving:
            continue
        tried += 1
        without = _take(options, choice[other], -1.0, free, penalty) - options.cost[choice[other]]
        for candidate in range(options.first[other], options.first[other + 1]):
            total = without + options.cost[candidate]
            uses = False
            for j in range(options.begin[candidate], options.end[candidate]):
                r = options.resource[j]
                uses = uses or r == resource
                total += penalty[r] * min(max(options.amount[j] - free[r], 0.0), options.amount[j])
            if uses != leaving and total < least:
                demand = other
                option = candidate
                least = total
        _take(options, choice[other], 1.0, free, penalty)
    return demand, option


@in_place_kernel
def _first_at_least(ascending: Floats, low: int, high: int, wanted: float) -> int:
    """By bisection. numba's own `searchsorted` takes far longer to compile."""
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@in_place_kernel
def _uses(options: Columns, option: int, resource: int) -> bool:
    """Whether the option takes any of the resource."""
    uses = False
    for j in range(options.begin[option], options.end[option]):
        uses = uses or options.resource[j] == resource
    return uses
