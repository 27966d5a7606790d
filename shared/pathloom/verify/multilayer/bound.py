"""The lower bound that a certificate's prices prove, by Lagrangian relaxation.

Let each demand pay for the links that it uses, each link for its ports and fibres, and let sites and
fibres be paid. The payments cancel or leave a surplus, so no design costs less than the sum of

    demands  bandwidth * (cheapest path, with risks paid once) - what it may lose * (sum of its risk prices)
    links    least over designs of cost + ports + fibres - the most that its capacity can earn
    sites    least over chassis and fractional cards of cost - what their ports earn
    fibres   - price * limit

A duplex link has prices, and earns, in each direction. The cost includes what is installed.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.network.graph import Graph
from pathloom.problems.multilayer.candidates import candidate_links
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.verify.checks import require
from pathloom.verify.multilayer.equipment import fibre_limit
from pathloom.verify.multilayer.survival import ROUNDING, risks_of, usable_capacity
from pathloom.verify.stacked_distances import stacked_distances

# Partial paths of one demand. If they run out, the least estimate among the rest is still a bound.
_MOST_STEPS = 5_000
_DEMANDS_AT_ONCE = 200
_RISK_NAMES = {network_pb2.RISK_KIND_NODE: "node", network_pb2.RISK_KIND_SRLG: "SRLG"}

_PortPrices = dict[tuple[str, str], float]  # by node and port type


def certified_bound(
    request: pb.DesignMultilayerRequest, certificate: pb.MultilayerCertificate, physical: Graph
) -> float:
    links = candidate_links(request, physical)
    by_id = {demand.id: demand for demand in request.demands}
    priced = [each.demand for each in certificate.demands]
    require(
        len(by_id.keys() & set(priced)) == len(priced),
        "the certificate prices an unknown demand, or one twice",
    )
    demands = [by_id[name] for name in priced]
    lengths = _read_lengths(certificate, links, 2 if request.duplex else 1)
    ports = {(site.node, kind): price for site in certificate.ports for kind, price in site.prices.items()}
    _require_prices([*ports.values(), *certificate.fibre_prices.values()])
    rent = {fibre: price for fibre, price in certificate.fibre_prices.items() if price}

    need = np.array([math.ceil(demand.bandwidth) for demand in demands], np.float64)
    shares = [demand.diversification if demand.HasField("diversification") else 1 for demand in demands]
    most_lost = np.floor(shares * need * ROUNDING)
    cheapest, risk_totals = _PathSearch(request, certificate, physical, links).price(demands, lengths)
    total = np.maximum(need[need > 0] * cheapest[need > 0] - (most_lost * risk_totals)[need > 0], 0).sum()
    installed = {link.id: link.design for link in request.installed.logical_links}
    for link, own in zip(links, lengths.T, strict=True):
        total += _link_term(request, link, installed.get(link.id), own, most_lost, ports, rent)
    total += sum(_site_term(request, site, links, ports) for site in request.sites)
    total -= sum(price * fibre_limit(request, fibre) for fibre, price in rent.items())
    return max(float(total), 0.0)


def _require_prices(prices: Iterable[float]) -> None:
    require(
        all(0 <= price < math.inf for price in prices), "a price of the certificate is negative or not finite"
    )


def _require_entries(positions: Sequence[int], prices: Sequence[float], count: int) -> None:
    well_formed = len(positions) == len(set(positions)) == len(prices) and max(positions, default=-1) < count
    require(well_formed, "the certificate is malformed")
    _require_prices(prices)


def _read_lengths(certificate: pb.MultilayerCertificate, links: list[pb.LogicalLink], ways: int) -> Floats:
    """[demand of the certificate, direction, link]. A shared link has one price for both directions."""
    index = {link.id: position for position, link in enumerate(links)}
    count = ways * len(links)
    seen: Counter[str] = Counter()
    listed = []
    for name in certificate.links:
        listed.append(index.get(name, count) + seen[name] * len(links))
        seen[name] += 1
    _require_entries(listed, certificate.link_prices, count)
    column = np.array(listed, np.int64)
    lengths = np.zeros((len(certificate.demands), count))
    lengths[:, column] = certificate.link_prices
    for row, prices in zip(lengths, certificate.demands, strict=True):
        _require_entries(prices.links, prices.link_prices, len(listed))
        row[column[prices.links[:]]] += prices.link_prices[:]
    return lengths.reshape(len(lengths), ways, len(links))


def _link_term(
    request: pb.DesignMultilayerRequest,
    link: pb.LogicalLink,
    installed: str | None,
    lengths: Floats,
    most_lost: Floats,
    ports: _PortPrices,
    rent: Mapping[str, float],
) -> float:
    """No demand puts more on a link than it may lose, so the link earns most from the dearest ones.

    `lengths` is [direction, demand].
    """
    curves = []
    for one_way in lengths:
        dearest = np.argsort(-one_way)
        filled = np.cumsum(np.append(0.0, most_lost[dearest]))
        curves.append((filled, np.cumsum(np.append(0.0, (most_lost * one_way)[dearest]))))
    options = [0.0] if installed is None else []
    for design in link.designs:
        if installed in (None, design.id):
            ends = link.source, link.target
            paid = sum(
                count * ports.get((end, kind), 0.0) for end in ends for kind, count in design.ports.items()
            )
            paid += sum(rent.get(fibre, 0.0) for fibre in link.physical_links)
            earned = sum(float(np.interp(usable_capacity(request, design), *curve)) for curve in curves)
            options.append(design.cost + paid - earned)
    return min(options)


def _site_term(
    request: pb.DesignMultilayerRequest, site: pb.Site, links: list[pb.LogicalLink], ports: _PortPrices
) -> float:
    """Some best design has no more of a card than would serve all of the site's links alone."""
    wanted: Counter[str] = Counter()
    for link in links:
        if site.node in (link.source, link.target):
            most: Counter[str] = Counter()
            for design in link.designs:
                most |= Counter(dict(design.ports))
            wanted += most
    installed = next((each for each in request.installed.sites if each.node == site.node), None)
    fixed = 0.0
    taken = 0
    gainful = []
    for card in request.cards:
        net = card.cost - sum(count * ports.get((site.node, kind), 0.0) for kind, count in card.ports.items())
        present = installed.cards.get(card.id, 0) if installed else 0
        enough = max(
            (math.ceil(wanted[kind] / count) for kind, count in card.ports.items() if count), default=0
        )
        fixed += present * net
        taken += present * card.slots
        if net < 0 and enough > present:
            gainful.append((net / card.slots if card.slots else -math.inf, net, card.slots, enough - present))
    options = [] if installed else [0.0]
    for chassis in site.designs:
        if not installed or installed.design == chassis.id:
            options.append(chassis.cost + fixed)
            free: float = chassis.slots - taken
            for _, net, slots, room in sorted(gainful):
                fitted = min(room, free / slots) if slots else room
                options[-1] += fitted * net
                free -= fitted * slots
    return min(options)


