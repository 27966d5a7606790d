"""Runs the kernels once, so that no request waits for one to be compiled."""

from pathloom.network.failures import ALL_KINDS
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Run
from pathloom.traffic.solve import plan_upgrades
from pathloom.v1 import traffic_pb2 as pb


def warm_up() -> None:
    request = pb.PlanUpgradesRequest(
        network=sketch_network("A-B B-C", capacity=10),
        demands=sketch_demands("A-C:12"),
        failures=ALL_KINDS,
        module=pb.Module(capacity=10, cost=1),
        candidates=[pb.CandidateLink(link=sketch_network("A-C", capacity=10).links[0], cost=3)],
    )
    plan_upgrades(request, Run())
