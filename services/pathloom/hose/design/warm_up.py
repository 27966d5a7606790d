"""Runs every kernel once, on a square with a diagonal."""

import numpy as np

from pathloom.hose.design.lp.pair_block import PairBlock
from pathloom.hose.design.model.build import build_problem
from pathloom.hose.design.solve import design_hose
from pathloom.network.limits import MAX_TIME_LIMIT
from pathloom.network.samples import sketch_network
from pathloom.problems.hose.request import read_request
from pathloom.solver.run import Run
from pathloom.v1 import hose_design_pb2 as pb
from pathloom.v1 import outcome_pb2


def warm_up() -> None:
    network = sketch_network("A-B B-C C-D D-A A-C", capacity=10)
    # A problem this small is settled before flows on arcs are split into paths; shortest paths do that.
    for method in pb.HOSE_METHOD_GENERATION, pb.HOSE_METHOD_SHORTEST_PATH:
        request = pb.DesignHoseRequest(network=network, method=method)
        design_hose(request, Run(outcome_pb2.SolveOptions(time_limit=MAX_TIME_LIMIT)))
    dense = PairBlock(build_problem(read_request(request))[0])
    dense.step(dense.restart(1.0, np.ones(len(dense.loaded)), 1.0, 1.0), 0.5, anchored=True)
