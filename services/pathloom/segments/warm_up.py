"""Runs the kernels once, so that no request waits for one to be compiled."""

from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.routing.segments.warm_up import warm_up_encoder
from pathloom.segments.solve import steer_traffic
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2
from pathloom.v1 import segments_pb2 as pb


def warm_up() -> None:
    warm_up_encoder()
    demands = sketch_demands("A-C:8 A-C:5 A-C:4", constraints=network_pb2.PathConstraints(max_hops=2))
    demands[0].constraints.max_hops = 1
    request = pb.SteerTrafficRequest(network=sketch_network("A-B B-C A-C", capacity=10), demands=demands)
    request.failures.append(network_pb2.RISK_KIND_LINK)
    steer_traffic(request, Run())
    request.ClearField("failures")
    steer_traffic(request, Run())
