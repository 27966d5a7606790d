"""Small networks written in a line, for warming workers and for tests."""

from typing import Any

from pathloom.v1 import network_pb2 as pb


def sketch_network(links: str, **fields: Any) -> pb.Network:
    """`sketch_network("A-B B-C A-B", capacity=10)` has the links AB, BC and AB2, all with `fields`."""
    network = pb.Network()
    ends = [pair.split("-") for pair in links.split()]
    network.nodes.extend(pb.Node(id=name) for name in dict.fromkeys(end for pair in ends for end in pair))
    for position, (source, target) in enumerate(ends):
        repeat = ends[: position + 1].count([source, target])
        name = f"{source}{target}{repeat if repeat > 1 else ''}"
        network.links.add(id=name, source=source, target=target, **fields)
    return network


def sketch_demands(demands: str, **fields: Any) -> list[pb.Demand]:
    """`sketch_demands("A-C:8 B-C:5")` are the demands d0 and d1, of 8 and 5 Mb/s, both with `fields`."""
    parts = [demand.replace(":", "-", 1).split("-", 2) for demand in demands.split()]
    return [
        pb.Demand(id=f"d{position}", source=source, target=target, bandwidth=float(bandwidth), **fields)
        for position, (source, target, bandwidth) in enumerate(parts)
    ]
