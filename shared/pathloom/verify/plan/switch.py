"""Checks a switch: the plan that a live network has after a failure, until its repair."""

import numpy as np

from pathloom.errors import InvalidAnswerError
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.verify.checks import TOLERANCE, path_loads, require
from pathloom.verify.findings import Findings
from pathloom.verify.forwarding.entries import check_forwarding
from pathloom.verify.plan.carriage import Carriage
from pathloom.verify.plan.plane import check_plane


def check_switch(carriage: Carriage, findings: Findings) -> None:
    """That `carriage` could be read shows that every path is up, and that every other demand is listed."""
    plan = carriage.plan
    request = carriage.problem.request
    require(request.HasField("previous"), "a switch needs the plan that it was switched from, as `previous`")
    _check_routes(carriage, request.previous)
    findings.confirm(
        "No path crosses anything that is down, every whole path has stayed, and protected traffic that "
        "was hit is on its backup unless that is down or full."
    )
    stated = plan.totals.carried, plan.totals.degraded
    true = carriage.amount.sum(), sum(route.degraded for route in plan.routes)
    require(np.allclose(stated, true, rtol=10 * TOLERANCE), "the totals are not those of the routes")
    findings.claim("that spare capacity suffices for a further failure", "loads.spare", "loads.residual")
    findings.skip(
        "switched",
        "homes",
        "changes",
        "maintenance",
        "routes.shared_risks",
        "routes.stretch",
        "left_out.explanation",
    )
    if plan.hose.routes:
        findings.claim("the loads and label tables of hose traffic on its detours", "hose", "loads", "tables")
        return
    _check_working_loads(carriage)
    findings.confirm("The working loads are as stated, and none has grown beyond its link.")
    if carriage.problem.segment_routed and request.invent_sids:
        lists = "routes.segments", "routes.backup_segments", "routes.split_segments"
        findings.claim("the lists, whose invented SIDs depend on what is up", *lists)
    elif carriage.problem.segment_routed:
        check_plane(carriage, findings, saved=True)
    else:
        asked = carriage.flows.table_request(request.table_options, None)
        check_forwarding(asked, carriage.flows.tables, None, findings, exact=True)


def _check_routes(carriage: Carriage, previous: pb.PlanResponse) -> None:
    graph = carriage.problem.graph
    up = {graph.link_ids[link] for link in graph.arcs.link.tolist()}
    down = {node.id for node in carriage.plan.network.nodes if node.state == network_pb2.NODE_STATE_DOWN}
    routes = {route.demand: route for route in carriage.plan.routes}
    crowded_out = {x.demand for x in carriage.plan.left_out if x.cause == network_pb2.CAUSE_CONGESTION}

    def whole(*paths: network_pb2.Path) -> list[network_pb2.Path]:
        return [p for p in paths if p.nodes and up.issuperset(p.links) and down.isdisjoint(p.nodes)]

    for old in previous.routes:
        new = routes.pop(old.demand, pb.PlannedRoute())
        wanted = whole(old.path, old.backup, *(part.path for part in old.split))
        given = [path for path in (new.path, new.backup, *(part.path for part in new.split)) if path.nodes]
        on_full_backup = not given and not whole(old.path) and old.demand in crowded_out
        if given != wanted and not on_full_backup:
            raise InvalidAnswerError(f"demand {old.demand} is not on those of its paths that are whole")
        if given and old.HasField("backup") and not (new.HasField("backup") or new.degraded):
            raise InvalidAnswerError(f"demand {old.demand} has lost its backup, and is not called degraded")
    for name in routes:
        raise InvalidAnswerError(f"demand {name} has a route that the plan before lacks")


def _check_working_loads(carriage: Carriage) -> None:
    graph = carriage.problem.graph
    loads = carriage.plan.loads
    require(len(loads) == graph.pool_count, f"there are {len(loads)} link loads, not {graph.pool_count}")
    working = graph.load + path_loads(graph, carriage.flows.sent.paths, carriage.flows.sent.weight)
    most = np.maximum(np.maximum(graph.line_rate, graph.capacity), graph.load)
    slack = 10 * TOLERANCE * most
    stated = np.array([load.working for load in loads])
    for pool in np.flatnonzero((np.abs(stated - working) > slack) | (working > most + slack))[:1]:
        amounts = f"{working[pool]:.10g} of {most[pool]:.10g} Mb/s, and is said to carry {stated[pool]:.10g}"
        raise InvalidAnswerError(f"{graph.describe_pool(pool)} carries {amounts}")
