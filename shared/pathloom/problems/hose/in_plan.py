"""The hose design as a part of a plan: what it is asked for, and the VPNs that ride it."""

from typing import NamedTuple

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.validation import Faults, quoted
from pathloom.problems.hose.admission import check_vpn
from pathloom.problems.plan.parts import hose_request
from pathloom.problems.plan.request import PlanProblem
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1.hose_design_pb2 import DesignHoseRequest, Hose
from pathloom.v1.hose_plan_pb2 import HoseState


class Sites(NamedTuple):
    """One VPN. Its sites at one node are added up."""

    vpn: str
    node: Ints
    ingress: Floats
    egress: Floats
    was_stopped: bool  # whether the previous plan had no room for it


def edge_nodes(request: pb.PlanRequest, node_ids: list[str]) -> list[str]:
    """The ids of the nodes that the request gives a hose."""
    if not request.HasField("hose"):
        return []
    return [hose.node for hose in request.hose.hoses] or node_ids


def stopped_vpns(plan: pb.PlanResponse) -> set[str]:
    """The ids of the VPNs that it has no room for."""
    return {hit.vpn for hit in plan.hose_state.hit_vpns if hit.stopped}


def read_vpns(problem: PlanProblem) -> list[Sites]:
    """The request's VPNs, in its order. InputError if the request takes one's edge node away."""
    request = problem.request
    index = problem.graph.node_index
    edges = set(edge_nodes(request, problem.graph.node_ids)) & index.keys()
    stopped = stopped_vpns(request.previous)
    faults = Faults()
    faults.index_ids("vpns.vpns", (vpn.id for vpn in request.vpns.vpns))
    faults.raise_any()
    found = []
    for position, vpn in enumerate(request.vpns.vpns):
        try:
            check_vpn(vpn)
        except InputError as error:
            place, fault = error.violations[0]
            raise InputError(f"vpns.vpns[{position}]{place.removeprefix('vpn')}", fault) from None
        for site in vpn.endpoints:
            if site.node not in edges:
                needs = f"VPN {quoted(vpn.id)} needs a hose at {quoted(site.node)}"
                raise InputError("hose", f"{needs}; release or resize the VPN first")
        node, owner = np.unique([index[site.node] for site in vpn.endpoints], return_inverse=True)
        ingress = np.bincount(owner, [site.ingress for site in vpn.endpoints]).astype(np.float64)
        egress = np.bincount(owner, [site.egress for site in vpn.endpoints]).astype(np.float64)
        found.append(Sites(vpn.id, node, ingress, egress, vpn.id in stopped))
    return found


def design_request(
    problem: PlanProblem, reserved: Floats, state: HoseState, *, on_draining: bool
) -> DesignHoseRequest:
    """What a design in this state answers. `reserved` is per pool, what the demands hold."""
    if state.vpn_loads:
        reserved = reserved + [load.beyond for load in state.vpn_loads]
    request = hose_request(problem, reserved, on_draining=on_draining)
    request.unprotected_links.extend(state.degraded_links)
    if out := set(state.sites_out):
        asked = list(request.hoses) or [Hose(node=node) for node in problem.graph.node_ids]
        request.ClearField("hoses")
        request.hoses.extend(hose for hose in asked if hose.node not in out)
    return request


def vpn_traffic(plan: pb.PlanResponse) -> Floats | None:
    """Per pool, in three rows: before, during and after the changeover. None unless the VPNs are known."""
    loads = plan.hose_state.vpn_loads
    return np.array([(load.before, load.during, load.sold) for load in loads]).T if loads else None
