"""Checks a plan's hose design, where it departs from the request, and what it says of the VPNs."""

from collections import defaultdict

import numpy as np

from pathloom.errors import InvalidAnswerError
from pathloom.kernels.arrays import Floats
from pathloom.network.graph import Graph
from pathloom.problems.hose.in_plan import Sites, design_request, edge_nodes, read_vpns, stopped_vpns
from pathloom.v1 import outcome_pb2
from pathloom.v1.hose_design_pb2 import DesignHoseResponse
from pathloom.v1.hose_plan_pb2 import HoseState
from pathloom.v1.network_pb2 import Path
from pathloom.verify.checks import TOLERANCE, require
from pathloom.verify.distances import distances_from
from pathloom.verify.findings import Findings
from pathloom.verify.hose import verify_hose
from pathloom.verify.hose.worst_traffic import worst_load
from pathloom.verify.plan.carriage import Carriage
from pathloom.verify.plan.reservations import Reserved

# By sender and receiver, the share of their traffic on each pool.
_Shares = defaultdict[tuple[str, str], Floats]


def check_sold(carriage: Carriage, reserved: Reserved) -> None:
    """What the VPNs are said to send lies within what the plan reserves for the hose design."""
    graph = carriage.problem.graph
    loads = carriage.plan.hose_state.vpn_loads
    if loads or carriage.problem.request.vpns.vpns:
        require(len(loads) == graph.pool_count, "the VPNs have not one load per pool")
        sold = np.array([load.sold for load in loads])
        for pool in np.flatnonzero(~(sold <= reserved.hose + 10 * TOLERANCE * graph.capacity))[:1]:
            raise InvalidAnswerError(f"more is sold to VPNs than is reserved on {graph.describe_pool(pool)}")


def check_hose(carriage: Carriage, reserved: Reserved, findings: Findings) -> None:
    """Everything that the hose service, or the coordinator in its place, has checked already."""
    problem = carriage.problem
    plan = carriage.plan
    state = plan.hose_state
    if problem.request.HasField("hose") and plan.maintenance:
        findings.skip("hose_on_draining")
    else:
        require(not plan.hose_on_draining, "a hose design is said to be on something draining")
    if not problem.request.HasField("hose"):
        require(not plan.HasField("hose_state"), "the plan has the state of a hose design unasked")
        return
    _check_sites_out(carriage)
    was_in_service = problem.request.previous.hose.routes or state.vpn_loads
    require(was_in_service or not state.degraded_links, "a new hose design lacks detours")
    require(set(state.degraded_links) <= problem.graph.link_index.keys(), "an unknown link is degraded")
    bare = DesignHoseResponse(outcome=plan.hose.outcome)
    if plan.hose == bare and bare.outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN:
        findings.skip("hose.outcome")
    else:
        held = reserved.working + reserved.spare
        asked = design_request(problem, held, state, on_draining=plan.hose_on_draining)
        findings.include("hose", verify_hose(asked, plan.hose))
    if problem.request.HasField("vpns"):
        _check_vpns(carriage)
        findings.confirm("Every VPN fits what is reserved, or is listed as hit; their loads are as stated.")
        findings.skip("hose_state.hit_vpns.explanation")
    elif state != HoseState(sites_out=state.sites_out, degraded_links=state.degraded_links):
        fields = (f"hose_state.{name}" for name in ("hit_vpns", "vpn_loads", "vpns_version"))
        findings.claim("what is said of VPNs, which the request does not list", *fields)


def _check_sites_out(carriage: Carriage) -> None:
    """Each is down, or some other edge node cannot reach it or be reached from it."""
    graph = carriage.problem.graph
    out = carriage.plan.hose_state.sites_out
    sites = edge_nodes(carriage.problem.request, graph.node_ids)
    require(list(out) == [site for site in sites if site in out], "a site that is out is no edge node")
    up = [graph.node_index[site] for site in sites if not graph.node_down[graph.node_index[site]]]
    if not (suspects := [site for site in out if graph.node_index[site] in up]):
        return
    cost = np.where(graph.available[graph.arcs.pool] > 0, 1.0, np.inf)
    apart = np.isinf([distances_from(graph, cost, node)[up] for node in up])
    for site in suspects:
        row = up.index(graph.node_index[site])
        require(apart[row].any() or apart[:, row].any(), f"edge node {site} is left out, but is not cut off")


