"""From a fractional flow to whole numbers: round down, then reroute what is left over."""

from collections import Counter

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.multilayer.routability.bundles import Bundles, cheapest_known, find_route
from pathloom.problems.multilayer.problem import Layer

_NEARLY_WHOLE = 1e-4
# A left-over unit keeps off links that are nearly full, and otherwise takes few.
_LAST_UNIT_PRICE = 0.01
_HOP_PRICE = 1e-4

# Per demand of WholeDemands, the whole Mb/s on each path of pools from its source.
Routing = list[Counter[tuple[int, ...]]]


def load_of(bundles: Bundles, link_count: int) -> Floats:
    used = bundles.flow > 0
    routes = bundles.routes[used]
    hops = routes[:, 0].astype(np.int64)
    links = routes[:, 1:][np.arange(routes.shape[1] - 1) < hops[:, None]]
    return np.bincount(links, np.repeat(bundles.flow[used], hops), link_count).astype(np.float64)


def round_flows(layer: Layer, bundles: Bundles, capacity: Floats) -> bool:
    """Make `bundles.flow` whole and within the capacities; False if some unit finds no room."""
    flow = bundles.flow
    flow[:] = np.floor(flow + _NEARLY_WHOLE)
    room = capacity - load_of(bundles, len(capacity))
    left = bundles.units - flow.sum(axis=1)
    for bundle in np.repeat(np.arange(len(left)), left.astype(np.int64)).tolist():
        price = np.where(room >= 1, _HOP_PRICE + _LAST_UNIT_PRICE / np.maximum(room, 1), np.inf)
        slot = cheapest_known(bundles.routes, bundle, price, np.inf)[1]
        if slot < 0 and (slot := find_route(layer, bundles, bundle, price, np.inf)) < 0:
            return False
        flow[bundle, slot] += 1
        route = bundles.routes[bundle, slot]
        room[route[1 : route[0] + 1]] -= 1
    return bool((room >= 0).all())


def routing_of(layer: Layer, bundles: Bundles, demand_count: int) -> Routing:
    routing: Routing = [Counter() for _ in range(demand_count)]
    end_sum = layer.ends.sum(axis=1).tolist()
    for bundle, slot in np.argwhere(bundles.flow > 0).tolist():
        route = bundles.routes[bundle, slot].tolist()
        amount = int(bundles.flow[bundle, slot])
        source = int(bundles.source[bundle])
        target = int(bundles.target[bundle])
        node = source
        first = 1
        for hop in range(1, route[0] + 1):
            node = end_sum[route[hop]] - node
            if node == target:
                routing[bundles.demand[bundle]][tuple(route[first : hop + 1])] += amount
                node = source
                first = hop + 1
    return routing


def routing_load(routing: Routing, link_count: int) -> Floats:
    load = [0.0] * link_count
    for paths in routing:
        for path, amount in paths.items():
            for link in path:
                load[link] += amount
    return np.array(load)
