"""Designs and random VPNs."""

from functools import cache

import numpy as np

from benchmarks.networks import mesh
from pathloom.hose.design.solve import design_hose
from pathloom.solver.run import Run
from pathloom.v1 import hose_pb2 as pb
from pathloom.v1.hose_design_pb2 import DesignHoseRequest, DesignHoseResponse, Hose
from pathloom.v1.outcome_pb2 import SolveOptions


@cache
def designed_mesh(
    nodes: int, links: int, edge_nodes: int, capacity: float, seed: int, gap: float | None = None
) -> tuple[DesignHoseRequest, DesignHoseResponse]:
    """As in the paper, each edge node's hose is in proportion to the capacity of its links."""
    network = mesh(nodes, links, seed, (capacity,))
    hoses = [Hose(node=node.id) for node in network.nodes[:edge_nodes]]
    request = DesignHoseRequest(network=network, hoses=hoses, options=SolveOptions(time_limit=120, gap=gap))
    return request, design_hose(request, Run(request.options))


def random_vpn(random: np.random.Generator, edge_nodes: int, sites: int, largest: int) -> pb.Vpn:
    """Sites at different nodes, each with one rate for both ways, from 1 to `largest` Mb/s."""
    nodes = random.choice(edge_nodes, sites, replace=False)
    rates = random.integers(1, largest, sites, endpoint=True)
    return pb.Vpn(
        endpoints=[
            pb.VpnEndpoint(node=f"n{node}", ingress=rate, egress=rate)
            for node, rate in zip(nodes, rates, strict=True)
        ]
    )
