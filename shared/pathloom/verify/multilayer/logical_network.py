"""Others plan on the logical network, so it must hide no shared risk and promise only what is built."""

import math

from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.verify.checks import close, require
from pathloom.verify.multilayer.equipment import Built, total_along

_LENGTHS = {"metric": 1.0, "delay": math.nan}  # with their values where they are not given


def check_logical_network(
    request: pb.DesignMultilayerRequest, network: network_pb2.Network, links: dict[str, Built]
) -> None:
    named = {end for demand in request.demands for end in (demand.source, demand.target)}
    named.update(end for link in links.values() for end in link.ends)
    nodes = [node for node in request.network.nodes if node.id in named]
    require(list(network.nodes) == nodes, "the logical network lacks a node, or misstates one")
    whole = network_pb2.Network(name=request.network.name, nodes=nodes, links=network.links)
    require(network == whole, "the logical network misstates the physical one")
    require(sorted(link.id for link in network.links) == sorted(links), "the logical network has other links")
    groups = _groups(links)
    for link in network.links:
        built = links[link.id]
        require(
            sorted(link.srlgs) == sorted(groups[link.id]),
            f"the logical network lacks an SRLG of {link.id}, or adds one",
        )
        lengths = {
            field.name: value
            for field, value in link.ListFields()
            if field.name.removeprefix("reverse_") in _LENGTHS
        }
        true = network_pb2.Link(
            id=link.id,
            source=built.ends[0],
            target=built.ends[1],
            capacity=built.design.capacity,
            mode=network_pb2.LINK_MODE_DUPLEX if request.duplex else network_pb2.LINK_MODE_SHARED,
            reservable=request.max_utilisation if request.HasField("max_utilisation") else None,
            srlgs=link.srlgs,
            **lengths,
        )
        require(link == true and _lengths_hold(lengths, built), f"the logical network misstates {link.id}")


def _groups(links: dict[str, Built]) -> dict[str, list[str]]:
    """The SRLGs that each link must be in."""
    passed = {
        name: {end for fibre in link.fibres for end in (fibre.source, fibre.target)} - set(link.ends)
        for name, link in links.items()
    }
    bypassed = set().union(*passed.values())
    groups = {}
    for name, link in links.items():
        groups[name] = [
            *(f"fibre:{fibre.id}" for fibre in link.fibres),
            *{srlg for fibre in link.fibres for srlg in fibre.srlgs},
            *(f"node:{node}" for node in passed[name]),
            *(f"node:{node}+{name}" for node in bypassed.intersection(link.ends)),
            *(
                f"node:{node}+{other}"
                for other in links
                for node in passed[name].intersection(links[other].ends)
            ),
        ]
    return groups


def _lengths_hold(stated: dict[str, float], built: Built) -> bool:
    for field, default in _LENGTHS.items():
        there = total_along(built.ends[0], built.fibres, field, default)
        back = total_along(built.ends[1], built.fibres[::-1], field, default)
        given = [{each.name: value for each, value in fibre.ListFields()} for fibre in built.fibres]
        ahead = stated.get(field)
        behind = stated.get(f"reverse_{field}")
        if ahead is None:
            holds = behind is None and (math.isnan(there + back) or not any(field in each for each in given))
        elif behind is None:
            # Earlier releases add up each fibre's metric from its source, whichever way the link runs.
            as_listed = field == "metric" and close(ahead, sum(each.get(field, default) for each in given))
            holds = as_listed or (close(ahead, there) and close(ahead, back))
        else:
            holds = close(ahead, there) and close(behind, back)
        if not holds:
            return False
    return True
