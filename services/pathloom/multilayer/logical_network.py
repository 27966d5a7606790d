"""The built links as a Network, with the physical layer folded into SRLGs."""

from collections import defaultdict
from collections.abc import Sequence

from pathloom.network.graph import Graph
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2


def logical_network(
    request: pb.DesignMultilayerRequest, physical: Graph, built: Sequence[pb.BuiltLink]
) -> network_pb2.Network:
    network = network_pb2.Network(name=request.network.name)
    wanted = {end for link in built for end in (link.source, link.target)}
    wanted.update(end for demand in request.demands for end in (demand.source, demand.target))
    network.nodes.extend(node for node in request.network.nodes if node.id in wanted)
    passing: dict[str, list[network_pb2.Link]] = defaultdict(list)
    for link in built:
        under = [request.network.links[physical.link_index[name]] for name in link.physical_links]
        logical = network.links.add(
            id=link.id,
            source=link.source,
            target=link.target,
            capacity=link.capacity,
            mode=network_pb2.LINK_MODE_DUPLEX if request.duplex else network_pb2.LINK_MODE_SHARED,
            reservable=request.max_utilisation or None,
        )
        _add_lengths(logical, physical, under)
        logical.srlgs.extend(f"fibre:{fibre.id}" for fibre in under)
        logical.srlgs.extend(dict.fromkeys(name for fibre in under for name in fibre.srlgs))
        for node in sorted({end for x in under for end in (x.source, x.target)} - {link.source, link.target}):
            logical.srlgs.append(f"node:{node}")
            passing[node].append(logical)
    # One group with all the links at a node would leave the node's own demands without protection.
    for logical in network.links:
        for node in (logical.source, logical.target):
            for member in [logical, *passing[node]] if passing[node] else []:
                member.srlgs.append(f"node:{node}+{logical.id}")
    return network


def _add_lengths(logical: network_pb2.Link, physical: Graph, under: list[network_pb2.Link]) -> None:
    """The sums of the fibres' delays and metrics, in each direction."""
    there = _arcs(physical, logical.source, under) or _arcs(physical, logical.source, under[::-1])
    back = _arcs(physical, logical.target, under[::-1]) or _arcs(physical, logical.target, under)
    if physical.has_delay[there + back].all():
        logical.delay = physical.delay[there].sum()
        if any(fibre.HasField("reverse_delay") for fibre in under):
            logical.reverse_delay = physical.delay[back].sum()
    if any(fibre.HasField("metric") or fibre.HasField("reverse_metric") for fibre in under):
        logical.metric = physical.metric[there].sum()
        if any(fibre.HasField("reverse_metric") for fibre in under):
            logical.reverse_metric = physical.metric[back].sum()


def _arcs(physical: Graph, node: str, fibres: list[network_pb2.Link]) -> list[int]:
    """Empty if the fibres do not lead on from this node."""
    arcs = []
    for fibre in fibres:
        if (fibre.id, node) not in physical.arc_index:
            return []
        arcs.append(physical.arc_index[fibre.id, node])
        node = fibre.target if node == fibre.source else fibre.source
    return arcs
