"""Small multilayer requests, and a way to solve them."""

import itertools

from pathloom.multilayer.solve import design_multilayer
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Run
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2


def solve(request):
    return design_multilayer(request, Run(request.options))


def sketch(fibres, routes, demands, *, slots=4, capacity=10, diversification=0.5):
    """`routes` such as "AB ABC" are the candidates, named so. A link costs 10 per fibre, a shelf 100,
    and a card with one port 1."""
    request = pb.DesignMultilayerRequest(
        network=sketch_network(fibres),
        cards=[pb.Card(id="card", slots=1, cost=1, ports={"port": 1})],
        demands=sketch_demands(demands, diversification=diversification),
    )
    for node in request.network.nodes:
        request.sites.add(node=node.id, designs=[pb.NodeDesign(id="shelf", slots=slots, cost=100)])
    between = {frozenset((fibre.source, fibre.target)): fibre.id for fibre in request.network.links}
    for route in routes.split():
        under = [between[frozenset(hop)] for hop in itertools.pairwise(route)]
        design = pb.LinkDesign(id="wave", capacity=capacity, cost=10 * len(under), ports={"port": 1})
        request.logical_links.add(
            id=route, source=route[0], target=route[-1], physical_links=under, designs=[design]
        )
    return request


def built(response):
    return {link.id for link in response.logical_links}


def random_request(rng):
    """Four nodes and up to seven candidates, with every feature of the model now and then."""
    fibres = "A-B B-C C-D D-A" + rng.choice(["", " A-C", " A-C B-D"])
    express = ["ABC", "ADC", "BCD", "BAD", "ABCD"] + ["AC", "ACB"] * ("A-C" in fibres)
    routes = rng.sample(["AB", "BC", "CD", "DA"], rng.choice([3, 4, 4, 4])) + rng.sample(
        express, rng.randint(1, 3)
    )
    request = sketch(fibres, " ".join(routes), "")
    request.cards.add(
        id="mixed", slots=rng.randint(0, 2), cost=rng.randint(1, 9), ports={"port": 1, "fast": 1}
    )
    request.cards.add(id="dense", slots=1, cost=rng.randint(1, 9), ports={rng.choice(["port", "fast"]): 2})
    for site in request.sites:
        site.designs[0].cost = rng.randint(5, 30)
        site.designs.add(id="tiny", slots=rng.randint(0, 2), cost=rng.randint(0, 12))
    for link in request.logical_links:
        link.designs[0].capacity, link.designs[0].cost = rng.randint(1, 4), rng.randint(0, 12)
        if rng.random() < 0.6:
            link.designs.add(id="big", capacity=rng.randint(3, 9), cost=rng.randint(5, 25), ports={"fast": 1})
    for position in range(rng.randint(1, 3)):
        source, target = rng.sample("ABCD", 2)
        demand = request.demands.add(id=f"d{position}", source=source, target=target)
        demand.bandwidth, demand.diversification = rng.choice(
            [(2, 0.5), (4, 0.5), (3, 0.7), (3, 1), (1, 1), (4, 0.75)]
        )
        if rng.random() < 0.2:
            demand.constraints.max_hops = rng.randint(2, 3)
    for fibre in request.network.links:
        if rng.random() < 0.4:
            request.link_limits[fibre.id] = rng.randint(1, 2)
        if rng.random() < 0.2:
            fibre.srlgs.append("duct")
        if rng.random() < 0.02:
            fibre.state = network_pb2.LINK_STATE_DOWN
    request.failures.extend([network_pb2.RISK_KIND_SRLG] if rng.random() < 0.3 else [])
    if rng.random() < 0.2:
        request.installed.sites.add(node="A", design="shelf", cards={"dense": 1})
    if rng.random() < 0.2 and not any(fibre.state for fibre in request.network.links):
        request.installed.logical_links.add(id=routes[-1], design="wave")
    return request


def planners_request(rng):
    """A random request with duplex links, a ceiling and paid equipment, alone and mixed."""
    request = random_request(rng)
    request.duplex = rng.random() < 0.75
    if rng.random() < 0.6:
        del request.demands[2:]
        first = request.demands[0]
        back = request.demands.add(id="back", source=first.target, target=first.source)
        back.bandwidth, back.diversification = rng.choice([(1, 1), (2, 1), (2, 0.5)])
    if rng.random() < 0.5:
        request.max_utilisation = rng.choice([0.5, 0.7, 0.9])
        for link in request.logical_links:
            for design in link.designs:
                design.capacity += 2
    request.new_cost_only = rng.random() < 0.6
    if rng.random() < 0.5 and not any(fibre.state for fibre in request.network.links):
        request.installed.sites.add(node="B", design="shelf", cards={"card": 1})
        request.installed.logical_links.add(id=request.logical_links[0].id, design="wave")
    return request
