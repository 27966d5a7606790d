"""The checks of a request's equipment lists."""

from collections.abc import Mapping, Sequence

from pathloom.network.graph import Graph
from pathloom.network.validation import Faults, quoted
from pathloom.v1 import multilayer_pb2 as pb

MAX_NODES = 500
MAX_CANDIDATES = 3_000
MAX_DEMANDS = 20_000
MAX_DESIGNS = 16
MAX_CARDS = 16
# Keeps every sum of flows a whole number that a double holds with digits to spare.
MAX_BANDWIDTH = 1e9
MAX_PORTS = 1_000


def check_equipment(request: pb.DesignMultilayerRequest, physical: Graph) -> None:
    faults = Faults()
    faults.at_most("network.nodes", physical.node_count, MAX_NODES)
    faults.at_most("demands", len(request.demands), MAX_DEMANDS)
    faults.at_most("logical_links", len(request.logical_links), MAX_CANDIDATES)
    faults.at_most("cards", len(request.cards), MAX_CARDS)
    faults.known_enum("method", request.method, pb.MultilayerMethod.values())
    if request.HasField("max_utilisation") and not 0 < request.max_utilisation <= 1:
        problem = f"must be above 0 and at most 1, such as 0.8, not {request.max_utilisation:g}"
        faults.add("max_utilisation", problem)
    _check_sites(request, physical, faults)
    port_types = {kind for card in request.cards for kind, count in card.ports.items() if count}
    faults.index_ids("logical_links", (link.id for link in request.logical_links))
    for position, link in enumerate(request.logical_links):
        at = f"logical_links[{position}]"
        _check_route(link, physical, at, faults)
        _check_designs(link.designs, port_types, f"{at}.designs", "", faults)
    if request.HasField("generation"):
        _check_generation(request.generation, port_types, faults)
    for fibre in sorted(request.link_limits):
        faults.look_up(f"link_limits[{quoted(fibre)}]", fibre, physical.link_index, "physical link")
    for position, demand in enumerate(request.demands):
        if demand.bandwidth > MAX_BANDWIDTH:
            faults.add(f"demands[{position}].bandwidth", f"must be at most {MAX_BANDWIDTH:g} Mb/s here")
    faults.raise_any()


def check_installed(request: pb.DesignMultilayerRequest, candidates: Sequence[pb.LogicalLink]) -> None:
    """`candidates` are the links that can be built, generated ones included."""
    faults = Faults()
    installed = request.installed
    chassis = {site.node: _positions(site.designs) for site in request.sites}
    designs = {link.id: _positions(link.designs) for link in candidates}
    faults.index_ids("installed.sites", (site.node for site in installed.sites), "node")
    faults.index_ids("installed.logical_links", (link.id for link in installed.logical_links))
    for position, site in enumerate(installed.sites):
        at = f"installed.sites[{position}]"
        if faults.look_up(f"{at}.node", site.node, dict.fromkeys(chassis, 0), "site") >= 0:
            faults.look_up(f"{at}.design", site.design, chassis[site.node], "node design")
        for card in sorted(site.cards):
            faults.look_up(f"{at}.cards[{quoted(card)}]", card, _positions(request.cards), "card")
    for position, link in enumerate(installed.logical_links):
        at = f"installed.logical_links[{position}]"
        if link.id in designs:
            faults.look_up(f"{at}.design", link.design, designs[link.id], "link design")
        else:
            faults.add(f"{at}.id", f"{quoted(link.id)} is not a logical link that can be built")
    faults.raise_any()


def _positions(items: Sequence[pb.NodeDesign | pb.LinkDesign | pb.Card]) -> dict[str, int]:
    return {item.id: position for position, item in enumerate(items)}


def _check_sites(request: pb.DesignMultilayerRequest, physical: Graph, faults: Faults) -> None:
    faults.index_ids("sites", (site.node for site in request.sites), "node")
    for position, site in enumerate(request.sites):
        at = f"sites[{position}]"
        if site.node:
            faults.look_up(f"{at}.node", site.node, physical.node_index, "node")
        faults.at_most(f"{at}.designs", len(site.designs), MAX_DESIGNS)
        faults.index_ids(f"{at}.designs", (design.id for design in site.designs))
        for index, design in enumerate(site.designs):
            faults.amount(f"{at}.designs[{index}].cost", design.cost)
    faults.index_ids("cards", (card.id for card in request.cards))
    for position, card in enumerate(request.cards):
        faults.amount(f"cards[{position}].cost", card.cost)
        _check_port_counts(card.ports, f"cards[{position}].ports", faults)


def _check_port_counts(ports: Mapping[str, int], at: str, faults: Faults) -> None:
    for kind, count in sorted(ports.items()):
        if count > MAX_PORTS:
            faults.add(f"{at}[{quoted(kind)}]", f"must be at most {MAX_PORTS}, not {count}")


def _check_designs(
    designs: Sequence[pb.LinkDesign], port_types: set[str], place: str, suffix: str, faults: Faults
) -> None:
    faults.at_most(place, len(designs), MAX_DESIGNS)
    faults.index_ids(place, (design.id for design in designs), f"{suffix}.id"[1:])
    for position, design in enumerate(designs):
        at = f"{place}[{position}]{suffix}"
        faults.amount(f"{at}.capacity", design.capacity)
        faults.amount(f"{at}.cost", design.cost)
        _check_port_counts(design.ports, f"{at}.ports", faults)
        for kind, count in sorted(design.ports.items()):
            if count and kind not in port_types:
                faults.add(f"{at}.ports", f"no card has ports of type {quoted(kind)}")


def _check_route(link: pb.LogicalLink, physical: Graph, at: str, faults: Faults) -> None:
    source = faults.look_up(f"{at}.source", link.source, physical.node_index, "node")
    target = faults.look_up(f"{at}.target", link.target, physical.node_index, "node")
    fibres = [
        faults.look_up(f"{at}.physical_links[{hop}]", name, physical.link_index, "physical link")
        for hop, name in enumerate(link.physical_links)
    ]
    if min(source, target, *fibres) < 0:
        return
    if len(set(fibres)) < len(fibres):
        faults.add(f"{at}.physical_links", "names a physical link twice")
    elif _far_end(physical, source, fibres) != target and _far_end(physical, target, fibres) != source:
        ends = f"{quoted(link.source)} to {quoted(link.target)}"
        faults.add(f"{at}.physical_links", f"do not lead, in order, from {ends}")


def _far_end(physical: Graph, node: int, fibres: list[int]) -> int:
    for fibre in fibres:
        ends = int(physical.link_source[fibre]), int(physical.link_target[fibre])
        if node not in ends:
            return -1
        node = sum(ends) - node
    return node


def _check_generation(generation: pb.LinkGeneration, port_types: set[str], faults: Faults) -> None:
    place = "generation.catalogue"
    if not generation.catalogue:
        faults.add(place, "is missing")
    _check_designs([entry.design for entry in generation.catalogue], port_types, place, ".design", faults)
    for position, entry in enumerate(generation.catalogue):
        faults.amount(f"{place}[{position}].cost_per_length", entry.cost_per_length)
        faults.amount(f"{place}[{position}].reach", entry.reach)
    faults.amount("generation.reach", generation.reach)
    for field, value in generation.ListFields():
        if field.name in ("routes_per_pair", "links_per_route") and not value:
            faults.add(f"generation.{field.name}", "must be at least 1")
