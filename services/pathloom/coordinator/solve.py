"""Plan."""

from pathloom.coordinator.calls import Calls, Transport
from pathloom.coordinator.planner import make_plan
from pathloom.coordinator.steering import steer
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2 as pb


def plan(request: pb.PlanRequest, run: Run) -> pb.PlanResponse:
    from pathloom.rpc.peers import Peers  # a plan made in one process need not import gRPC

    with Peers(lambda: run.cancelled) as peers:
        return plan_through(peers.call, request, run)


def plan_through(transport: Transport, request: pb.PlanRequest, run: Run) -> pb.PlanResponse:
    calls = Calls(transport, run)
    return steer(request, calls, run) if request.HasField("steering") else make_plan(request, calls, run)
