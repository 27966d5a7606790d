"""Why a demand is left out: the tests and the words that every service starts from."""

from dataclasses import replace

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.routing.cheapest import cheapest_paths
from pathloom.routing.wide import wide_distances
from pathloom.v1 import network_pb2 as pb


def causes_alone(graph: Graph, demands: Demands, room: Floats | None = None) -> Ints:
    """Per demand, the first Cause that holds with no other demand in the network; else CONGESTION.

    `room` is per pool. Without it no demand is called oversized, which suits those that may be split.
    """
    hops = np.ones(graph.arc_count)
    unconstrained = replace(
        demands, rule=np.zeros(len(demands), np.int64), max_length=np.full(len(demands), np.inf)
    )
    tests = {
        pb.CAUSE_DISCONNECTED: np.isinf(cheapest_paths(graph, unconstrained, hops)[0]),
        pb.CAUSE_CONSTRAINTS: np.isinf(cheapest_paths(graph, demands, hops)[0]),
    }
    if room is not None:
        tests[pb.CAUSE_OVERSIZED] = np.isinf(wide_distances(graph, demands, hops, room))
    return np.select(list(tests.values()), list(tests), pb.CAUSE_CONGESTION)


def megabits(bandwidth: float) -> str:
    """With its unit."""
    return f"{bandwidth:,.9g} Mb/s" if bandwidth < 1e9 else f"{bandwidth:,.0f} Mb/s"


def explain_cause(graph: Graph, demands: Demands, demand: int, cause: int) -> str:
    """For the causes of `causes_alone`, and TIME_LIMIT. A service that knows more says more."""
    source, target = demands.source[demand], demands.target[demand]
    ends = f"from {graph.node_ids[source]} to {graph.node_ids[target]}"
    size = megabits(demands.bandwidth[demand])
    if cause == pb.CAUSE_DISCONNECTED:
        down = [graph.node_ids[node] for node in (source, target) if graph.node_down[node]]
        return f"router {down[0]} is down" if down else f"no path leads {ends}"
    if cause == pb.CAUSE_CONSTRAINTS:
        return f"no path {ends} meets its constraints"
    if cause == pb.CAUSE_OVERSIZED:
        return f"no permitted path {ends} has room for {size}"
    if cause == pb.CAUSE_TIME_LIMIT:
        return "time ran out before it was tried"
    return f"demands that come before it leave no path {ends} with {size} free"
