"""The least cost of a tiny request, by trying every design and every routing."""

import functools
import itertools
import math
from collections import Counter

from pathloom.v1 import network_pb2
from tests.support import simple_paths


def least_cost(request):
    """Infinite if there is no design."""
    return min((cost for cost, _ in valid_designs(request)), default=math.inf)


def valid_designs(request):
    """The cost of each valid design, and its link design or None per logical link."""
    links, installed = (
        request.logical_links,
        {link.id: link.design for link in request.installed.logical_links},
    )
    down = {fibre.id for fibre in request.network.links if fibre.state == network_pb2.LINK_STATE_DOWN}
    choices = [
        [design for design in link.designs if design.id == installed[link.id]]
        if link.id in installed
        else [None, *([] if down & set(link.physical_links) else link.designs)]
        for link in links
    ]
    loads, cost_of_site = possible_loads(request), functools.cache(functools.partial(site_cost, request))
    for designs in itertools.product(*choices):
        chosen = [(link, design) for link, design in zip(links, designs, strict=True) if design]
        crossings = Counter(fibre for link, _ in chosen for fibre in link.physical_links)
        if any(crossings[fibre] > limit for fibre, limit in request.link_limits.items()):
            continue
        capacity = [design.capacity if design else 0 for design in designs]
        if not any(all(x <= y for x, y in zip(load, capacity, strict=True)) for load in loads):
            continue
        cost = sum(design.cost for _, design in chosen)
        for node in request.network.nodes:
            ends_here = [design for link, design in chosen if node.id in (link.source, link.target)]
            ports = sum((Counter(dict(design.ports)) for design in ends_here), Counter())
            cost += cost_of_site(node.id, tuple(sorted(ports.items())))
        if cost < math.inf:
            yield cost, designs


def site_cost(request, node, ports):
    installed = next((site for site in request.installed.sites if site.node == node), None)
    if not ports and not installed:
        return 0
    chassis = [design for site in request.sites if site.node == node for design in site.designs]
    chassis = [design for design in chassis if not installed or design.id == installed.design]
    fewest = [installed.cards.get(card.id, 0) if installed else 0 for card in request.cards]
    most, least = max([1, *(count for _, count in ports)]), math.inf
    for counts in itertools.product(*(range(low, low + most + 1) for low in fewest)):
        fitted = list(zip(request.cards, counts, strict=True))
        if all(sum(card.ports.get(kind, 0) * n for card, n in fitted) >= count for kind, count in ports):
            slots, cost = sum(card.slots * n for card, n in fitted), sum(card.cost * n for card, n in fitted)
            least = min([least, *(cost + design.cost for design in chassis if design.slots >= slots)])
    return least


def possible_loads(request):
    """The least loads, per logical link, that valid routings of all demands give."""
    loads = [(0,) * len(request.logical_links)]
    for demand in request.demands:
        sums = {tuple(map(sum, zip(a, b, strict=True))) for b in demand_loads(request, demand) for a in loads}
        loads = []
        for load in sorted(sums, key=sum):
            if not any(all(x <= y for x, y in zip(other, load, strict=True)) for other in loads):
                loads.append(load)
    return loads


def demand_loads(request, demand):
    paths = paths_with_risks(request, demand)
    for units in itertools.combinations_with_replacement(paths, int(demand.bandwidth)):
        lost = Counter(risk for _, risks in units for risk in risks)
        if max(lost.values()) <= demand.diversification * demand.bandwidth:
            load = Counter(link for links, _ in units for link in links)
            yield tuple(load[link.id] for link in request.logical_links)


def paths_with_risks(request, demand):
    fibres = {fibre.id: fibre for fibre in request.network.links}
    logical, risks = network_pb2.Network(), {}
    for link in request.logical_links:
        logical.links.add(id=link.id, source=link.source, target=link.target)
        under = [fibres[name] for name in link.physical_links]
        risks[link.id] = {name for x in under for name in (x.id, x.source, x.target)} - {
            demand.source,
            demand.target,
        }
        risks[link.id] |= {
            name for x in under for name in x.srlgs if network_pb2.RISK_KIND_SRLG in request.failures
        }
    paths = simple_paths(logical, demand.source, demand.target, demand.constraints)
    return [(list(path.links), set().union(*(risks[link] for link in path.links))) for path in paths]
