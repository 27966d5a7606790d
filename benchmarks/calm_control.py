"""A live network's controller without the service around it, so that a series can be replayed through it."""

from pathloom.launch import in_process
from pathloom.live.control import Decision, decide, reason_to_wait
from pathloom.live.hold_down import stamp_of
from pathloom.live.planning import planning_request, reading_request
from pathloom.problems.plan.steering import steering_of
from pathloom.solver.run import Run
from pathloom.v1 import live_pb2, segments_pb2
from pathloom.v1.coordinator_pb2 import PlanRequest
from pathloom.v1.counters_pb2 import Counters

_SAMPLE_SECONDS = 900


class CalmControl:
    """With the default settings, and told to act. Should it stop itself, it is taken to be started again."""

    def __init__(self, request: segments_pb2.SteerTrafficRequest) -> None:
        definition = PlanRequest(network=request.network, demands=request.demands, options=request.options)
        definition.steering.SetInParent()
        self._revision = live_pb2.Revision(definition=definition, policy={"control": {"act": True}})
        self._revision.plan.CopyFrom(in_process.plan(planning_request(self._revision), Run(request.options)))
        self._now = 0.0

    def read(self, counters: Counters) -> segments_pb2.SteerTrafficResponse:
        """The steering after the next sample. If nothing changes it has no changes, and promises nothing."""
        revision = self._revision
        start = stamp_of(self._now)
        self._now += _SAMPLE_SECONDS
        reading = live_pb2.Reading(counters=counters, start_time=start, end_time=stamp_of(self._now))
        if not reason_to_wait(revision, reading):
            request = reading_request(revision, reading)
            decision = decide(revision, reading, in_process.plan(request, Run(request.options)))
            if isinstance(decision, Decision) and decision.plan:
                revision.summary.control.CopyFrom(decision.state)
                revision.plan.CopyFrom(decision.plan)
                return steering_of(revision.plan)
        unchanged = segments_pb2.SteerTrafficResponse(policies=steering_of(revision.plan).policies)
        unchanged.outcome.objective = float("inf")
        return unchanged
