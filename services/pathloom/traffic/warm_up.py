"""Runs the kernels once, so that no request waits for one to be compiled."""

from pathloom.network.failures import ALL_KINDS
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Run
from pathloom.traffic.solve import simulate
from pathloom.v1 import traffic_pb2 as pb


def warm_up() -> None:
    network = sketch_network("A-B B-C A-C", capacity=10)
    request = pb.SimulateRequest(network=network, demands=sketch_demands("A-C:8"), failures=ALL_KINDS)
    simulate(request, Run())
