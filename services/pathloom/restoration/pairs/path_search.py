"""One demand's cheapest path at prices per pool, and the failures that it must avoid."""

import numpy as np

from pathloom.engine.instance import waypoints_of
from pathloom.kernels.arrays import Bools, Floats, Ints, Record
from pathloom.kernels.decorator import in_place_kernel
from pathloom.kernels.ragged import Ragged
from pathloom.network.rules import HOPS, LENGTH, RESOURCES
from pathloom.restoration.pairs.instance import Instance
from pathloom.restoration.pairs.workspace import Workspace
from pathloom.routing.search import Trip, find_path


@in_place_kernel
def priced_path(
    instance: Instance,
    space: Workspace,
    demand: Record,
    max_length: float,
    rate: float,
    least: float,
    cutoff: float,
    path: Ints,
) -> tuple[float, int]:
    """Write the cheapest path below `cutoff` into `path`, and return its price and its number of arcs.

    An arc's price is `space.price` of its pool, which is at least `least`, plus `rate` times its cost.
    With 0 arcs, no path was found, and none is cheaper than the price returned: that is `cutoff`, unless
    the search gave up.
    """
    rules = instance.rules
    allowed = rules.allowed[demand.rule]
    for index in range(len(instance.arcs)):
        arc = instance.arcs[index]
        is_open = allowed[index] & (arc.width >= demand.bandwidth)
        space.cost[index] = space.price[arc.pool] + rate * arc.cost if is_open else np.inf
    for resource in range(RESOURCES):
        space.limits[resource] = rules.limits[demand.number, resource]
    space.limits[LENGTH] = max_length
    trip = Trip(demand.source, waypoints_of(rules, demand.number), demand.target, space.limits)
    ahead = instance.ahead[demand.row]
    guide = ahead[HOPS : HOPS + 1]
    return find_path(
        instance.graph, rules.usage, space.cost, trip, guide, least, ahead, cutoff, space.search, path
    )


@in_place_kernel
def list_failures(risks: Ragged, path: Ints, excused: Bools, failures: Ints) -> int:
    """Write the failures that break `path` and are not excused into `failures`, and return their number."""
    count = 0
    for hop in range(len(path)):
        for at in range(risks.start[path[hop]], risks.start[path[hop] + 1]):
            if not excused[risks.items[at]]:
                excused[risks.items[at]] = True  # for now, so that it is listed once
                failures[count] = risks.items[at]
                count += 1
    for i in range(count):
        excused[failures[i]] = False
    return count


@in_place_kernel
def excuse_only(excused: Bools, failures: Ints) -> None:
    for failure in range(len(excused)):
        excused[failure] = False
    for i in range(len(failures)):
        excused[failures[i]] = True


@in_place_kernel
def close_pools(instance: Instance, failures: Ints, price: Floats) -> None:
    """Forbid the pools that these failures take down."""
    broken = instance.risks.broken
    for i in range(len(failures)):
        for at in range(broken.start[failures[i]], broken.start[failures[i] + 1]):
            price[instance.graph.pool[broken.items[at]]] = np.inf


@in_place_kernel
def fill(values: Floats, value: float) -> None:
    for i in range(len(values)):
        values[i] = value
