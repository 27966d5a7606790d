"""What one more pair really adds to the loads, given the spare that it can share."""

from typing import NamedTuple

from pathloom.engine.ledger import Loads, added_spare, fill_added_spare, hold
from pathloom.kernels.arrays import Floats, Ints, Record
from pathloom.kernels.decorator import in_place_kernel
from pathloom.restoration.pairs.instance import DEDICATED, SHARED


class Tariff(NamedTuple):
    """A pool charges `rate` per Mb/s used, and its penalty per Mb/s beyond its limit."""

    rate: float
    limit: Floats  # per pool
    penalty: Floats  # per pool; infinite makes the limit hard


@in_place_kernel
def charge(rate: float, free: float, penalty: float, more: float) -> float:
    """For `more` Mb/s on a pool that has `free` Mb/s left below its limit."""
    beyond = min(more - free, more)
    return rate * more + (penalty * beyond if beyond > 0 else 0.0)


@in_place_kernel
def added_cost(
    data: Ints, slot: Record, bandwidth: float, loads: Loads, tariff: Tariff, cutoff: float
) -> float:
    """What this pair would be charged; any figure from `cutoff` up if it is no less."""
    cost = 0.0
    failures = data[slot.switching : slot.shared]
    for i in range(slot.held, slot.switching if len(failures) else slot.switched):
        if cost >= cutoff:
            break
        pool = data[i]
        free = tariff.limit[pool] - loads.held[pool] - loads.spare[pool]
        more = bandwidth if i < slot.switched else added_spare(loads, failures, pool, bandwidth)
        if slot.end > slot.shared and free < 2 * bandwidth:  # across a bridge, both paths take the pool
            for earlier in range(slot.held, min(i, slot.switched)):
                free -= bandwidth * (data[earlier] == pool)
        cost += charge(tariff.rate, free, tariff.penalty[pool], more)
    return cost


@in_place_kernel
def price_backup(
    pool_of: Ints,
    demand: Record,
    working: Ints,
    failures: Ints,
    loads: Loads,
    tariff: Tariff,
    per_hop: float,
    price: Floats,
) -> None:
    """Set `price`, per pool, to `per_hop` more than it would charge the backup of `working`."""
    bandwidth = demand.bandwidth
    fill_added_spare(loads, failures if demand.mode == SHARED else failures[:0], bandwidth, price)
    hold(loads, pool_of, working, bandwidth)
    for pool in range(len(price)):
        free = tariff.limit[pool] - loads.held[pool] - loads.spare[pool]
        more = bandwidth if demand.mode == DEDICATED else price[pool]
        price[pool] = per_hop + charge(tariff.rate, free, tariff.penalty[pool], more)
    hold(loads, pool_of, working, -bandwidth)
