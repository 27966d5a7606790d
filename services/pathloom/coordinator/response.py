"""Writes a routing into a PlanResponse."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from google.protobuf.message import Message
from scipy import sparse

from pathloom.coordinator.routes.admission import Admission
from pathloom.coordinator.routes.flows import BACKUP, TOO_LONG, WORKING
from pathloom.coordinator.routes.routing import Routing
from pathloom.kernels.arrays import Bools, Floats, Ints, group_by
from pathloom.kernels.lookup import Index, Spans
from pathloom.network.path_columns import encode_paths
from pathloom.network.paths import PathCodec
from pathloom.network.wire import Items, encode, extend
from pathloom.problems.plan.request import Stage
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2


class Reservation(NamedTuple):
    """Per pool, summed afresh, so that none of the search's rounding is left in it."""

    working: Floats
    spare: Floats
    worst_failure: Ints  # the one that sets the shared spare, or -1


def measure_reservation(routing: Routing) -> Reservation:
    graph = routing.instance.graph
    flows = routing.active()
    size = routing.flows.bandwidth
    working = routing.lists(flows, WORKING).pool_loads(graph, size[flows])
    flows = flows[routing.instance.table.protected[routing.flows.demand[flows]]]
    dedicated = flows[routing.flows.dedicated[flows]]
    shared = flows[~routing.flows.dedicated[flows]]
    spare = routing.lists(dedicated, BACKUP).pool_loads(graph, size[dedicated])
    worst = np.full(graph.pool_count, -1)
    if len(shared) and graph.pool_count:
        backups = routing.lists(shared, BACKUP)
        breaks = _breaks(routing, shared, WORKING)
        switches = breaks - breaks * _breaks(routing, shared, BACKUP)
        loads = np.repeat(size[shared], backups.hops), graph.arcs.pool[backups.arcs], backups.start
        switched = (sparse.csr_array(loads, (len(shared), graph.pool_count)).T @ switches).tocoo()
        order = np.lexsort((-switched.col, switched.data))  # so the last entry of each pool is its greatest
        greatest = np.zeros(graph.pool_count)
        greatest[switched.row[order]] = switched.data[order]
        worst[switched.row[order]] = switched.col[order]
        spare = spare + greatest
        worst = np.where(greatest > 0, worst, -1)
    return Reservation(working, spare, worst)


def encode_routes(
    routing: Routing, flows: Ints, kind: type[Message], path_field: str, **fields: Any
) -> Spans:
    """One message per flow, with its demand's id, its two paths, and the other `fields` of `wire.encode`."""
    graph = routing.instance.graph
    demands = routing.flows.demand[flows]
    sources = routing.instance.table.source[demands]
    backups = routing.lists(flows, BACKUP)
    backed = np.flatnonzero(backups.hops)
    own = {
        "demand": Items(Spans.of_texts(routing.instance.problem.demands.ids), demands),
        path_field: Items(encode_paths(graph, sources, routing.lists(flows, WORKING))),
        "backup": Items(encode_paths(graph, sources[backed], backups.take(backed)), owner=backed),
    }
    return encode(kind, len(flows), **own, **fields)


def write_routes(plan: pb.PlanResponse, routing: Routing, had_protection: Bools) -> None:
    """Fill `routes`, and the `totals` that speak of them. `had_protection` is per demand."""
    instance = routing.instance
    problem = routing.instance.problem
    every = routing.active(np.flatnonzero(problem.stage != Stage.TREES))
    start, order = group_by(routing.flows.demand[every], len(problem.demands))
    every = every[order]
    demands = np.flatnonzero(np.diff(start))
    flows = every[start[demands]]  # the first of each demand
    longer = np.maximum(*(routing.lists(flows, side).totals(problem.length) for side in (WORKING, BACKUP)))
    stretch = longer / instance.need[demands]
    degraded = routing.is_degraded(flows, had_protection)
    routes = encode_routes(
        routing,
        flows,
        pb.PlannedRoute,
        "path",
        bandwidth=carried_amounts(routing)[demands],
        protection=problem.demands.protection[demands],
        shared_risks=_shared_risks(routing, flows),
        degraded=degraded,
        stretch=np.nan_to_num(stretch),
        off_policy=_is_off_policy(routing, every)[demands],
    )
    extend(plan, "routes", routes)
    codec = PathCodec(instance.graph)
    for position in np.flatnonzero(
        (np.diff(start)[demands] > 1) | (problem.stage[demands] == Stage.MULTILAYER)
    ):
        demand = demands[position]
        _write_split(plan.routes[position], routing, every[start[demand] : start[demand + 1]], codec)
    plan.pinned.extend(pin.demand for pin in problem.request.pinned)
    if degraded.any():
        _write_homes(plan, routing, demands[degraded | (routing.flows.change[flows] > 0)])
    plan.totals.degraded = int(degraded.sum())
    plan.totals.over_stretch = int(np.count_nonzero(routing.flows.faults[flows] & TOO_LONG))
    if len(stretch := stretch[stretch > 0]):
        plan.totals.mean_stretch = stretch.mean()
        plan.totals.worst_stretch = stretch.max()


