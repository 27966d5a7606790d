"""The cheapest pair among all paths, by branch and bound over the working path.

At prices `held` per pool and `moved` per failure and pool, a Mb/s on the pair (W, B) costs

    sum of held[p] for p in W  +  sum of moved[f, p] for p in B and the failures f of W

and a dedicated backup pays `held` in place of `moved`; the goal's rates come on top. The second term
depends on both paths, which makes the problem NP-hard (Stidsen, Petersen, Spoorendonk, Zachariasen and
Rasmussen, 2010). A prefix of W is bounded by its own price, the best backup for it alone, and the cheapest
way on if each further failure could have a backup of its own. A search that is cut short still has a bound.
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.instance import waypoints_of
from pathloom.engine.risks import contains, list_failures, penalise
from pathloom.kernels.arrays import Floats, Ints, Record
from pathloom.kernels.decorator import in_place_kernel
from pathloom.kernels.heap import heap_pop, heap_push
from pathloom.network.rules import LENGTH, RESOURCES
from pathloom.restoration.goal import Rates
from pathloom.restoration.pairs.columns import PairColumns, add_column
from pathloom.restoration.pairs.instance import DEDICATED, SHARED, Instance
from pathloom.restoration.pairs.path_search import fill, priced_path
from pathloom.restoration.pairs.workspace import Tree, Workspace

# Added to each arc, so that the shortest of equally cheap paths wins. Prices are of the order of 1.
_TIE = 1e-10


class PriceTable(NamedTuple):
    held: Floats  # per pool
    moved: Floats  # per failure and pool
    rates: Rates


@in_place_kernel
def price_demands(
    instance: Instance,
    space: Workspace,
    tree: Tree,
    columns: PairColumns,
    prices: PriceTable,
    owners: Ints,
    guiding: Ints,
    detour: Floats,
    cheapest: Floats,
    effort: int,
) -> None:
    """Add cheaper pairs for these demands, which share a target, and lower `cheapest` to a bound on all.

    `cheapest` is per demand, and comes in as the price of its cheapest slot. `detour` is per failure and
    node, and 0 but for the failures in `guiding`: for those it is set to the least that the failure
    alone charges a backup from that node.
    """
    arcs = instance.arcs
    for i in range(len(guiding)):
        for index in range(len(arcs)):
            tree.guide[index] = prices.moved[guiding[i], arcs[index].pool]
        penalise(instance.risks, guiding[i : i + 1], np.inf, tree.guide)
        _distances_to(
            instance, space, tree.guide, instance.demands[owners[0]].target, 0.0, detour[guiding[i]]
        )
    for i in range(len(owners)):
        demand = instance.demands[owners[i]]
        known = columns.slots[columns.first[owners[i]] + 1]
        excused = columns.data[known.shared : known.end]
        fill(tree.guide, 0.0)
        if demand.mode == SHARED and demand.regular:
            for index in range(len(arcs)):
                for failure in (arcs[index].link, arcs[index].head_failure):
                    if failure >= 0 and not contains(excused, failure):
                        tree.guide[index] += detour[failure, demand.source]
        anchor = columns.data[known.working : known.backup if demand.anchored else known.working]
        cutoff = cheapest[owners[i]] / demand.bandwidth
        bound, working, backup = cheapest_pair(
            instance, space, tree, prices, demand, anchor, excused, cutoff, effort
        )
        if backup:
            add_column(
                instance, columns, prices.rates, owners[i], space.working[:working], space.backup[:backup]
            )
        if not demand.regular:  # its other pairs share other failures, so only the working path is sure
            bound = min(bound, tree.distance[0, demand.source])
        cheapest[owners[i]] = demand.bandwidth * max(bound - 2 * _TIE * len(space.working), 0.0)


@in_place_kernel
def cheapest_pair(
    instance: Instance,
    space: Workspace,
    tree: Tree,
    prices: PriceTable,
    demand: Record,
    anchor: Ints,
    excused: Ints,
    cutoff: float,
    effort: int,
) -> tuple[float, int, int]:
    """A bound, at most `cutoff`, on the price of every pair that shares only `excused` failures; and the
    numbers of arcs, in `space.working` and `space.backup`, of the best pair found below it (0 if none).

    `tree.guide` comes in as, per arc of the working path, no more than it adds to the price of the backup.
    If `anchor` has arcs, it is the working path. At most `effort` backups are searched for.
    Invariant: every pair not yet ruled out extends a branch in `tree.open`, and costs at least its bound.
    """
    arcs = instance.arcs
    guide = tree.guide
    prefix = tree.prefix
    rates = prices.rates
    usage = instance.rules.usage
    waypoints = waypoints_of(instance.rules, demand.number)
    ahead = instance.ahead[demand.row]
    max_length = np.inf if demand.lifted else demand.max_length
    for index in range(len(arcs)):
        guide[index] += prices.held[arcs[index].pool] + rates.working * arcs[index].cost + _TIE
        if arcs[index].width < demand.bandwidth or not instance.rules.allowed[demand.rule, index]:
            guide[index] = np.inf
    for hop in range(len(anchor)):
        tail = arcs[anchor[hop]].tail
        for index in range(instance.graph.out_start[tail], instance.graph.out_start[tail + 1]):
            if index != anchor[hop]:
                guide[index] = np.inf
    _distances_to(instance, space, guide, demand.target, 0.0, tree.distance[len(waypoints)])
    for leg in range(len(waypoints) - 1, -1, -1):
        stop = waypoints[leg]
        _distances_to(instance, space, guide, stop, tree.distance[leg + 1, stop], tree.distance[leg])

    branch = tree.open[0]
    branch.depth = branch.leg = 0
    branch.bound = tree.distance[0, demand.source]
    top = 1
    working_hops = backup_hops = 0
    while top and effort:
        top -= 1
        depth = tree.open[top].depth
        leg = tree.open[top].leg
        least = tree.open[top].bound
        if least >= cutoff:
            continue
        node = demand.source
        if depth:
            prefix[depth - 1] = tree.open[top].arc
            node = arcs[prefix[depth - 1]].head
        if leg < len(waypoints) and node == waypoints[leg]:
            leg += 1
        price = 0.0
        for resource in range(RESOURCES):
            tree.left[resource] = instance.rules.limits[demand.number, resource]
        tree.left[LENGTH] = np.inf if len(anchor) else max_length
        for hop in range(depth):
            arc = arcs[prefix[hop]]
            price += prices.held[arc.pool] + rates.working * arc.cost + _TIE
            for resource in range(RESOURCES):
                tree.left[resource] -= usage[prefix[hop], resource]
        if node == demand.target and leg < len(waypoints):
            continue
        if node == demand.target or (depth and not len(anchor)):
            effort -= 1
            failures = space.failures[
                : list_failures(instance.risks, prefix[:depth], excused, space.failures)
            ]
            _price_backup(prices, demand.mode, failures, space.price)
            more, hops = priced_path(
                instance, space, demand, failures, max_length, rates.backup, _TIE, cutoff - price, tree.backup
            )
            if not hops and more >= cutoff - price:
                continue
            price += more
            if node == demand.target:
                cutoff = price  # without a backup, the search for one gave up, and this is its bound
                if hops:
                    working_hops = depth
                    backup_hops = hops
                    for hop in range(max(depth, hops)):
                        space.working[hop] = prefix[hop]
                        space.backup[hop] = tree.backup[hop]
                continue
        bottom = top
        for index in range(instance.graph.out_start[node], instance.graph.out_start[node + 1]):
            arc = arcs[index]
            bound = max(price + guide[index] + tree.distance[leg, arc.head], least)
            viable = bound < cutoff and arc.head != node
            for resource in range(RESOURCES):
                viable &= usage[index, resource] + ahead[resource, arc.head] <= tree.left[resource]
            for hop in range(depth):
                viable &= arcs[prefix[hop]].tail != arc.head
            for later in range(leg + 1, len(waypoints)):
                viable &= waypoints[later] != arc.head
            if viable:
                at = top
                while at > bottom and tree.open[at - 1].bound < bound:  # the most promising goes on top
                    tree.open[at] = tree.open[at - 1]
                    at -= 1
                branch = tree.open[at]
                branch.arc = index
                branch.depth = depth + 1
                branch.leg = leg
                branch.bound = bound
                top += 1
    for at in range(top):
        cutoff = min(cutoff, tree.open[at].bound)
    return cutoff, working_hops, backup_hops


@in_place_kernel
def _price_backup(prices: PriceTable, mode: int, failures: Ints, price: Floats) -> None:
    """Set `price`, per pool, for the backup of a working path that has these failures."""
    for pool in range(len(price)):
        price[pool] = _TIE + (prices.held[pool] if mode == DEDICATED else 0.0)
    if mode != SHARED:
        return
    for i in range(len(failures)):
        row = prices.moved[failures[i]]
        for pool in range(len(price)):
            price[pool] += row[pool]


@in_place_kernel
def _distances_to(
    instance: Instance, space: Workspace, per_arc: Floats, root: int, beyond: float, distance: Floats
) -> None:
    """Dijkstra's algorithm, in place: per node, the least sum of `per_arc` to `root`, plus `beyond`."""
    keys = space.search.keys
    items = space.search.items
    fill(distance, np.inf)
    distance[root] = beyond
    size = heap_push(keys, items, 0, beyond, root)
    while size:
        reached = keys[0]
        node = items[0]
        size = heap_pop(keys, items, size)
        if reached > distance[node]:
            continue
        for at in range(instance.graph.in_start[node], instance.graph.in_start[node + 1]):
            index = instance.graph.in_arcs[at]
            tail = instance.arcs[index].tail
            if reached + per_arc[index] < distance[tail]:
                distance[tail] = reached + per_arc[index]
                size = heap_push(keys, items, size, distance[tail], tail)
