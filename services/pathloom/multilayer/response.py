"""From a solution to the response."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from pathloom.kernels.arrays import Ints
from pathloom.multilayer.hardware.sites import equip
from pathloom.multilayer.logical_network import logical_network
from pathloom.multilayer.routability.whole_flows import routing_load
from pathloom.multilayer.state import Solution
from pathloom.problems.multilayer.problem import NO_LIMIT, Problem
from pathloom.routing.shortest import shortest_path
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2


def write_design(problem: Problem, solution: Solution) -> pb.DesignMultilayerResponse:
    """All but the outcome."""
    response = pb.DesignMultilayerResponse()
    design = solution.design
    bill = _Bill(problem.request)
    response.sites.extend(_sites(problem, design, bill))
    load = problem.by_way(routing_load(solution.routing, problem.pool_count))
    for position in np.flatnonzero(design):
        link = problem.links[position]
        chosen = problem.designs[position][design[position] - 1]
        ends = {"source": link.source, "target": link.target, "physical_links": link.physical_links}
        built = response.logical_links.add(id=link.id, design=chosen.id, capacity=chosen.capacity, **ends)
        built.load = load[0, position]
        if problem.request.duplex:
            built.reverse_load = load[1, position]
        bill.add(pb.MATERIAL_KIND_LINK, chosen, 1, link.id in bill.installed_links)
    response.routes.extend(_routes(problem, solution))
    response.bill_of_materials.extend(bill.lines[key] for key in sorted(bill.lines))
    response.logical_network.CopyFrom(
        logical_network(problem.request, problem.physical, response.logical_links)
    )
    for risk, count, limit in zip(problem.risks, problem.crossings_of(design), problem.limit, strict=True):
        if count and risk.kind == network_pb2.RISK_KIND_LINK:
            response.fibres.add(link=risk.id, logical_links=count, limit=limit if limit < NO_LIMIT else None)
    return response


class _Bill:
    def __init__(self, request: pb.DesignMultilayerRequest) -> None:
        self._new_only = request.new_cost_only
        self.installed_links = {link.id for link in request.installed.logical_links}
        self.lines: dict[tuple[int, str], pb.Material] = defaultdict(pb.Material)

    def add(
        self,
        kind: pb.MaterialKind.ValueType,
        item: pb.NodeDesign | pb.Card | pb.LinkDesign,
        quantity: int,
        installed: int,
    ) -> None:
        if self._new_only:
            quantity -= installed
            installed = 0
        if not quantity:
            return
        line = self.lines[kind, item.id]
        line.kind = kind
        line.id = item.id
        line.quantity += quantity
        line.installed += installed
        line.cost += quantity * item.cost
        line.new_cost += (quantity - installed) * item.cost


def _sites(problem: Problem, design: Ints, bill: _Bill) -> Iterator[pb.EquippedSite]:
    hardware = problem.hardware
    for node, ports in enumerate(problem.ports_of(design)):
        _, chassis, counts = equip(hardware, node, ports)
        if chassis < 0:
            continue
        site = pb.EquippedSite(node=problem.physical.node_ids[node], design=problem.chassis[node][chassis].id)
        bill.add(pb.MATERIAL_KIND_CHASSIS, problem.chassis[node][chassis], 1, int(hardware.installed[node]))
        for position in np.flatnonzero(counts):
            card = problem.request.cards[position]
            count = int(counts[position])
            site.cards[card.id] = count
            bill.add(pb.MATERIAL_KIND_CARD, card, count, int(hardware.installed_cards[node, position]))
        yield site


def _routes(problem: Problem, solution: Solution) -> Iterator[pb.DiverseRoute]:
    routed = dict(zip(problem.traffic.demand.tolist(), solution.routing, strict=True))
    node_index = problem.physical.node_index
    arcs = problem.layer.arcs
    hop = np.where(solution.design[arcs.link] > 0, 1.0, np.inf)
    for position, demand in enumerate(problem.request.demands):
        source = node_index[demand.source]
        target = node_index[demand.target]
        step = 1 if problem.request.duplex or source < target else -1
        flows = routed.get(position, Counter())
        if position not in routed:  # no bandwidth, or from a node to itself
            hops, path = shortest_path(arcs, hop, *(source, target)[::step])
            if hops <= (
                demand.constraints.max_hops if demand.constraints.HasField("max_hops") else len(node_index)
            ):
                flows[tuple(arcs.link[path].tolist())] = math.ceil(demand.bandwidth)
        route = pb.DiverseRoute(demand=demand.id)
        for pools, amount in flows.most_common():
            _write_path(problem, route.paths.add(bandwidth=amount).path, demand.source, pools[::step])
        yield route


def _write_path(problem: Problem, path: network_pb2.Path, node: str, pools: tuple[int, ...]) -> None:
    path.nodes.append(node)
    for link in (problem.links[pool % problem.link_count] for pool in pools):
        node = link.target if node == link.source else link.source
        path.nodes.append(node)
        path.links.append(link.id)
