"""A steered plan and the segment service's own messages, each in terms of the other."""

from pathloom.errors import InputError
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import outcome_pb2, segments_pb2
from pathloom.v1.network_pb2 import SegmentList

_WITH_STEERING = ("network", "demands", "options", "previous", "invent_sids", "steering", "skip_analysis")
_MOVE_KINDS = {
    segments_pb2.POLICY_CHANGE_KIND_ADD: pb.MOVE_KIND_SET_UP,
    segments_pb2.POLICY_CHANGE_KIND_REPLACE: pb.MOVE_KIND_REROUTE,
    segments_pb2.POLICY_CHANGE_KIND_REMOVE: pb.MOVE_KIND_TEAR_DOWN,
}


def steering_request(request: pb.PlanRequest) -> segments_pb2.SteerTrafficRequest:
    """What the segment service is asked for a request that has `steering`."""
    for field, value in request.ListFields():
        is_plane = field.name == "forwarding_plane" and value == pb.FORWARDING_PLANE_SEGMENT_ROUTING
        if field.name not in _WITH_STEERING and not is_plane:
            raise InputError(field.name, "is for plans that route every demand, and not for `steering`")
    options = {
        field.name: value for field, value in request.steering.ListFields() if field.name != "unmeasured"
    }
    asked = segments_pb2.SteerTrafficRequest(
        network=request.network,
        demands=request.demands,
        options=request.options,
        invent_sids=request.invent_sids,
        skip_analysis=request.skip_analysis,
        **options,
    )
    if request.HasField("previous"):
        if not request.previous.steered:
            raise InputError("previous", "routes every demand, so a steering cannot follow it")
        asked.previous.demands.extend(request.previous.demands)
        asked.previous.policies.extend(steering_of(request.previous).policies)
    if request.steering.unmeasured:
        if request.steering.HasField("counters"):
            raise InputError("steering.unmeasured", "cannot go with `counters`")
        asked.ClearField("target_utilisation")
        asked.ClearField("failures")
        asked.release_margin = 1
        for demand in asked.demands:
            demand.bandwidth = 0
            demand.ClearField("samples")
    return asked


def steered_plan(request: pb.PlanRequest, steering: segments_pb2.SteerTrafficResponse) -> pb.PlanResponse:
    """The answer to `steering_request`, as a plan."""
    demands = {demand.id: demand for demand in request.previous.demands}
    demands |= {demand.id: demand for demand in request.demands}
    plan = pb.PlanResponse(steered=True, network=request.network, demands=request.demands)
    for policy in steering.policies:
        segments = SegmentList(segments=policy.segments, labels=policy.labels, invented=policy.invented)
        plan.routes.add(demand=policy.demand, bandwidth=demands[policy.demand].bandwidth, segments=segments)
    for item in steering.left_out:
        plan.left_out.append(item)
        plan.left_out[-1].bandwidth = demands[item.demand].bandwidth
    plan.totals.policies = len(plan.routes)
    plan.totals.offered = sum(demand.bandwidth for demand in request.demands)
    plan.totals.carried = plan.totals.offered - sum(item.bandwidth for item in plan.left_out)
    if request.HasField("previous"):
        plan.changes.SetInParent()
    if steering.changes:
        # The promise is of all the changes together, so they make one step.
        moves = plan.changes.steps.add().moves
        for change in steering.changes:
            demand = demands[change.demand]
            moves.add(
                kind=_MOVE_KINDS[change.kind],
                demand=demand.id,
                source=demand.source,
                destination=demand.target,
            )
    if request.steering.unmeasured:
        plan.outcome.status = steering.outcome.status if steering.unmet else outcome_pb2.SOLVE_STATUS_FEASIBLE
        plan.outcome.explanation = "No counters have been read since this change, so the loads are not known."
        plan.outcome.warnings.extend(steering.outcome.warnings)
        return plan
    plan.outcome.CopyFrom(steering.outcome)
    plan.loads.extend(steering.loads)
    answer = {
        field.name: value
        for field, value in steering.ListFields()
        if field.name not in ("network", "demands")
    }
    plan.steering_answer = segments_pb2.SteerTrafficResponse(**answer).SerializeToString()
    return plan


def steering_of(plan: pb.PlanResponse) -> segments_pb2.SteerTrafficResponse:
    """Of a steered plan. If its traffic is not known, there are no loads and no proof."""
    steering = segments_pb2.SteerTrafficResponse.FromString(plan.steering_answer)
    steering.network.CopyFrom(plan.network)
    steering.demands.extend(plan.demands)
    if not plan.steering_answer:
        steering.outcome.CopyFrom(plan.outcome)
        steering.left_out.extend(plan.left_out)
        for route in plan.routes:
            held = route.segments
            steering.policies.add(
                demand=route.demand, segments=held.segments, labels=held.labels, invented=held.invented
            )
    return steering
