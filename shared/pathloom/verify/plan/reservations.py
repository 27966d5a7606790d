"""Checks protection, and that everything which a plan reserves fits together."""

from typing import NamedTuple

import numpy as np

from pathloom.errors import InvalidAnswerError
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.lookup import Index, Spans
from pathloom.network.failures import Failures
from pathloom.v1 import network_pb2
from pathloom.verify.checks import TOLERANCE, check_capacity, check_loads, path_loads, require
from pathloom.verify.plan.carriage import Carriage
from pathloom.verify.restoration.replay import Replay, replay_failures


class Reserved(NamedTuple):
    """Per pool, without the existing load."""

    working: Floats  # of the demands
    spare: Floats  # of the demands
    hose: Floats  # the hose design's worst case, with nothing failed


def replay_routes(carriage: Carriage, failures: Failures, routes: Ints) -> Replay:
    flows = carriage.flows
    protection = carriage.problem.demands.protection[carriage.demand[routes]]
    return replay_failures(
        failures,
        flows.sent.paths.take(carriage.first_branch[routes]),
        flows.entries.backups.take(routes),
        flows.entries.bandwidth[routes],
        protection == network_pb2.PROTECTION_DEDICATED,
    )


def check_reservations(carriage: Carriage, failures: Failures | None = None) -> Reserved:
    """`failures` are by default those of the request."""
    problem = carriage.problem
    graph = problem.graph
    plan = carriage.plan
    is_protected = problem.demands.protection[carriage.demand] > 0
    marked = (
        carriage.routes.has("backup")
        | carriage.routes.has("shared_risks")
        | carriage.routes.flags("degraded")
    )
    carriage.refuse(
        carriage.demand[marked & ~is_protected], "asks for no protection, but its route speaks of it"
    )
    working = path_loads(graph, carriage.flows.sent.paths, carriage.flows.sent.weight)
    nothing = np.zeros(graph.pool_count)
    replay = None
    if is_protected.any():
        failures = failures or problem.failures
        replay = replay_routes(carriage, failures, np.flatnonzero(is_protected))
        _check_shared_risks(carriage, failures, np.flatnonzero(is_protected), replay)
    spare = replay.spare if replay else nothing
    hose, hose_spare = _hose_loads(carriage, working + spare) if plan.hose.routes else (nothing, nothing)
    check_capacity(graph, working + spare + hose + hose_spare, "with every stage's reservations")
    _check_ceiling(carriage, working + hose)
    check_loads(graph, plan.loads, working + hose, spare + hose_spare)
    _check_worst_failures(carriage, failures, replay)
    return Reserved(working, spare, hose)


def _check_ceiling(carriage: Carriage, working: Floats) -> None:
    """Working load is above `max_utilisation` only while something is down, and only by earlier traffic."""
    problem = carriage.problem
    if not problem.has_headroom:
        return
    if problem.may_use_headroom:
        sent = carriage.flows.sent
        carried = np.flatnonzero(carriage.entry >= 0)
        earlier, whole = (
            np.bincount(carriage.entry[carried], amount[carried], carriage.flows.first_hose)
            for amount in (np.clip(carriage.earlier, 0.0, carriage.amount), carriage.amount)
        )
        # Any of an entry's paths may be the one that its earlier traffic is on.
        limit = np.where(earlier < whole, earlier, np.inf)
        working = working - path_loads(problem.graph, sent.paths, np.minimum(sent.weight, limit[sent.owner]))
    check_capacity(problem.intact_graph, working, "on working paths")


def _check_shared_risks(carriage: Carriage, failures: Failures, routes: Ints, replay: Replay) -> None:
    rows = carriage.routes.take(routes)
    exposed = np.diff(replay.lost.indptr) > 0
    degraded = rows.flags("degraded")
    demand = carriage.demand[routes]
    if not carriage.problem.request.best_diversity:
        carriage.refuse(demand[exposed & ~degraded], "does not survive every failure")
    if degraded.any():
        unfounded = degraded & (~exposed | (carriage.earlier[demand] < 0))
        carriage.refuse(demand[unfounded], "is called degraded, but is new or survives every failure")
    risks, owner = rows.children("shared_risks")
    known = [risk.SerializeToString() for risk in (failures.risks if len(risks) else ())]
    listed = Index(Spans.cut(b"".join(known), np.cumsum([0, *map(len, known)]))).find(risks.spans)
    miscounted = np.bincount(owner, minlength=len(routes)) != np.diff(replay.lost.indptr)
    carriage.refuse(demand[miscounted], "lists the wrong shared risks")
    carriage.refuse(
        demand[owner[listed != replay.lost.sorted_indices().indices]], "lists the wrong shared risks"
    )


def _hose_loads(carriage: Carriage, reserved: Floats) -> tuple[Floats, Floats]:
    """As the design states them, on top of what the demands reserve. `verify_hose` rechecks that."""
    graph = carriage.problem.graph
    loads = carriage.plan.hose.loads
    require(len(loads) == graph.pool_count, "the hose design has not one load per pool")
    working, spare = np.array([(load.working, load.spare) for load in loads]).reshape(-1, 2).T
    working = working - graph.load - reserved
    noise = 10 * TOLERANCE * np.maximum(graph.capacity, graph.load)
    for pool in np.flatnonzero(~((working >= -noise) & (spare >= 0)))[:1]:
        raise InvalidAnswerError(f"the hose design overlooks what is reserved on {graph.describe_pool(pool)}")
    return np.where(working > 1e-6 * noise, working, 0.0), spare


def _check_worst_failures(carriage: Carriage, failures: Failures | None, replay: Replay | None) -> None:
    """It is one that sets the shared spare; where there is none, that of the hose design."""
    plan = carriage.plan
    graph = carriage.problem.graph
    wrong = np.zeros(graph.pool_count, np.bool_)
    shared = np.zeros(0, np.int64)
    if replay and failures and len(shared := np.flatnonzero(replay.worst >= 0)):
        position = {(risk.kind, risk.id): failure for failure, risk in enumerate(failures.risks)}
        risks = (plan.loads[pool].worst_failure for pool in shared.tolist())
        named = np.array([position.get((risk.kind, risk.id), -1) for risk in risks])
        most = replay.moved[shared, replay.worst[shared]]
        wrong[shared] = (named < 0) | (replay.moved[shared, named] < most * (1 - 10 * TOLERANCE))
    stated = carriage.flows.whole.children("loads")[0].has("worst_failure")
    for pool in np.setdiff1d(np.flatnonzero(stated | bool(plan.hose.routes)), shared).tolist():
        wrong[pool] = (
            not plan.hose.routes or plan.loads[pool].worst_failure != plan.hose.loads[pool].worst_failure
        )
    for pool in np.flatnonzero(wrong)[:1]:
        raise InvalidAnswerError(f"{graph.describe_pool(pool)} names the wrong failure for its spare")
