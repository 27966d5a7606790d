"""Flows that may overload links at a price, rebalanced quickly after a change of one link.

A link's price rises from nothing to its `weight` as its load goes from `margin` below its capacity
to `margin` above. Each bundle in turn takes a Newton step towards its cheapest route (gradient
projection; Bertsekas and Gallager, "Data Networks", section 5.7).
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.multilayer.routability.bundles import Bundles, cheapest_known, find_route
from pathloom.problems.multilayer.problem import Layer

# Prices are scaled so that a link's usual weight is this, which keeps routes near 1 for the path search.
WEIGHT = 0.05
_HOP_PRICE = 0.015 * WEIGHT
# An abandoned route keeps this flow, and so its slot, in case the change is taken back.
TRACE = 1e-30


class PenalisedLinks(NamedTuple):
    """All per pool."""

    capacity: Floats
    margin: Floats
    weight: Floats
    load: Floats
    price: Floats


@kernel
def reprice(links: PenalisedLinks) -> float:
    """Set the prices from the loads, and return their integral: what the loads cost."""
    capacity, margin, weight, load, price = links
    total = 0.0
    for link in range(len(load)):
        excess = load[link] - capacity[link]
        share = _share(excess, margin[link])
        price[link] = _HOP_PRICE + weight[link] * share
        total += _HOP_PRICE * load[link] + weight[link] * (
            margin[link] * share**2 + max(excess - margin[link], 0.0)
        )
    return total


@kernel
def _share(excess: float, margin: float) -> float:
    """Of a link's weight, the share that its price has at this load over its capacity."""
    return min(max(0.5 + excess / (2 * margin), 0.0), 1.0) if margin else 1.0


@kernel
def rebalance(bundles: Bundles, links: PenalisedLinks, passes: int, first: int) -> None:
    """Give each bundle, from `first` on, `passes` turns on the routes that it knows.

    Its flows keep their sum, and `load` and `price` follow them. `change[link]` is what one unit moved
    from a route to the best one adds to a link; it is zero between moves.
    """
    routes = bundles.routes
    flow = bundles.flow
    capacity, margin, weight, load, price = links
    cost = np.empty(flow.shape[1])
    change = np.zeros(len(load))
    for turn in range(first, first + passes * len(flow)):
        bundle = turn % len(flow)
        best = 0
        for slot in range(flow.shape[1]):
            total = 0.0 if routes[bundle, slot, 0] else np.inf
            for hop in range(1, routes[bundle, slot, 0] + 1):
                total += price[routes[bundle, slot, hop]]
            cost[slot] = total
            best = slot if total < cost[best] else best
        bundles.last_used[bundle, best] = bundles.clock[0]
        for slot in range(flow.shape[1]):
            amount = flow[bundle, slot]
            if amount <= TRACE or cost[slot] - cost[best] < _HOP_PRICE / 2:
                continue
            for route, sign in ((slot, -1.0), (best, 1.0)):
                for hop in range(1, routes[bundle, route, 0] + 1):
                    change[routes[bundle, route, hop]] += sign
            gain = 0.0
            curvature = 1e-300
            for route in (slot, best):
                for hop in range(1, routes[bundle, route, 0] + 1):
                    link = routes[bundle, route, hop]
                    gain -= change[link] * price[link]
                    before = load[link] - capacity[link]
                    after = before + change[link] * amount
                    if (
                        change[link]
                        and margin[link]
                        and min(before, after) < margin[link]
                        and max(before, after) > -margin[link]
                    ):
                        curvature += weight[link] / (2 * margin[link])
            step = min(max(gain, 0.0) / curvature, amount)
            flow[bundle, slot] = max(amount - step, TRACE)
            flow[bundle, best] += step
            for route in (slot, best):
                for hop in range(1, routes[bundle, route, 0] + 1):
                    link = routes[bundle, route, hop]
                    load[link] = load[link] + change[link] * step
                    change[link] = 0.0
                    price[link] = _HOP_PRICE + weight[link] * _share(
                        load[link] - capacity[link], margin[link]
                    )


@kernel
def route_costs(bundles: Bundles, price: Floats, there: int, back: int) -> tuple[Floats, Floats]:
    """Per bundle, the price of the cheapest route in use, and its flow on the pools of one link."""
    routes = bundles.routes
    flow = bundles.flow
    least = np.full(len(flow), np.inf)
    on_link = np.zeros(len(flow))
    for bundle in range(len(flow)):
        for slot in range(flow.shape[1]):
            if flow[bundle, slot] > TRACE:
                total = 0.0
                for hop in range(1, routes[bundle, slot, 0] + 1):
                    total += price[routes[bundle, slot, hop]]
                    if routes[bundle, slot, hop] == there or routes[bundle, slot, hop] == back:
                        on_link[bundle] += flow[bundle, slot]
                least[bundle] = min(least[bundle], total)
    return least, on_link


@kernel
def add_routes(layer: Layer, bundles: Bundles, price: Floats, chosen: Ints) -> None:
    """Search for routes that beat all that the chosen bundles know."""
    for bundle in chosen:
        find_route(
            layer, bundles, bundle, price, 0.98 * cheapest_known(bundles.routes, bundle, price, np.inf)[0]
        )
