"""The dual step of the strong relaxation for the link prices; see relaxation.py. A link here is a pool."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel

# There is a price for every link and demand, and reading them is most of a step's time.
Singles = NDArray[np.float32]
# A link that has been unbuilt and unused for so many steps keeps its prices as they are.
_MOST_IDLE_STEPS = 2


class Prices(NamedTuple):
    """A Mb/s of demand d on link e pays `shared[e] + own[e, d]`.

    An `_ahead` array is the extrapolation 2 * new - old, which the primal steps read.
    """

    shared: Floats  # [link]
    own: Singles  # [link, demand]
    shared_ahead: Floats
    own_ahead: Singles
    worth: Floats  # [link, level]: the most that the level could earn from `own`
    worth_ahead: Floats  # the same, with what it earns from `shared`
    carried: Singles  # [link, demand]: the flow of the last primal step
    idle: Ints  # [link]: steps for which it has been unbuilt and unused


def new_prices(shared: Floats, demands: int, levels: int) -> Prices:
    links = len(shared)
    return Prices(
        shared=shared.copy(),
        own=np.zeros((links, demands), np.float32),
        shared_ahead=shared.copy(),
        own_ahead=np.zeros((links, demands), np.float32),
        worth=np.zeros((links, levels)),
        worth_ahead=np.zeros((links, levels)),
        carried=np.zeros((links, demands), np.float32),
        idle=np.zeros(links, np.int64),
    )


@kernel
def step_prices(
    prices: Prices,
    most: Floats,
    capacity: Floats,
    point: Floats,
    own_step: float,
    shared_step: float,
    first_link: int,
    last_link: int,
) -> None:
    """Raise the prices of a range of links where flow exceeds what their fractional levels allow.

    most      [demand]: the most that it may put on one link
    capacity  [link, level]
    point     [link, level]: the fractional design

    For `own` this is the exact proximal step of sum over levels of point * worth. Lay a link's users
    side by side, dearest first, each as wide as `most`. The user at offset t has the link with the
    probability that its capacity exceeds t, and its price falls by that. Users whose order would
    turn over share one price (isotonic regression by pooling adjacent violators).
    Afterwards no price is negative, and `carried` is zero in the range.
    """
    shared, own, shared_ahead, own_ahead, worth, worth_ahead, carried, idle = prices
    demands = len(most)
    levels = capacity.shape[1]
    raised = np.empty(demands + 1)
    unsorted = np.empty(demands + 1, np.int64)
    wanted = np.empty(demands)
    users = np.empty(demands, np.int64)
    block_sum = np.empty(demands)
    block_width = np.empty(demands)
    block_end = np.empty(demands, np.int64)
    rate = np.empty(demands)
    for demand in range(demands):
        rate[demand] = own_step / most[demand]
    for link in range(first_link, last_link):
        load = 0.0
        count = 0
        for demand in range(demands):
            load += carried[link, demand]
            raised[count] = own[link, demand] + carried[link, demand] * rate[demand]
            unsorted[count] = demand
            count += raised[count] > 0
        idle[link] = idle[link] + 1 if load == 0 and point[link, 0] > 1 - 1e-12 else 0
        if idle[link] > _MOST_IDLE_STEPS:
            continue
        for demand in range(demands):
            carried[link, demand] = 0.0
            own_ahead[link, demand] = 0.0
        _sort_falling(raised, unsorted, count, wanted, users)

        blocks = 0
        offset = 0.0
        supplied = 0.0
        for position in range(count):
            width = most[users[position]]
            offset += width
            before = supplied
            supplied = 0.0
            for level in range(1, levels):
                supplied += point[link, level] * min(capacity[link, level], offset)
            total = width * wanted[position] - own_step * (supplied - before)
            while blocks and block_sum[blocks - 1] * width <= total * block_width[blocks - 1]:
                blocks -= 1
                total += block_sum[blocks]
                width += block_width[blocks]
            block_sum[blocks] = total
            block_width[blocks] = width
            block_end[blocks] = position + 1
            blocks += 1

        overload = load
        for level in range(levels):
            overload -= point[link, level] * capacity[link, level]
            worth_ahead[link, level] = -worth[link, level]
            worth[link, level] = 0.0
        first = 0
        offset = 0.0
        for block in range(blocks):
            price = max(block_sum[block] / block_width[block], 0.0)
            for position in range(first, block_end[block]):
                own_ahead[link, users[position]] = 2 * price - own[link, users[position]]
                own[link, users[position]] = price
            for level in range(1, levels):
                worth[link, level] += price * min(
                    max(capacity[link, level] - offset, 0.0), block_width[block]
                )
            first = block_end[block]
            offset += block_width[block]

        price = max(shared[link] + shared_step * overload, 0.0)
        shared_ahead[link] = 2 * price - shared[link]
        shared[link] = price
        for level in range(levels):
            worth_ahead[link, level] += 2 * worth[link, level] + shared_ahead[link] * capacity[link, level]


@kernel
def _sort_falling(keys: Floats, items: Ints, count: int, sorted_keys: Floats, sorted_items: Ints) -> None:
    """Sort the first `count` keys, which are positive, with their items: by buckets, then by insertion."""
    mean = 0.0
    for index in range(count):
        mean += keys[index]
    mean /= count
    bucket = np.empty(count, np.int64)
    place = np.zeros(2 * count + 2, np.int64)
    for index in range(count):
        bucket[index] = int(2 * count * mean / (mean + keys[index]))
        place[bucket[index] + 1] += 1
    for index in range(2 * count):
        place[index + 1] += place[index]
    for index in range(count):
        slot = place[bucket[index]]
        place[bucket[index]] = slot + 1
        sorted_keys[slot] = keys[index]
        sorted_items[slot] = items[index]
    for index in range(1, count):
        key = sorted_keys[index]
        item = sorted_items[index]
        slot = index
        while slot and sorted_keys[slot - 1] < key:
            sorted_keys[slot] = sorted_keys[slot - 1]
            sorted_items[slot] = sorted_items[slot - 1]
            slot -= 1
        sorted_keys[slot] = key
        sorted_items[slot] = item
