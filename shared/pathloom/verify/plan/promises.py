"""Checks that no live traffic was given up for an equal or a less important demand."""

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.sids import NO_SID
from pathloom.problems.forwarding.succession import Succession
from pathloom.problems.plan.request import PlanProblem, Stage
from pathloom.verify.checks import TOLERANCE, path_loads
from pathloom.verify.plan.carriage import Carriage
from pathloom.verify.plan.reservations import replay_routes


def check_promises(carriage: Carriage, succession: Succession) -> None:
    """A demand that was flowing on one permitted path, and is torn down, must no longer fit there beside
    what outranks it: more important demands with their spare, and the traffic of its equals at its old size.

    Demands under a policy, and lists that are too deep, can be torn down for other reasons than room.
    """
    problem = carriage.problem
    graph = problem.graph
    demands = problem.demands
    installed = succession.installed
    old = installed.flows
    before = succession.demands[0]
    dropped = (before.entry >= 0) & (before.entry < old.route_count) & ~carriage.carried
    dropped &= np.isin(problem.stage, (Stage.PLACEMENT, Stage.RESTORATION))
    dropped[problem.policies.subjects] = False
    paths, whole = installed.today(old.sent.paths)
    backups, backup_whole = installed.today(old.entries.backups)
    first = np.searchsorted(old.sent.owner, np.arange(old.route_count + 1))
    for priority in np.unique(demands.priority[dropped]).tolist():
        load, spare = _outranking(carriage, priority)
        room = np.minimum(graph.available - spare, problem.working_graph.available) - load
        for demand in np.flatnonzero(dropped & (demands.priority == priority)).tolist():
            route = before.entry[demand]
            on_backup = backup_whole[route] and backups.hops[route] > 0
            if first[route + 1] - first[route] > 1 or not (whole[first[route]] or on_backup):
                continue
            path = paths.path(first[route]) if whole[first[route]] else backups.path(route)
            size = min(before.amount[demand], demands.bandwidth[demand])
            pools = graph.arcs.pool[path]
            fits = (room[pools] >= size * (1 + 10 * TOLERANCE)).all()
            if fits and demands.rules_of(demand).permits(graph, path) and _has_a_list(problem, path):
                carriage.refuse(
                    np.array([demand]), "was flowing, and is torn down for nothing more important"
                )


def _has_a_list(problem: PlanProblem, path: Ints) -> bool:
    """With segment routing, whether it surely has one still: that of its adjacency SIDs."""
    if not (problem.segment_routed and len(path)):
        return True
    sids = problem.sids
    depth = sids.max_depth[problem.graph.arcs.tail[path[0]]]
    return bool(len(path) <= depth and (sids.adjacency[path] != NO_SID).all())


def _outranking(carriage: Carriage, priority: int) -> tuple[Floats, Floats]:
    """Per pool, its working load and its spare."""
    problem = carriage.problem
    demands = problem.demands
    flows = carriage.flows
    as_before = np.clip(carriage.earlier, 0.0, carriage.amount)
    counted = np.select(
        [demands.priority < priority, demands.priority == priority], [carriage.amount, as_before]
    )
    has_entry = carriage.entry >= 0
    outranking, whole = (
        np.bincount(carriage.entry[has_entry], amount[has_entry], flows.first_hose)
        for amount in (counted, carriage.amount)
    )
    # Any of an entry's paths may be the one that its old traffic is on.
    limit = np.where(outranking < whole, outranking, np.inf)
    load = path_loads(problem.graph, flows.sent.paths, np.minimum(flows.sent.weight, limit[flows.sent.owner]))
    guarded = np.flatnonzero(((demands.protection > 0) & (demands.priority < priority))[carriage.demand])
    return load, replay_routes(carriage, problem.failures, guarded).spare if len(guarded) else 0 * load
