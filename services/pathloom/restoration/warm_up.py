"""Runs every kernel that a default request uses, so that none waits for the compiler."""

import itertools

from pathloom.network.limits import MAX_TIME_LIMIT
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.restoration.solve import design_restoration
from pathloom.solver.run import Run
from pathloom.v1 import outcome_pb2
from pathloom.v1 import restoration_pb2 as pb


def warm_up() -> None:
    # Too many paths to list them all. The second time, the paper's path sets are found.
    mesh = " ".join(f"{a}-{b}" for a, b in itertools.combinations("ABCDEF", 2))
    for generate in (True, False):
        request = pb.DesignRestorationRequest(
            network=sketch_network(mesh, capacity=10),
            demands=sketch_demands("A-B:4 A-B:3"),
            method=pb.DESIGN_METHOD_JOINT_MIN_CAPACITY,
            generate_paths=generate,
        )
        design_restoration(request, Run(outcome_pb2.SolveOptions(gap=0.5, time_limit=MAX_TIME_LIMIT)))
    # The direct link is too narrow, so the stretch limit is lifted, and the first pair is not the shortest.
    request.generate_paths = request.lift_stretch = True
    request.max_stretch = 1
    for link in request.network.links:
        link.metric = 1 if link.id in ("AB", "AC", "BC", "AD", "DE", "BE") else 9
    request.network.links[0].capacity = 1
    design_restoration(request, Run(outcome_pb2.SolveOptions(gap=0.5, time_limit=MAX_TIME_LIMIT)))
