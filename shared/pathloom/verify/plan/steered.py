"""Checks a plan that is a steering."""

import networkx as nx
from google.protobuf.message import DecodeError

from pathloom.errors import InvalidAnswerError
from pathloom.problems.plan.steering import steered_plan, steering_of, steering_request
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.verify.checks import require
from pathloom.verify.findings import Findings
from pathloom.verify.segments.steering import verify_steering


def verify_steered(request: pb.PlanRequest, plan: pb.PlanResponse) -> Findings:
    require(request.HasField("steering") and plan.steered, "only one of the request and the plan is steered")
    same = plan.network == request.network and plan.demands == request.demands
    require(same, "the plan is for another network or other demands than the request's")
    if not plan.steering_answer:
        require(not plan.loads and not plan.outcome.HasField("objective"), "it states loads without a proof")
        return _check_reach(plan)
    try:
        steering = steering_of(plan)
    except DecodeError:
        raise InvalidAnswerError("`steering_answer` is no steering") from None
    findings = verify_steering(steering_request(request), steering)
    rebuilt = steered_plan(request, steering)
    rebuilt.stages.extend(plan.stages)
    require(rebuilt == plan, "the plan is not the steering that it proves")
    return findings


def _check_reach(plan: pb.PlanResponse) -> Findings:
    """All that can be said of policies whose traffic is not known."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(node.id for node in plan.network.nodes if node.state != network_pb2.NODE_STATE_DOWN)
    far_end = {}
    for link in plan.network.links:
        if link.state != network_pb2.LINK_STATE_DOWN and link.source in graph and link.target in graph:
            far_end[link.id, link.source] = link.target
            if link.mode != network_pb2.LINK_MODE_ONE_WAY:
                far_end[link.id, link.target] = link.source
    graph.add_edges_from((tail, head) for (_, tail), head in far_end.items())
    demands = {demand.id: demand for demand in plan.demands}
    for route in plan.routes:
        require(route.demand in demands, f"a policy names an unknown demand {route.demand!r}")
        at = demands[route.demand].source
        for segment in route.segments.segments:
            end = segment.node or far_end.get((segment.link, at), "")
            require(
                at in graph and end in graph and nx.has_path(graph, at, end),
                f"the policy of demand {route.demand} has a segment that is down or out of reach",
            )
            at = end
        require(at == demands[route.demand].target, f"the policy of demand {route.demand} ends elsewhere")
    findings = Findings()
    findings.confirm(f"Every segment of the {len(plan.routes):,} policies is up, and can be reached.")
    findings.claim("the labels and the constraints, which are checked with traffic", "routes", "left_out")
    return findings