def write_left_out(plan: pb.PlanResponse, admission: Admission) -> Ints:
    """Fill `left_out`, and the `totals` of traffic. Returns the demands that are listed."""
    routing = admission.router.routing
    bandwidth = routing.instance.bandwidth
    ids = routing.instance.problem.demands.ids
    carried = carried_amounts(routing)
    short = np.flatnonzero(routing.is_short(np.arange(len(bandwidth)), bandwidth))
    for demand, missing in zip(short.tolist(), (bandwidth - carried)[short].tolist(), strict=True):
        if admission.movable[demand]:
            cause, explanation = admission.causes.explain(demand)
        else:
            cause = network_pb2.CAUSE_CONGESTION
            explanation = "the paths designed for it are down or full"
        if cause == network_pb2.CAUSE_CONGESTION and (live := admission.score.yields_to[demand]) >= 0:
            explanation += f"; making room would interrupt {ids[live]}, which is flowing"
        if cause == network_pb2.CAUSE_CONGESTION and admission.deferred[demand]:
            explanation += "; room is kept for backups that were lost"
        if routing.ledger.flow_of[demand] >= 0 and not routing.instance.table.splits[demand]:
            explanation = f"the increase is refused: {explanation}"
        plan.left_out.add(demand=ids[demand], bandwidth=missing, cause=cause, explanation=explanation)
    is_interrupted = (
        admission.history.ever_carried[short] & (routing.ledger.flow_of[short] < 0) & (carried[short] == 0)
    )
    plan.interrupted.extend(ids[demand] for demand in short[is_interrupted].tolist())
    plan.totals.offered = bandwidth.sum()
    plan.totals.carried = carried.sum()
    return short


def carried_amounts(routing: Routing) -> Floats:
    """Per demand. One that is whole but for rounding counts as whole."""
    bandwidth = routing.instance.bandwidth
    flows = routing.active()
    carried = np.bincount(routing.flows.demand[flows], routing.flows.bandwidth[flows], len(bandwidth))
    return np.where(routing.is_short(np.arange(len(bandwidth)), bandwidth), carried, bandwidth)


def _write_homes(plan: pb.PlanResponse, routing: Routing, moved: Ints) -> None:
    """Keep those of the previous plan, and add its routes for the other demands that have moved."""
    problem = routing.instance.problem
    ids = Spans.of_texts(problem.demands.ids)
    homes = problem.previous_rows.children("homes")[0]
    extend(plan, "homes", homes.spans.take(np.flatnonzero(Index(ids).find(homes.text("demand")) >= 0)))
    routes = problem.previous_rows.children("routes")[0]
    names = routes.text("demand")
    is_first_move = (Index(ids.take(moved)).find(names) >= 0) & (Index(homes.text("demand")).find(names) < 0)
    routes = routes.take(np.flatnonzero(is_first_move & routes.has("path") & ~routes.flags("degraded")))
    backed = np.flatnonzero(routes.has("backup"))
    fields = {
        "demand": Items(routes.text("demand")),
        "path": Items(routes.child("path").spans),
        "backup": Items(routes.take(backed).child("backup").spans, owner=backed),
    }
    extend(plan, "homes", encode(pb.PinnedRoute, len(routes), **fields))


def _is_off_policy(routing: Routing, flows: Ints) -> Bools:
    """Per demand, whether one of these flows breaks its constraints, pin, group or pair."""
    problem = routing.instance.problem
    demands = routing.flows.demand[flows]
    is_off = routing.is_off_policy(flows) | (routing.flows.strays[flows] > 0)
    return np.bincount(demands[is_off], minlength=len(problem.demands)) > 0


def _write_split(route: pb.PlannedRoute, routing: Routing, flows: Ints, codec: PathCodec) -> None:
    amounts: dict[tuple[int, ...], float] = defaultdict(float)
    for flow in flows.tolist():
        amounts[routing.path(flow)] += routing.flows.bandwidth[flow]
    route.ClearField("path")
    source = routing.instance.table.source[routing.flows.demand[flows[0]]]
    for path, amount in amounts.items():
        codec.write(route.split.add(bandwidth=amount).path, source, list(path))


def _breaks(routing: Routing, flows: Ints, side: int) -> Any:
    """A sparse matrix with a 1 where the failure of a column breaks that path of the flow of a row."""
    paths = routing.lists(flows, side)
    risks = routing.instance.topology.risks.of_arc.take(paths.arcs)
    shape = len(flows), len(routing.instance.failures)
    matrix = sparse.csr_array((np.ones(len(risks.items)), risks.items, risks.start[paths.start]), shape)
    matrix.sum_duplicates()
    matrix.data[:] = 1.0
    return matrix


def _shared_risks(routing: Routing, flows: Ints) -> Items:
    """The failures that each flow does not survive, but for those of its own ends."""
    exposed = np.flatnonzero(routing.flows.shared[flows])
    if not len(exposed):
        return Items(Spans.blank(0))
    instance = routing.instance
    flows = flows[exposed]
    working, backup = (_breaks(routing, flows, side) for side in (WORKING, BACKUP))
    unbacked = np.diff(backup.indptr) == 0
    row, failure = (working * backup + working * unbacked[:, None]).nonzero()
    node = instance.failures.node[failure]
    demand = routing.flows.demand[flows[row]]
    kept = np.flatnonzero((node != instance.table.source[demand]) & (node != instance.table.target[demand]))
    kept = kept[np.lexsort((failure[kept], row[kept]))]
    risks = [risk.SerializeToString() for risk in instance.failures.risks]
    return Items(
        Spans.cut(b"".join(risks), np.cumsum([0, *map(len, risks)])),
        failure[kept].astype(np.int64),
        exposed[row[kept]],
    )
