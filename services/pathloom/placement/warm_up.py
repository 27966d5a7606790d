"""Runs every kernel once, so that no request waits for one to be compiled or loaded."""

from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.placement.place import place_demands
from pathloom.solver.run import Run
from pathloom.v1 import outcome_pb2
from pathloom.v1 import placement_pb2 as pb


def warm_up() -> None:
    # The splittable optimum is not whole, so the default goes through all its stages.
    network, demands = sketch_network("A-B B-C A-C", capacity=10), sketch_demands("A-C:8 A-C:5 A-C:4")
    for method in (pb.PLACEMENT_METHOD_BRANCH_AND_PRICE, pb.PLACEMENT_METHOD_HLR):
        request = pb.PlaceDemandsRequest(network=network, demands=demands, method=method)
        place_demands(request, Run(outcome_pb2.SolveOptions(time_limit=600)))
