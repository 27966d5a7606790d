"""The requests that follow from a plan's own, so that a check asks what the coordinator asked."""

import math

import numpy as np

from pathloom.kernels.arrays import Bools, Floats
from pathloom.problems.plan.request import PlanProblem
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import hose_design_pb2, multilayer_pb2, network_pb2


def loaded_network(
    problem: PlanProblem, reserved: Floats, closed: Bools | None = None, *, for_spare: bool = False
) -> network_pb2.Network:
    """The network as a single service takes it: nothing is draining, and `max_utilisation` is applied.

    `reserved` is added to the existing load, and the `closed` pools take nothing more; both are per pool.
    `for_spare` offers the headroom up to `max_failure_utilisation` too.
    """
    graph = problem.graph
    network = network_pb2.Network()
    network.CopyFrom(problem.network)
    for link in np.flatnonzero(graph.link_draining).tolist():
        network.links[link].ClearField("state")
    for node in np.flatnonzero(graph.node_draining).tolist():
        network.nodes[node].ClearField("state")

    def write(field: str, values: Floats, pools: Bools) -> None:
        for pool in np.flatnonzero(pools).tolist():
            link = graph.pool_link[pool]
            is_reverse = graph.pool_tail[pool] not in (-1, graph.link_source[link])
            setattr(network.links[link], f"reverse_{field}" if is_reverse else field, values[pool])

    write("load", graph.load + np.minimum(reserved, graph.available), reserved > 0)
    is_capped = problem.request.max_utilisation or problem.request.max_failure_utilisation
    if is_capped or closed is not None:
        capacity = (graph if for_spare else problem.intact_graph).capacity
        offered = capacity if closed is None else np.where(closed, 0.0, capacity)
        rated = graph.line_rate > 0
        share = np.divide(offered, graph.line_rate, out=np.zeros(graph.pool_count), where=rated)
        write("reservable", share, rated)
    return network


def is_diversified(demand: network_pb2.Demand) -> bool:
    return demand.HasField("diversification") and demand.diversification < 1


def multilayer_request(request: pb.PlanRequest) -> multilayer_pb2.DesignMultilayerRequest:
    """The design carries the diversified demands itself, and builds for the forecast or else the others."""
    design = multilayer_pb2.DesignMultilayerRequest()
    design.CopyFrom(request.multilayer)
    design.network.CopyFrom(request.network)
    has_forecast = bool(design.demands)
    for demand in request.demands:
        if has_forecast and not is_diversified(demand):
            continue
        stand_in = design.demands.add(id=demand.id, source=demand.source, target=demand.target)
        if demand.protection:
            # The paper's model of 1+1: twice the traffic, of which no failure takes more than half.
            stand_in.bandwidth = 2 * math.ceil(demand.bandwidth)
            stand_in.diversification = 0.5
        else:
            stand_in.bandwidth = demand.bandwidth
        if is_diversified(demand):
            stand_in.diversification = demand.diversification
        if demand.constraints.HasField("max_hops"):
            stand_in.constraints.max_hops = demand.constraints.max_hops
    return design


def hose_request(
    problem: PlanProblem, reserved: Floats, *, on_draining: bool = False
) -> hose_design_pb2.DesignHoseRequest:
    """Unless `on_draining`, draining links are closed, as are those of draining routers without a hose."""
    graph = problem.graph
    design = hose_design_pb2.DesignHoseRequest()
    design.CopyFrom(problem.request.hose)
    if (slots := problem.request.table_options.split_table_size) and not design.HasField("split_table_size"):
        design.split_table_size = slots
    transit = graph.node_draining & ~np.isin(graph.node_ids, [hose.node for hose in design.hoses])
    closed = (graph.link_draining | transit[graph.link_source] | transit[graph.link_target])[graph.pool_link]
    design.network.CopyFrom(
        loaded_network(problem, reserved, closed if closed.any() and not on_draining else None)
    )
    return design
