"""Runs every kernel once, so that no request waits for the compiler."""

from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.pathset.solve import find_path_sets
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2
from pathloom.v1 import pathset_pb2 as pb


def warm_up() -> None:
    demands = sketch_demands("A-C:1", constraints=network_pb2.PathConstraints(max_hops=1))
    demands.append(network_pb2.Demand(id="apart", source="A", target="D"))
    network = sketch_network("A-B B-C A-C D-D")
    for diversity in (pb.DIVERSITY_LINK, pb.DIVERSITY_NONE):
        request = pb.FindPathSetsRequest(network=network, demands=demands, diversity=diversity, max_paths=2)
        find_path_sets(request, Run())
