"""From a request to a validated Problem."""

import math
from collections.abc import Mapping

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Ints, group_by
from pathloom.network.demands import Demands, read_demands
from pathloom.network.failures import Failures, check_risk_kinds, single_failures
from pathloom.network.graph import Arcs, Graph
from pathloom.network.read_network import read_network
from pathloom.problems.multilayer.candidates import candidate_links
from pathloom.problems.multilayer.equipment import check_equipment, check_installed
from pathloom.problems.multilayer.problem import NO_LIMIT, Hardware, Layer, Offers, Problem, WholeDemands
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2

# Keeps 0.29 * 100 from being rounded down to 28.
_ROUNDING = 1 + 1e-12


def read_problem(request: pb.DesignMultilayerRequest) -> Problem:
    check_risk_kinds(request.failures)
    physical = read_network(request.network, need_capacity=False)
    demands = read_demands(request.demands, physical, honours={"diversification", "max_hops"})
    check_equipment(request, physical)
    links = candidate_links(request, physical)
    check_installed(request, links)

    kinds = [network_pb2.RISK_KIND_NODE, network_pb2.RISK_KIND_LINK]
    kinds += [network_pb2.RISK_KIND_SRLG] * (network_pb2.RISK_KIND_SRLG in request.failures)
    failures = [single_failures(physical, [kind]) for kind in kinds]
    risks = [risk for group in failures for risk in group.risks]
    port_types = sorted({kind for card in request.cards for kind in card.ports})
    designs = [sorted(link.designs, key=lambda design: (design.capacity, design.cost)) for link in links]
    offered = {site.node: site.designs for site in request.sites}
    chassis = [sorted(offered.get(node, []), key=lambda design: design.slots) for node in physical.node_ids]
    traffic = _traffic(demands, request.duplex)
    if len(traffic.need) and not (request.logical_links or request.HasField("generation")):
        advice = "give link designs with their capacities and costs here, or list `logical_links`"
        raise InputError("generation.catalogue", f"is missing, so nothing can be built; {advice}")
    layer = _layer(physical, links, failures, duplex=False)
    offers = _offers(request, links, designs, port_types, float(traffic.need.sum()))
    hardware = _hardware(request, physical, chassis, port_types)
    return Problem(
        request,
        physical,
        links,
        designs,
        chassis,
        risks,
        port_types,
        layer,
        _layer(physical, links, failures, duplex=True) if request.duplex else layer,
        offers,
        hardware,
        traffic,
        read_limits(request, risks),
        _installed_cost(offers, hardware) if request.new_cost_only else 0.0,
    )


def _installed_cost(offers: Offers, hardware: Hardware) -> float:
    """An installed link or chassis has one offer, and any other link can stay unbuilt for nothing."""
    links = offers.cost.min(axis=1).sum()
    chassis = hardware.chassis_cost[hardware.installed].min(axis=1).sum()
    return float(links + chassis + (hardware.installed_cards @ hardware.card_cost).sum())


def _layer(physical: Graph, links: list[pb.LogicalLink], failures: list[Failures], *, duplex: bool) -> Layer:
    """With `duplex`, each direction is a link of its own, and the ways back come last."""
    nodes = physical.node_count
    risks_of_fibre: list[list[int]] = [[] for _ in physical.link_ids]
    hit = [fibres for group in failures for fibres in group.links]
    for risk, fibres in enumerate(hit):
        for fibre in fibres.tolist():
            risks_of_fibre[fibre].append(risk)
    risks_of_link = [
        sorted({risk for fibre in link.physical_links for risk in risks_of_fibre[physical.link_index[fibre]]})
        for link in links * (2 if duplex else 1)
    ]
    risks = np.array([risk for each in risks_of_link for risk in each], np.int64)
    owner = np.repeat(np.arange(len(risks_of_link)), [len(each) for each in risks_of_link])
    victim_start, order = group_by(risks, len(hit))
    risk_ends = np.full((len(hit), 2), -1)
    risk_ends[nodes : nodes + physical.link_count] = np.c_[physical.link_source, physical.link_target]

    named = [physical.node_index[end] for link in links for end in (link.source, link.target)]
    tails = np.array(named, np.int64)
    ends = tails.reshape(-1, 2)
    by_tail = np.argsort(tails, kind="stable")
    heads = ends[:, ::-1].ravel()
    link_of_arc = by_tail // 2
    if duplex:
        link_of_arc += by_tail % 2 * len(links)
        ends = np.concatenate([ends, ends[:, ::-1]])
    arcs = Arcs.build(nodes, tails[by_tail], heads[by_tail], link_of_arc, link_of_arc)
    return Layer(arcs, ends, group_by(owner, len(ends))[0], risks, victim_start, owner[order], risk_ends)


