"""Looks for policies that make modules needless: one waypoint each, the same in every sample and failure.

It takes the modules one at a time, those that are least used first. For each it steers demands off the
overload that is left without it, always by the move that lowers that most, and it gives the module up
only if none is left. So what it finds is certain, and there may be more.
"""

from dataclasses import replace

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.ragged import Ragged
from pathloom.problems.traffic.study import Study
from pathloom.routing.segments.shares import Shares
from pathloom.solver.deadline import Deadline
from pathloom.traffic.sweep import State, Sweep
from pathloom.traffic.upgrades.bills import Bill, Bills

_POLICIES_PER_MODULE = 8
_DEMANDS_TRIED = 8
# States times pools. Their loads are all held.
_MOST_CELLS = 10_000_000


def put_off(bills: Bills, bill: Bill, deadline: Deadline) -> tuple[dict[int, int], Ints]:
    """The waypoint of each steered demand, and the modules per link that are then still needed."""
    study = bills.problem.with_built(bill.built)
    graph = study.routing.graph
    waypoints: dict[int, int] = {}
    modules = bill.modules
    lack = np.zeros(graph.link_count)
    np.maximum.at(lack, graph.pool_link, bill.lack)
    links = np.flatnonzero(modules) if study.state_count * graph.pool_count <= _MOST_CELLS else lack[:0]
    for link in sorted(links.tolist(), key=lambda link: lack[link] - bill.modules[link]):
        while modules[link]:
            fewer = modules - (np.arange(graph.link_count) == link)
            if (found := _steer(bills, study, dict(waypoints), fewer, deadline)) is None:
                break
            waypoints = found
            modules = fewer
    return waypoints, modules


def _steer(
    bills: Bills, study: Study, waypoints: dict[int, int], modules: Ints, deadline: Deadline
) -> dict[int, int] | None:
    """These waypoints and a few more, with which the modules are enough; None if none are found."""
    demands = study.routing.demands
    bought = modules[study.routing.graph.pool_link]
    for left in range(_POLICIES_PER_MODULE, -1, -1):
        rows = [[waypoints[d], demands.target[d]] if d in waypoints else [] for d in range(len(demands))]
        sweep = Sweep(replace(study, routing=replace(study.routing, lists=Ragged.pack(rows))))
        states = []
        for state in sweep.states(range(study.state_count)):
            if deadline.expired:
                return None
            states.append(state)
        over = np.array([bills.lack(state) - bought for state in states])
        if over.max() <= 0:
            return waypoints
        number, pool = np.unravel_index(over.argmax(), over.shape)
        parts = sweep.on(int(pool), states[number].moved) * study.traffic[:, states[number].sample[pool]]
        parts[[*waypoints, *np.flatnonzero(demands.rule)]] = 0.0
        tried = np.argsort(-parts)[: min(_DEMANDS_TRIED, np.count_nonzero(parts))]
        if not left or not len(tried):
            break
        after = _overloads(study, tried, states, over * bills.problem.request.module.capacity, deadline)
        best, waypoint = np.unravel_index(after.argmin(), after.shape)
        now = after[best, demands.target[tried[best]]]
        # Later moves gain less, so this one must do its share.
        if not now - after[best, waypoint] > now / (left + 1):
            break
        waypoints[int(tried[best])] = int(waypoint)
    return None


def _overloads(study: Study, tried: Ints, states: list[State], over: Floats, deadline: Deadline) -> Floats:
    """By demand and waypoint, about the sum of all overloads after that move; infinite if it is not allowed.

    `over` is in Mb/s of capacity, by state and pool. A demand's own target as its waypoint is the IGP.
    """
    routing = study.routing
    graph = routing.graph
    nodes = graph.node_count
    source = np.repeat(routing.demands.source[tried], nodes)
    target = np.repeat(routing.demands.target[tried], nodes)
    via = np.tile(np.arange(nodes), len(tried))
    lists = Ragged(2 * np.arange(len(via) + 1), np.column_stack([via, target]).ravel())
    shares = Shares(graph, routing.igp, source, target, lists, routing.down)
    plain = np.flatnonzero(via == target)
    intact = shares.intact.matrix(graph.pool_count).T.toarray()
    total = np.zeros((len(tried), nodes))
    for state in states:
        if deadline.expired:
            return np.zeros_like(total)
        moved = shares.rerouted(study.links(state.number))
        on_pools = intact.copy()
        on_pools[moved.demands] = moved.matrix(graph.pool_count).T.toarray()
        arrives = shares.intact.arrives.copy()
        arrives[moved.demands] = moved.arrives
        change = on_pools.reshape(len(tried), nodes, -1) - on_pools[plain, None]
        # What is added counts at its greatest, and what is taken off as in the pool's worst sample.
        amount = np.where(
            change > 0, study.greatest[tried, None, None], study.traffic[tried][:, None, state.sample]
        )
        total += np.maximum(over[state.number] + change * amount / study.ceiling(state.number), 0).sum(axis=2)
        total[arrives.reshape(total.shape) < arrives[plain, None]] = np.inf
    is_router = ~(graph.lan | graph.node_draining)[via] | (via == target)
    return np.where(is_router.reshape(total.shape), total, np.inf)