class _PathSearch:
    """A* over partial paths, each with the set of risks that it has paid for as the bits of an integer."""

    def __init__(
        self,
        request: pb.DesignMultilayerRequest,
        certificate: pb.MultilayerCertificate,
        physical: Graph,
        links: list[pb.LogicalLink],
    ) -> None:
        self._certificate = certificate
        self._physical = physical
        self._risks = [f"{_RISK_NAMES.get(risk.kind, 'link')} {risk.id}" for risk in certificate.risks]
        with_srlgs = network_pb2.RISK_KIND_SRLG in request.failures
        self._leaving: list[list[tuple[int, int]]] = [[] for _ in physical.node_ids]
        self._touched = []
        ends = [(physical.node_index[link.source], physical.node_index[link.target]) for link in links]
        for position, (link, (source, target)) in enumerate(zip(links, ends, strict=True)):
            self._leaving[source].append((position, target))
            self._leaving[target].append((len(links) + position, source))
            hit = risks_of(
                [request.network.links[physical.link_index[x]] for x in link.physical_links], with_srlgs
            )
            self._touched.append(sum(1 << bit for bit, risk in enumerate(self._risks) if risk in hit))
        self._touched *= 2  # Arc e is link e from its source, and the ways back follow.
        self._ends = np.array(ends, np.int64).reshape(-1, 2)

    def price(self, demands: list[network_pb2.Demand], lengths: Floats) -> tuple[Floats, Floats]:
        """Per demand, a lower bound on its cheapest path, and the sum of its risk prices."""
        nodes = self._physical.node_count
        targets = np.array([self._physical.node_index[demand.target] for demand in demands], np.int64)
        # Each arc is turned round, since the search from a target must give the distances to it.
        arcs = self._ends.T[::-1].ravel(), self._ends.T.ravel()
        lengths = np.concatenate([lengths[:, 0], lengths[:, -1]], axis=1)
        cheapest = np.zeros(len(demands))
        totals = np.zeros(len(demands))
        for chosen in np.array_split(np.arange(len(demands)), len(demands) // _DEMANDS_AT_ONCE + 1):
            ahead = stacked_distances(nodes, *arcs, lengths[chosen], targets[chosen], nodes)
            for row, estimates in zip(chosen.tolist(), ahead.tolist(), strict=True):
                demand = demands[row]
                own = self._certificate.demands[row]
                _require_entries(own.risks, own.risk_prices, len(self._risks))
                excepted = f"node {demand.source}", f"node {demand.target}"
                entries = zip(own.risks, own.risk_prices, strict=True)
                prices = {1 << risk: price for risk, price in entries if self._risks[risk] not in excepted}
                cheapest[row] = self._cheapest(demand, lengths[row].tolist(), prices, estimates)
                totals[row] = sum(prices.values())
        return cheapest, totals

    def _cheapest(
        self, demand: network_pb2.Demand, lengths: list[float], prices: dict[int, float], ahead: list[float]
    ) -> float:
        @cache
        def price(risks: int) -> float:
            total = 0.0
            while risks:
                total += prices[risks & -risks]
                risks &= risks - 1
            return total

        source = self._physical.node_index[demand.source]
        target = self._physical.node_index[demand.target]
        limited = demand.constraints.HasField("max_hops")
        priced = sum(prices)
        settled: list[list[tuple[float, int, int]]] = [[] for _ in ahead]
        heap = [(ahead[source], 0.0, source, 0, 0)]
        for _ in range(_MOST_STEPS):
            if not heap or heap[0][2] == target:
                break
            _, spent, node, paid, hops = heapq.heappop(heap)
            # A rival dominates if it could pay for all that this path has paid and still cost no more.
            if any(h <= hops and cost + price(paid & ~p) <= spent for cost, p, h in settled[node]):
                continue
            settled[node].append((spent, paid, hops))
            if not limited or hops < demand.constraints.max_hops:
                for link, head in self._leaving[node]:
                    new = self._touched[link] & priced & ~paid
                    cost = spent + lengths[link] + price(new)
                    heapq.heappush(heap, (cost + ahead[head], cost, head, paid | new, hops + limited))
        return heap[0][0] if heap else math.inf
