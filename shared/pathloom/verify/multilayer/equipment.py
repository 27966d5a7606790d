"""The links, sites and fibres of a design."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pathloom.errors import InvalidAnswerError
from pathloom.kernels.arrays import Floats
from pathloom.network.graph import Graph
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.verify.checks import TOLERANCE, close, require


class Built(NamedTuple):
    ends: tuple[str, str]
    fibres: list[network_pb2.Link]  # from the first end to the second
    design: pb.LinkDesign
    generated: bool


def checked_links(
    request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse, physical: Graph
) -> dict[str, Built]:
    listed = {link.id: link for link in request.logical_links}
    fibres = {fibre.id: fibre for fibre in request.network.links}
    links: dict[str, Built] = {}
    for chosen in response.logical_links:
        name = f"logical link {chosen.id}"
        offer = listed.get(chosen.id, chosen)
        require(chosen.id not in links, f"{name} is built twice")
        require(chosen.id in listed or request.HasField("generation"), f"{name} is not on offer")
        require(fibres.keys() >= set(offer.physical_links), f"{name} uses an unknown physical link")
        under = [fibres[fibre] for fibre in offer.physical_links]
        for fibre in under:
            usable = {(fibre.id, fibre.source), (fibre.id, fibre.target)} <= physical.arc_index.keys()
            require(usable, f"{name} uses {fibre.id}, which is down or one-way")
        if _nodes_along(offer.source, under)[-1:] != [offer.target]:
            under.reverse()
        joined = under and _nodes_along(offer.source, under)[-1:] == [offer.target]
        require(joined, f"the route of {name} does not join its ends")
        designs = (
            offer.designs if isinstance(offer, pb.LogicalLink) else _generated_designs(request, chosen, under)
        )
        design = next((design for design in designs if design.id == chosen.design), None)
        if design is None:
            raise InvalidAnswerError(f"{name} cannot have the design {chosen.design}")
        if is_described(chosen):
            stated = chosen.source, chosen.target, chosen.physical_links, chosen.capacity
            true = offer.source, offer.target, offer.physical_links, design.capacity
            require(stated == true, f"the ends, fibres or capacity of {name} are misstated")
        links[chosen.id] = Built((offer.source, offer.target), under, design, chosen.id not in listed)
    for kept in request.installed.logical_links:
        stays = kept.id in links and links[kept.id].design.id == kept.design
        require(stays, f"the installed logical link {kept.id} is not kept")
    return links


def is_described(link: pb.BuiltLink) -> bool:
    """Whether it says more than its id and design, which are enough for a listed link."""
    return link != pb.BuiltLink(id=link.id, design=link.design)


def _nodes_along(node: str, fibres: list[network_pb2.Link]) -> list[str]:
    """The node at which each fibre is entered, then the last; empty if they do not follow each other."""
    nodes = [node]
    for fibre in fibres:
        if nodes[-1] not in (fibre.source, fibre.target):
            return []
        nodes.append(fibre.target if nodes[-1] == fibre.source else fibre.source)
    return nodes


def total_along(node: str, fibres: list[network_pb2.Link], field: str, default: float) -> float:
    """The sum of the fibres' "metric" or "delay", in the direction that leaves this node."""
    total = 0.0
    for fibre, tail in zip(fibres, _nodes_along(node, fibres), strict=False):
        given = {each.name: value for each, value in fibre.ListFields()}
        ahead = given.get(field, default)
        total += ahead if tail == fibre.source else given.get(f"reverse_{field}", ahead)
    return total


def _generated_designs(
    request: pb.DesignMultilayerRequest, link: pb.BuiltLink, under: list[network_pb2.Link]
) -> list[pb.LinkDesign]:
    generation = request.generation
    sites = {site.node for site in request.sites}
    require({link.source, link.target} <= sites, f"{link.id} does not join two sites")
    length = total_along(link.source, under, "metric", 1.0)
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
) -> None:
    chassis = {(site.node, design.id): design for site in request.sites for design in site.designs}
    cards = {card.id: card for card in request.cards}
    sites = {site.node: site for site in response.sites}
    require(len(sites) == len(response.sites), "a site has two designs")
    spare_ports: Counter[tuple[str, str]] = Counter()
    for node, site in sites.items():
        require((node, site.design) in chassis, f"site {node} cannot have the design {site.design}")
        require(cards.keys() >= set(site.cards), f"site {node} has an unknown card")
        fitted = [(cards[card], count) for card, count in site.cards.items()]
        design = chassis[node, site.design]
        require(sum(card.slots * count for card, count in fitted) <= design.slots, f"site {node} lacks slots")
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


def fibre_limit(request: pb.DesignMultilayerRequest, fibre: str) -> float:
    default = request.default_link_limit if request.HasField("default_link_limit") else math.inf
    return request.link_limits.get(fibre, default)


def check_fibres(
    request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse, links: dict[str, Built]
) -> None:
    counts = Counter(fibre.id for link in links.values() for fibre in link.fibres)
    for fibre, count in counts.items():
        require(count <= fibre_limit(request, fibre), f"{fibre} holds {count} logical links")
    stated = [
        (x.link, x.logical_links, x.limit if x.HasField("limit") else math.inf) for x in response.fibres
    ]
    true = [(fibre, count, fibre_limit(request, fibre)) for fibre, count in counts.items()]
    require(not stated or sorted(stated) == sorted(true), "the use of the fibres is misstated")


class Item(NamedTuple):
    """A chassis, a site's cards of one type, or a logical link."""

    kind: pb.MaterialKind.ValueType
    id: str  # of its design or card
    place: str  # the site, or the logical link
    price: float
    quantity: int
    installed: int

    @property
    def bought(self) -> int:
        return self.quantity - self.installed


def inventory(
    request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse, links: dict[str, Built]
) -> list[Item]:
    """For sites that `check_sites` has passed."""
    chassis = {(site.node, design.id): design.cost for site in request.sites for design in site.designs}
    cards = {card.id: card.cost for card in request.cards}
    old_sites = {site.node: dict(site.cards) for site in request.installed.sites}
    old_links = {link.id for link in request.installed.logical_links}
    items = []
    for site in response.sites:
        price = chassis[site.node, site.design]
        items.append(Item(pb.MATERIAL_KIND_CHASSIS, site.design, site.node, price, 1, site.node in old_sites))
        for card, count in sorted(site.cards.items()):
            installed = old_sites.get(site.node, {}).get(card, 0)
            items.append(Item(pb.MATERIAL_KIND_CARD, card, site.node, cards[card], count, installed))
    for name, link in links.items():
        items.append(
            Item(pb.MATERIAL_KIND_LINK, link.design.id, name, link.design.cost, 1, name in old_links)
        )
    return items


def purchases(items: list[Item]) -> list[Item]:
    return [item._replace(quantity=item.bought, installed=0) for item in items if item.bought]


def check_bill(lines: Sequence[pb.Material], items: list[Item]) -> None:
    true: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros(4))
    for kind, name, _, price, quantity, installed in items:
        true[kind, name] += (quantity, installed, quantity * price, (quantity - installed) * price)
    require(
        sorted((x.kind, x.id) for x in lines) == sorted(true), "the bill of materials lists other equipment"
    )
    for line in lines:
        stated = line.quantity, line.installed, line.cost, line.new_cost
        require(
            all(map(close, stated, true[line.kind, line.id])), f"the bill of materials misstates {line.id}"
        )
