"""The built links as a Network, with the physical layer folded into SRLGs."""

from collections import defaultdict
from collections.abc import Sequence

from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2


def logical_network(
    request: pb.DesignMultilayerRequest, built: Sequence[pb.BuiltLink]
) -> network_pb2.Network:
    network, fibres = network_pb2.Network(name=request.network.name), {x.id: x for x in request.network.links}
    wanted = {end for each in (*built, *request.demands) for end in (each.source, each.target)}  # type: ignore[attr-defined]
    network.nodes.extend(node for node in request.network.nodes if node.id in wanted)
    passing: dict[str, list[network_pb2.Link]] = defaultdict(list)
    for link in built:
        under = [fibres[name] for name in link.physical_links]
        logical = network.links.add(
            id=link.id,
            source=link.source,
            target=link.target,
            capacity=link.capacity,
            mode=network_pb2.LINK_MODE_SHARED,
        )
        if all(fibre.HasField("delay") for fibre in under):
            logical.delay = sum(fibre.delay for fibre in under)
        if any(fibre.HasField("metric") for fibre in under):
            logical.metric = sum(fibre.metric if fibre.HasField("metric") else 1 for fibre in under)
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
