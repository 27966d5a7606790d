"""The links, sites and fibres of a design."""

import math
from collections import Counter
from typing import NamedTuple

from pathloom.errors import InvalidAnswerError
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.verify.checks import TOLERANCE, require


class Built(NamedTuple):
    ends: tuple[str, str]
    fibres: list[network_pb2.Link]
    design: pb.LinkDesign
    generated: bool


def checked_links(
    request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse
) -> dict[str, Built]:
    listed = {link.id: link for link in request.logical_links}
    fibres = {fibre.id: fibre for fibre in request.network.links}
    links: dict[str, Built] = {}
    for chosen in response.logical_links:
        name, offer = f"logical link {chosen.id}", listed.get(chosen.id, chosen)
        require(chosen.id not in links, f"{name} is built twice")
        require(chosen.id in listed or request.HasField("generation"), f"{name} is not on offer")
        require(fibres.keys() >= set(offer.physical_links), f"{name} uses an unknown physical link")
        under = [fibres[fibre] for fibre in offer.physical_links]
        for fibre in under:
            usable = (
                fibre.state != network_pb2.LINK_STATE_DOWN and fibre.mode != network_pb2.LINK_MODE_ONE_WAY
            )
            require(usable, f"{name} uses {fibre.id}, which is down or one-way")
        designs = (
            offer.designs if isinstance(offer, pb.LogicalLink) else _generated_designs(request, chosen, under)
        )
        design = next((design for design in designs if design.id == chosen.design), None)
        if design is None:
            raise InvalidAnswerError(f"{name} cannot have the design {chosen.design}")
        links[chosen.id] = Built((offer.source, offer.target), under, design, chosen.id not in listed)
    for kept in request.installed.logical_links:
        stays = kept.id in links and links[kept.id].design.id == kept.design
        require(stays, f"the installed logical link {kept.id} is not kept")
    return links


def _generated_designs(
    request: pb.DesignMultilayerRequest, link: pb.BuiltLink, under: list[network_pb2.Link]
) -> list[pb.LinkDesign]:
    generation, node = request.generation, link.source
    for fibre in under:
        require(node in (fibre.source, fibre.target), f"the route of logical link {link.id} is broken")
        node = fibre.target if node == fibre.source else fibre.source
    require(node == link.target, f"the route of logical link {link.id} does not reach its target")
    require(
        {link.source, node} <= {site.node for site in request.sites}, f"{link.id} does not join two sites"
    )
    length = sum(fibre.metric if fibre.HasField("metric") else 1 for fibre in under)
    designs = []
    for entry in generation.catalogue:
        reach = min(each.reach if each.HasField("reach") else math.inf for each in (entry, generation))
        if length <= reach * (1 + TOLERANCE):
            designs.append(pb.LinkDesign())
            designs[-1].CopyFrom(entry.design)
            designs[-1].cost += entry.cost_per_length * length
    return designs


def check_sites(
    request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse, links: dict[str, Built]
) -> float:
    """Return the cost of the chassis and cards."""
    chassis = {(site.node, design.id): design for site in request.sites for design in site.designs}
    cards, sites = {card.id: card for card in request.cards}, {site.node: site for site in response.sites}
    require(len(sites) == len(response.sites), "a site has two designs")
    spare_ports: Counter[tuple[str, str]] = Counter()
    cost = 0.0
    for node, site in sites.items():
        require((node, site.design) in chassis, f"site {node} cannot have the design {site.design}")
        require(cards.keys() >= set(site.cards), f"site {node} has an unknown card")
        fitted, design = (
            [(cards[card], count) for card, count in site.cards.items()],
            chassis[node, site.design],
        )
        require(sum(card.slots * count for card, count in fitted) <= design.slots, f"site {node} lacks slots")
        cost += design.cost + sum(card.cost * count for card, count in fitted)
        for card, count in fitted:
            spare_ports.update({(node, kind): count * ports for kind, ports in card.ports.items()})
    for link in links.values():
        spare_ports.subtract({(end, kind): n for end in link.ends for kind, n in link.design.ports.items()})
    for (node, kind), spare in spare_ports.items():
        require(spare >= 0, f"site {node} lacks {kind} ports")
    for kept in request.installed.sites:
        site = sites.get(kept.node, pb.EquippedSite())
        stays = site.design == kept.design and Counter(dict(site.cards)) >= Counter(dict(kept.cards))
        require(stays, f"the equipment installed at {kept.node} is not kept")
    return cost


def check_fibres(request: pb.DesignMultilayerRequest, links: dict[str, Built]) -> None:
    default = request.default_link_limit if request.HasField("default_link_limit") else math.inf
    for fibre, count in Counter(fibre.id for link in links.values() for fibre in link.fibres).items():
        require(count <= request.link_limits.get(fibre, default), f"{fibre} holds {count} logical links")
