"""The least cost of a tiny request, by trying every design and every routing."""

import functools
import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np

from pathloom.v1 import network_pb2
from tests.support import simple_paths


def least_cost(request):
    """Infinite if there is no design."""
    return min((cost for cost, _ in valid_designs(request)), default=math.inf) - sunk_cost(request)


def sunk_cost(request):
    if not request.new_cost_only:
        return 0
    price = {(link.id, x.id): x.cost for link in request.logical_links for x in link.designs}
    price |= {(site.node, x.id): x.cost for site in request.sites for x in site.designs}
    total = sum(price[link.id, link.design] for link in request.installed.logical_links)
    for site in request.installed.sites:
        total += price[site.node, site.design]
        total += sum(card.cost * site.cards.get(card.id, 0) for card in request.cards)
    return total


def pools(request):
    """What a flow can load: a link by its id, and the way back of a duplex one."""
    ids = [link.id for link in request.logical_links]
    return ids + [f"{name} back" for name in ids if request.duplex]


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
        ceiling = Fraction(str(request.max_utilisation or 1))
        capacity = [int(ceiling * int(design.capacity)) if design else 0 for design in designs]
        capacity *= 1 + request.duplex
        if not (loads <= np.array(capacity, np.int8)).all(axis=1).any():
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
    """The least loads, per pool, that valid routings of all demands give."""
    width = len(pools(request))
    loads = np.zeros((1, width), np.int8)
    for demand in request.demands:
        own = least_rows(np.array(list(demand_loads(request, demand)), np.int8).reshape(-1, width))
        loads = (loads[:, None] + own).reshape(-1, width)
        loads = least_rows(loads) if len(loads) < 2000 else loads
    return loads


def least_rows(rows):
    rows = rows[np.argsort(rows.sum(axis=1))]
    kept = rows[:0]
    while len(rows):
        kept = np.vstack([kept, rows[0]])
        rows = rows[(rows < rows[0]).any(axis=1)]
    return kept


def demand_loads(request, demand):
    paths = paths_with_risks(request, demand)
    for units in itertools.combinations_with_replacement(paths, int(demand.bandwidth)):
        lost = Counter(risk for _, risks in units for risk in risks)
        if max(lost.values()) <= demand.diversification * demand.bandwidth:
            load = Counter(link for links, _ in units for link in links)
            yield tuple(load[pool] for pool in pools(request))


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
    source = {link.id: link.source for link in request.logical_links}

    def loaded(path):
        hops = zip(path.links, path.nodes, strict=False)
        return [f"{link} back" if request.duplex and tail != source[link] else link for link, tail in hops]

    return [(loaded(path), set().union(*(risks[link] for link in path.links))) for path in paths]
