"""One demand's cheapest path at prices per pool."""

import numpy as np

from pathloom.engine.instance import waypoints_of
from pathloom.engine.risks import penalise
from pathloom.kernels.arrays import Floats, Ints, Record
from pathloom.kernels.decorator import in_place_kernel
from pathloom.network.rules import HOPS, LENGTH, RESOURCES
from pathloom.restoration.pairs.instance import Instance
from pathloom.restoration.pairs.workspace import Workspace
from pathloom.routing.search import Trip, find_path


@in_place_kernel
def priced_path(
    instance: Instance,
    space: Workspace,
    demand: Record,
    avoided: Ints,
    max_length: float,
    rate: float,
    least: float,
    cutoff: float,
    path: Ints,
) -> tuple[float, int]:
    """Write the cheapest path below `cutoff` into `path`, and return its price and its number of arcs.

    None of the `avoided` failures breaks it.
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
    penalise(instance.risks, avoided, np.inf, space.cost)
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
def fill(values: Floats, value: float) -> None:
    """`values[:] = value`, without reference counts."""
    for i in range(len(values)):
        values[i] = value
