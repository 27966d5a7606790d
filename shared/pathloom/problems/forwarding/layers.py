"""A multilayer design in service: what to ask for once links are built, and which of them are up."""

import math
from collections import Counter
from itertools import count

from pathloom.network.read_network import read_network
from pathloom.problems.multilayer.candidates import candidate_links
from pathloom.problems.multilayer.equipment import check_equipment
from pathloom.problems.plan.parts import multilayer_request
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import multilayer_pb2, network_pb2

Route = frozenset[str]  # the fibres under a logical link


def operated_network(
    request: pb.PlanRequest, design: multilayer_pb2.DesignMultilayerResponse
) -> network_pb2.Network:
    """The design's logical network on today's fibres.

    A link is down if a fibre or a site on its way is down or gone, and else draining if a fibre is, or a
    site that it passes through. It has the SRLGs that its fibres have gained since it was built.
    The plan's own ceiling on utilisation replaces the design's.
    """
    network = network_pb2.Network()
    network.CopyFrom(design.logical_network)
    sites = {node.id: node for node in request.network.nodes}
    for node in network.nodes:
        if node.id in sites:
            node.CopyFrom(sites[node.id])
        else:
            node.state = network_pb2.NODE_STATE_DOWN
    ends = {end for demand in request.demands for end in (demand.source, demand.target)}
    unreached = ends - {node.id for node in network.nodes}
    network.nodes.extend(node for node in request.network.nodes if node.id in unreached)
    fibres = {fibre.id: fibre for fibre in request.network.links}
    routes = {link.id: link.physical_links for link in design.logical_links}
    for link in network.links:
        if request.HasField("max_utilisation"):
            link.ClearField("reservable")
        under = [fibres[name] for name in routes.get(link.id, ()) if name in fibres]
        passed = {end for fibre in under for end in (fibre.source, fibre.target)} - {link.source, link.target}
        fibre_states = {fibre.state for fibre in under}
        site_states = {sites[node].state for node in passed}
        is_gone = len(under) < len(routes.get(link.id, ()))
        if (
            is_gone
            or network_pb2.LINK_STATE_DOWN in fibre_states
            or network_pb2.NODE_STATE_DOWN in site_states
        ):
            link.state = network_pb2.LINK_STATE_DOWN
        elif (
            network_pb2.LINK_STATE_DRAINING in fibre_states or network_pb2.NODE_STATE_DRAINING in site_states
        ):
            link.state = network_pb2.LINK_STATE_DRAINING
        risks = dict.fromkeys(name for fibre in under for name in fibre.srlgs)
        link.srlgs.extend([name for name in risks if name not in link.srlgs])
    return network


def design_request(request: pb.PlanRequest) -> multilayer_pb2.DesignMultilayerRequest:
    """What the multilayer service is asked. Draining, which is brief, plays no part in it.

    With a previous design, the candidates are listed one by one, so that built links keep their ids and
    fibres. Cut fibres are taken to be mended, but nothing new is built over them.
    """
    design = multilayer_request(request)
    _clear_states(design.network, network_pb2.LINK_STATE_DRAINING, network_pb2.NODE_STATE_DRAINING)
    before = request.previous.multilayer
    if not before.HasField("logical_network"):
        return design
    physical = read_network(design.network, need_capacity=False)
    check_equipment(design, physical)
    built = [
        link for link in before.logical_links if all(x in physical.link_index for x in link.physical_links)
    ]
    offers = [_as_offer(design, link) for link in built]
    offers += _other_offers(design, candidate_links(design, physical), before)
    if offers:  # An empty list would pass for a missing catalogue.
        design.ClearField("generation")
        design.ClearField("logical_links")
        design.logical_links.extend(offers)
        _clear_states(design.network, network_pb2.LINK_STATE_DOWN, network_pb2.NODE_STATE_DOWN)
    if not request.multilayer.HasField("installed"):
        design.installed.logical_links.extend(built)
        design.installed.sites.extend(site for site in before.sites if _is_on_offer(design, site))
    return design


def _clear_states(network: network_pb2.Network, of_links: int, of_nodes: int) -> None:
    for link in network.links:
        if link.state == of_links:
            link.ClearField("state")
    for node in network.nodes:
        if node.state == of_nodes:
            node.ClearField("state")


def _as_offer(
    design: multilayer_pb2.DesignMultilayerRequest, built: multilayer_pb2.BuiltLink
) -> multilayer_pb2.LogicalLink:
    """At today's price. Equipment that is no longer on offer stays in service, and costs nothing."""
    link = multilayer_pb2.LogicalLink(
        id=built.id, source=built.source, target=built.target, physical_links=built.physical_links
    )
    for listed in design.logical_links:
        if listed.id == built.id:
            link.designs.extend(listed.designs)
    if not link.designs:
        fibres = (fibre for fibre in design.network.links if fibre.id in built.physical_links)
        length = math.fsum(fibre.metric if fibre.HasField("metric") else 1 for fibre in fibres)
        for entry in design.generation.catalogue:
            if entry.design.id == built.design:
                link.designs.append(entry.design)
                link.designs[-1].cost += entry.cost_per_length * length
    if built.design not in [offered.id for offered in link.designs]:
        link.designs.add(id=built.design, capacity=built.capacity)
    return link


def _other_offers(
    design: multilayer_pb2.DesignMultilayerRequest,
    candidates: list[multilayer_pb2.LogicalLink],
    before: multilayer_pb2.DesignMultilayerResponse,
) -> list[multilayer_pb2.LogicalLink]:
    """The candidates that are not built. A generated one is renamed if a built link has its id."""
    listed = {link.id for link in design.logical_links}
    built = {link.id for link in before.logical_links}
    standing = Counter(Route(link.physical_links) for link in before.logical_links if link.id not in listed)
    taken = built | listed | {link.id for link in candidates}
    offers = []
    for link in candidates:
        route = Route(link.physical_links)
        if link.id in listed:
            offers += [] if link.id in built else [link]
        elif standing[route]:
            standing[route] -= 1
        else:
            if link.id in built:
                names = (f"{link.source}~{link.target}~{number}" for number in count(1))
                link.id = next(name for name in names if name not in taken)
                taken.add(link.id)
            offers.append(link)
    return offers


def _is_on_offer(design: multilayer_pb2.DesignMultilayerRequest, site: multilayer_pb2.EquippedSite) -> bool:
    chassis = [chassis.id for each in design.sites if each.node == site.node for chassis in each.designs]
    return site.design in chassis and set(site.cards) <= {card.id for card in design.cards}