def _check_vpns(carriage: Carriage) -> None:
    problem = carriage.problem
    graph = problem.graph
    plan = carriage.plan
    state = plan.hose_state
    require(state.vpns_version == problem.request.vpns.version, "the plan is for other VPNs")
    require(len(state.vpn_loads) == graph.pool_count, "the VPNs have not one load per pool")
    old = _shares(graph, problem.request.previous.hose)
    new = _shares(graph, plan.hose)
    either = _no_shares(graph)
    either.update({pair: np.maximum(old[pair], new[pair]) for pair in {*old, *new}})
    stopped = stopped_vpns(plan)
    hoses = {hose.node: hose for hose in plan.hose.hoses} if plan.hose.routes else {}
    sold, before, during = np.zeros((3, graph.pool_count))
    hit = []
    for sites in read_vpns(problem):
        ends = zip(sites.node.tolist(), sites.ingress.tolist(), sites.egress.tolist(), strict=True)
        served = True
        for node, sends, receives in ends:
            hose = hoses.get(graph.node_ids[node])
            served &= not sends or bool(hose and hose.ingress)
            served &= not receives or bool(hose and hose.egress)
        if sites.vpn in stopped or not served:
            hit.append(sites.vpn)
        if sites.vpn not in stopped:
            sold += _worst(graph, new, sites)
        if not sites.was_stopped:
            before += _worst(graph, old, sites)
        if not (sites.was_stopped and sites.vpn in stopped):
            during += _worst(graph, either, sites)
    require([each.vpn for each in state.hit_vpns] == hit, "the VPNs that are hit are not those listed")
    for name, true in (("sold", sold), ("before", before), ("during", during)):
        stated = [getattr(load, name) for load in state.vpn_loads]
        for pool in np.flatnonzero(~np.isclose(stated, true, rtol=10 * TOLERANCE, atol=1e-12))[:1]:
            raise InvalidAnswerError(f"the VPNs' load `{name}` is wrong on {graph.describe_pool(pool)}")
    beyond = np.array([load.beyond for load in state.vpn_loads])
    require(((beyond >= 0) & (beyond <= sold * (1 + 10 * TOLERANCE))).all(), "`beyond` is no part of `sold`")
    _check_detours(graph, plan.hose, sold)


def _check_detours(graph: Graph, design: DesignHoseResponse, sold: Floats) -> None:
    """A protected link's detours hold what is sold on it. On a shared link, both directions' together do."""
    held = np.zeros(graph.pool_count)
    for detour in design.detours:
        pool = graph.arcs.pool[graph.arc_index[detour.link, detour.source]]
        held[pool] += sum(flow.bandwidth for flow in detour.paths)
    protected = ~np.isin(graph.link_ids, design.unprotected_links)[graph.pool_link]
    for pool in np.flatnonzero(protected & (sold > held * (1 + 10 * TOLERANCE)))[:1]:
        raise InvalidAnswerError(f"the detours of {graph.describe_pool(pool)} do not hold its VPNs")


def _no_shares(graph: Graph) -> _Shares:
    return defaultdict(lambda: np.zeros(graph.pool_count))


def _shares(graph: Graph, design: DesignHoseResponse) -> _Shares:
    """On today's network, where a hop that is down is taken round by those of its detours that are whole."""

    def pools(path: Path) -> list[int]:
        arcs = [graph.arc_index.get(step, -1) for step in zip(path.links, path.nodes, strict=False)]
        return [
            graph.arcs.pool[arc] if arc >= 0 and graph.node_ids[graph.arcs.head[arc]] == head else -1
            for arc, head in zip(arcs, path.nodes[1:], strict=True)
        ]

    round_it = _no_shares(graph)
    for detour in design.detours:
        total = sum(flow.bandwidth for flow in detour.paths)
        for flow in detour.paths:
            if flow.bandwidth and -1 not in (crossed := pools(flow.path)):
                round_it[detour.link, detour.source][crossed] += flow.bandwidth / total
    shares = _no_shares(graph)
    for route in design.routes:
        for part in route.paths:
            for pool, link, node in zip(pools(part.path), part.path.links, part.path.nodes, strict=False):
                if pool >= 0:
                    shares[route.source, route.target][pool] += part.share
                else:
                    shares[route.source, route.target] += part.share * round_it[link, node]
    return shares


def _worst(graph: Graph, shares: _Shares, sites: Sites) -> Floats:
    names = [graph.node_ids[node] for node in sites.node]
    own = np.array([[shares[sender, receiver] for receiver in names] for sender in names])
    loads = np.zeros(graph.pool_count)
    for pool in np.flatnonzero(own.any(axis=(0, 1))).tolist():
        loads[pool] = worst_load(own[:, :, pool], sites.ingress, sites.egress)
    return loads
