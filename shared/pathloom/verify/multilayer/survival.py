"""The routes of a design, and what each failure takes of them."""

import math
from collections import Counter

from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.verify.checks import require
from pathloom.verify.multilayer.equipment import Built, is_described

# Keeps 0.29 * 100 from counting as less than 29.
ROUNDING = 1 + 1e-12


def check_routes(
    request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse, links: dict[str, Built]
) -> None:
    routes = {route.demand: route for route in response.routes}
    one_each = len(routes) == len(response.routes) and routes.keys() == {
        demand.id for demand in request.demands
    }
    require(one_each, "there is not exactly one route per demand")
    with_srlgs = network_pb2.RISK_KIND_SRLG in request.failures
    risks = {name: risks_of(link.fibres, with_srlgs) for name, link in links.items()}
    load: Counter[tuple[str, bool]] = Counter()  # by link, and whether it is the way back of a duplex one
    for demand in request.demands:
        name = f"demand {demand.id}"
        need = math.ceil(demand.bandwidth)
        lost: Counter[str] = Counter()
        for flow in routes[demand.id].paths:
            require(
                flow.bandwidth >= 0 and flow.bandwidth.is_integer(), f"a flow of {name} is not a whole number"
            )
            _check_path(demand, flow.path, links)
            for link, tail in zip(flow.path.links, flow.path.nodes, strict=False):
                load[link, request.duplex and tail != links[link].ends[0]] += int(flow.bandwidth)
            lost.update(
                dict.fromkeys(set().union(*(risks[link] for link in flow.path.links)), int(flow.bandwidth))
            )
        require(sum(flow.bandwidth for flow in routes[demand.id].paths) >= need, f"{name} is short")
        del lost[f"node {demand.source}"], lost[f"node {demand.target}"]
        share = demand.diversification if demand.HasField("diversification") else 1
        for risk, amount in lost.most_common(1):
            require(amount <= share * need * ROUNDING, f"{name} loses {amount} Mb/s with {risk}")
    for (link, _), amount in load.items():
        require(
            amount <= usable_capacity(request, links[link].design),
            f"logical link {link} cannot carry {amount} Mb/s",
        )
    for built in filter(is_described, response.logical_links):
        for back, stated in ((False, built.load), (True, built.reverse_load)):
            amount = load[built.id, back]
            require(stated == amount, f"logical link {built.id} carries {amount} Mb/s, not {stated}")


def usable_capacity(request: pb.DesignMultilayerRequest, design: pb.LinkDesign) -> int:
    """The whole Mb/s that fit under the ceiling on utilisation."""
    share = min(request.max_utilisation * ROUNDING, 1) if request.HasField("max_utilisation") else 1
    return math.floor(share * design.capacity)


def risks_of(fibres: list[network_pb2.Link], with_srlgs: bool) -> set[str]:
    """What takes down a logical link over these fibres."""
    risks = {f"link {fibre.id}" for fibre in fibres}
    risks.update(f"node {end}" for fibre in fibres for end in (fibre.source, fibre.target))
    return risks | {f"SRLG {name}" for fibre in fibres for name in fibre.srlgs if with_srlgs}


def _check_path(demand: network_pb2.Demand, path: network_pb2.Path, links: dict[str, Built]) -> None:
    name = f"a path of demand {demand.id}"
    nodes = list(path.nodes)
    require(len(set(nodes)) == len(nodes) == len(path.links) + 1, f"{name} is not simple")
    require((nodes[0], nodes[-1]) == (demand.source, demand.target), f"{name} does not join its ends")
    for link, *ends in zip(path.links, nodes, nodes[1:], strict=False):
        require(link in links and set(links[link].ends) == set(ends), f"{name} cannot go by {link}")
    limited = demand.constraints.HasField("max_hops")
    require(not limited or len(path.links) <= demand.constraints.max_hops, f"{name} has too many hops")
