"""Random studies, and their loads by the slow model of the routers."""

import itertools
import math
from collections import Counter

import numpy as np

from pathloom.v1 import network_pb2
from tests.segment_routing import Routers, sr_network

LINK, NODE, SRLG = network_pb2.RISK_KIND_LINK, network_pb2.RISK_KIND_NODE, network_pb2.RISK_KIND_SRLG


def random_study(rng, kind, nodes=5, links=7, demands=8, samples=3):
    request = kind(network=sr_network(rng, nodes, links, lan=rng.random() < 0.3), growth=rng.choice([1, 1.5]))
    for link in rng.sample(list(request.network.links), 2):
        link.srlgs.append("duct")
    for i in range(demands):
        source, target = (f"n{rng.randrange(nodes)}" for _ in range(2))
        rates = [rng.choice([0, 1, 2.5, 4, 7]) for _ in range(samples)]
        request.demands.add(id=f"d{i}", source=source, target=target, samples=rates)
    request.failures.extend(rng.choice([[LINK], [LINK], [LINK, SRLG], [NODE], []]))
    return request


def outages(network, kinds, pairs=False):
    """The links that are down in each state, the first being none."""
    links = network.links
    singles = [{link.id} for link in links if LINK in kinds]
    singles += [{x.id for x in links if n.id in (x.source, x.target)} for n in network.nodes if NODE in kinds]
    singles += [{x.id for x in links if x.srlgs}] * (SRLG in kinds)
    return [set(), *singles, *(a | b for a, b in itertools.combinations(singles, 2) if pairs)]


def pool_loads(network, demands, down):
    """The greatest over the samples, by (link, source)."""
    routers, loads = Routers(network, down), Counter()
    for demand in demands:
        for hop, share in routers.shares(routers.towards(demand.source, demand.target)).items():
            loads[routers.pool(hop)] += share * np.array(demand.samples or [demand.bandwidth])
    return Counter({pool: series.max() for pool, series in loads.items()})


def least_bill(request):
    def bill(built):
        network = network_pb2.Network(nodes=request.network.nodes, links=request.network.links)
        network.links.extend(candidate.link for candidate in built)
        capacity, modules = {link.id: link.capacity for link in network.links}, Counter()
        for down in outages(network, request.failures):
            ceiling = request.max_failure_utilisation if down else request.max_utilisation
            for (link, _), load in pool_loads(network, request.demands, down).items():
                lack = request.growth * load / ceiling - capacity[link]
                modules |= Counter({link: math.ceil(lack / request.module.capacity - 1e-9)})
        return sum(candidate.cost for candidate in built) + request.module.cost * modules.total()

    sizes = range(len(request.candidates) + 1)
    return min(bill(built) for size in sizes for built in itertools.combinations(request.candidates, size))


def counted(request, tolerance, rng):
    """Put counters in the place of the request's traffic, and return that."""
    true = {demand.id: demand.samples[0] for demand in request.demands}
    for demand in request.demands:
        demand.bandwidth = demand.samples[0]
        demand.ClearField("samples")
    loads, routers = pool_loads(request.network, request.demands, ()), Routers(request.network)

    def read(rate):
        return rate * rng.uniform(1 - tolerance / 2, 1 + tolerance / 2)

    request.counters.tolerance = tolerance
    for link, source in dict.fromkeys(map(routers.pool, routers.metric)):
        request.counters.links.add(link=link, source=source, bandwidth=read(loads[link, source]))
    for node in request.network.nodes:
        sent = sum(true[x.id] for x in request.demands if x.source == node.id)
        received = sum(true[x.id] for x in request.demands if x.target == node.id)
        request.counters.nodes.add(node=node.id, ingress=read(sent), egress=read(received))
    for demand in request.demands:
        demand.bandwidth = 0
    return true
