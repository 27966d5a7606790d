"""A plan that leaves traffic on the IGP: the segment service's steering, in the form of every other plan."""

from pathloom.coordinator.calls import Calls
from pathloom.errors import InputError, Violation
from pathloom.problems.plan.steering import steered_plan, steering_request
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2 as pb

_SERVICE_SHARE = 0.9  # of the time limit; the rest is for the way there and back


def steer(request: pb.PlanRequest, calls: Calls, run: Run) -> pb.PlanResponse:
    asked = steering_request(request)
    try:
        steering = calls.make(
            "steering", "segments.SteerTraffic", asked, _SERVICE_SHARE * run.deadline.remaining
        )
    except InputError as error:
        options = pb.SteeringOptions.DESCRIPTOR.fields_by_name
        first, *others = (
            Violation(f"steering.{place}" if place.startswith(tuple(options)) else place, problem)
            for place, problem in error.violations
        )
        raise InputError(*first, others, error.omitted) from None
    if not steering.HasField("network"):
        return pb.PlanResponse(outcome=steering.outcome)  # it overran before its first answer
    plan = steered_plan(request, steering)
    plan.stages.extend(calls.stages)
    return plan
