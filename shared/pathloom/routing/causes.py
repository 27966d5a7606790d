"""Why a demand is left out: the words that every service starts from."""

from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.v1 import network_pb2 as pb


def megabits(bandwidth: float) -> str:
    """With its unit."""
    return f"{bandwidth:,.9g} Mb/s" if bandwidth < 1e9 else f"{bandwidth:,.0f} Mb/s"


def explain_cause(graph: Graph, demands: Demands, demand: int, cause: int) -> str:
    """For the causes of `engine.causes`, and TIME_LIMIT. A service that knows more says more."""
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
