"""Why a demand is left out, whatever the other demands do. `routing.causes` has the words."""

from dataclasses import replace

import numpy as np

from pathloom.engine.cheapest import cheapest_paths
from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.v1 import network_pb2 as pb


def causes_alone(graph: Graph, demands: Demands, room: Floats) -> Ints:
    """Per demand, the first Cause that holds with no other demand in the network; else CONGESTION.

    `room` is per pool.
    """
    hops = np.ones(graph.arc_count)
    unconstrained = replace(
        demands, rule=np.zeros(len(demands), np.int64), max_length=np.full(len(demands), np.inf)
    )
    tests = {
        pb.CAUSE_DISCONNECTED: cheapest_paths(graph, unconstrained, hops),
        pb.CAUSE_CONSTRAINTS: cheapest_paths(graph, demands, hops),
        pb.CAUSE_OVERSIZED: cheapest_paths(graph, demands, hops, room),
    }
    return np.select([np.isinf(least) for least, _ in tests.values()], list(tests), pb.CAUSE_CONGESTION)