def _counts(counts: Mapping[str, int], names: list[str]) -> list[int]:
    return [counts.get(name, 0) for name in names]


def _offers(
    request: pb.DesignMultilayerRequest,
    links: list[pb.LogicalLink],
    designs: list[list[pb.LinkDesign]],
    port_types: list[str],
    total_need: float,
) -> Offers:
    shape = len(links), 1 + max(map(len, designs), default=0)
    offers = Offers(np.zeros(shape), np.full(shape, np.inf), np.zeros((*shape, len(port_types)), np.int64))
    installed = {link.id: link.design for link in request.installed.logical_links}
    for position, link in enumerate(links):
        if link.id not in installed:
            offers.cost[position, 0] = 0.0
        for level, design in enumerate(designs[position], 1):
            if installed.get(link.id, design.id) == design.id:
                offers.capacity[position, level] = min(_usable(request, design), total_need)
                offers.cost[position, level] = design.cost
                offers.ports[position, level] = _counts(design.ports, port_types)
    return offers


def _usable(request: pb.DesignMultilayerRequest, design: pb.LinkDesign) -> int:
    ceiling = request.max_utilisation * _ROUNDING if request.HasField("max_utilisation") else 1.0
    return math.floor(min(ceiling, 1.0) * design.capacity)


def _hardware(
    request: pb.DesignMultilayerRequest,
    physical: Graph,
    chassis: list[list[pb.NodeDesign]],
    port_types: list[str],
) -> Hardware:
    cards = request.cards
    shape = (physical.node_count, max([1, *map(len, chassis)]))
    card_ports = np.array([_counts(card.ports, port_types) for card in cards], np.int64)
    hardware = Hardware(
        chassis_slots=np.zeros(shape, np.int64),
        chassis_cost=np.full(shape, np.inf),
        card_slots=np.array([card.slots for card in cards], np.int64),
        card_cost=np.array([card.cost for card in cards], np.float64),
        card_ports=card_ports.reshape(len(cards), len(port_types)),
        installed=np.zeros(physical.node_count, np.bool_),
        installed_cards=np.zeros((physical.node_count, len(cards)), np.int64),
    )
    installed = {physical.node_index[site.node]: site for site in request.installed.sites}
    for node, site in installed.items():
        hardware.installed[node] = True
        hardware.installed_cards[node] = _counts(site.cards, [card.id for card in cards])
    for node, designs in enumerate(chassis):
        for position, design in enumerate(designs):
            if node not in installed or installed[node].design == design.id:
                hardware.chassis_slots[node, position] = design.slots
                hardware.chassis_cost[node, position] = design.cost
    return hardware


def _traffic(demands: Demands, duplex: bool) -> WholeDemands:
    carried = np.flatnonzero((demands.bandwidth > 0) & (demands.source != demands.target))
    # Demands are grouped by source, to share searches. Over shared links a path can be read either way.
    source = demands.source if duplex else np.minimum(demands.source, demands.target)
    target = demands.target if duplex else np.maximum(demands.source, demands.target)
    carried = carried[np.lexsort((demands.rule[carried], source[carried]))]
    some = demands.take(carried)
    need = np.ceil(some.bandwidth)
    max_hops = np.array([rules.max_hops for rules in some.rules], np.int64)[some.rule]
    most_lost = np.floor(some.diversification * need * _ROUNDING)
    return WholeDemands(carried, source[carried], target[carried], need, most_lost, max_hops)


def read_limits(request: pb.DesignMultilayerRequest, risks: list[network_pb2.Risk]) -> Ints:
    default = request.default_link_limit if request.HasField("default_link_limit") else NO_LIMIT
    limits = [
        request.link_limits.get(risk.id, default) if risk.kind == network_pb2.RISK_KIND_LINK else NO_LIMIT
        for risk in risks
    ]
    return np.array(limits, np.int64)
