"""One look at all the counters of a live network."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from pathloom.feed.counters.matching import Direction, Matcher
from pathloom.feed.counters.prometheus import Exporter, Prometheus, Rate
from pathloom.network.links import is_lan
from pathloom.v1 import network_pb2
from pathloom.v1.counters_pb2 import Counters
from pathloom.v1.live_pb2 import Revision

_FULLEST = 10
_NOISE_SHARE = 0.001  # of the narrowest link


@dataclass(frozen=True)
class Queries:
    interfaces: Exporter
    policies: str = ""  # these count a demand only while it has a policy
    flows: str = ""  # these count a demand wherever it goes
    ingress: str = ""
    egress: str = ""


class Accuracy(NamedTuple):
    """A rate is right to within a share of itself, plus some Mb/s."""

    tolerance: float
    noise: float | None = None  # by default, it follows from the links' capacities


class Counted(NamedTuple):
    """What a counter is of."""

    kind: str  # "link", "demand", "ingress" or "egress"
    name: str
    source: str = ""  # of a link's direction

    def __str__(self) -> str:
        return f"{self.kind} {self.name}" + (f" from {self.source}" if self.source else "")


class Survey:
    """Every direction of a link that is up needs a counter, and with a query for them, every policy."""

    def __init__(
        self, prometheus: Prometheus, queries: Queries, accuracy: Accuracy, revision: Revision, now: float
    ) -> None:
        self._links = {link.id: link for link in revision.definition.network.links}
        capacities = (
            rate for link in self._links.values() for rate in (link.capacity, link.reverse_capacity)
        )
        narrowest = min(filter(None, capacities), default=0.0)
        self._tolerance = accuracy.tolerance
        self._noise = _NOISE_SHARE * narrowest if accuracy.noise is None else accuracy.noise
        demands = {demand.id: demand for demand in (*revision.plan.demands, *revision.definition.demands)}
        matcher = Matcher(revision.definition.network, demands.values())
        self.matches: dict[Counted, list[Rate]] = {Counted("link", *way): [] for way in matcher.directions}
        self.unmatched: list[Rate] = []

        def ask(query: str) -> list[Rate]:
            return prometheus.rates(query, now) if query else []

        exporter = queries.interfaces
        addresses = defaultdict(list)
        for labels, *_ in ask(exporter.addresses):
            addresses[labels.get("instance"), labels.get(exporter.port)].append(labels.get("address", ""))

        def sender(rate: Rate) -> Direction | None:
            port = rate.labels.get("instance"), rate.labels.get(exporter.port)
            return matcher.sender(rate.labels, addresses[port])

        for rate in ask(exporter.sent):
            self.matches.get(Counted("link", *sender(rate) or ("", "")), self.unmatched).append(rate)
        for rate in ask(exporter.received) if any(is_lan(way[1]) for way in matcher.directions) else ():
            if way := matcher.from_lan(sender(rate)):
                self.matches.get(Counted("link", *way), self.unmatched).append(rate)
        for route in revision.plan.routes if queries.policies else ():
            self.matches[Counted("demand", route.demand)] = []
        for rate in ask(queries.policies):
            self.matches.get(Counted("demand", matcher.demand(rate.labels)), self.unmatched).append(rate)
        for rate in ask(queries.flows):
            name = matcher.demand(rate.labels)
            self._add(Counted("demand", name) if name in demands else None, rate)
        for kind, query in (("ingress", queries.ingress), ("egress", queries.egress)):
            for rate in ask(query):
                name = matcher.router(rate.labels)
                self._add(Counted(kind, name) if name else None, rate)

    def faults(self) -> dict[Counted, str]:
        """Why each counter that has no rate has none."""
        found = {}
        for counted, rates in self.matches.items():
            if not rates:
                found[counted] = "has no counter"
            elif bad := next((rate for rate in rates if rate.fault), None):
                found[counted] = f"has a counter that {bad.fault}: {bad.series}"
            else:
                least, most = (end(rates, key=lambda rate: rate.megabits) for end in (min, max))
                margins = self._tolerance * (least.megabits + most.megabits) + 2 * self._noise
                if most.megabits - least.megabits > margins:
                    found[counted] = f"has counters that disagree: {least.series} and {most.series}"
        return found

    def counters(self) -> Counters:
        """Those without a fault. A shared link needs both of its ways."""
        faults = self.faults()
        counters = Counters(tolerance=self._tolerance, noise=self._noise)
        pools: defaultdict[Direction, float] = defaultdict(float)
        nodes: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for counted, rates in self.matches.items():
            megabits = math.nan if counted in faults else max(rate.megabits for rate in rates)
            if counted.kind == "link":
                is_shared = self._links[counted.name].mode == network_pb2.LINK_MODE_SHARED
                pools[counted.name, "" if is_shared else counted.source] += megabits
            elif counted in faults:
                continue
            elif counted.kind == "demand":
                counters.demands.add(demand=counted.name, bandwidth=megabits)
            else:
                nodes[counted.name][counted.kind] = megabits
        for (link, source), megabits in pools.items():
            if not math.isnan(megabits):
                counters.links.add(link=link, source=source, bandwidth=megabits)
        for name, edge in nodes.items():
            counters.nodes.add(node=name, ingress=edge.get("ingress"), egress=edge.get("egress"))
        return counters

    def fullest(self, counters: Counters) -> list[network_pb2.PoolLoad]:
        """The fullest first."""
        loads = []
        for counter in counters.links:
            link = self._links[counter.link]
            backwards = counter.source == link.target and link.HasField("reverse_capacity")
            if capacity := link.reverse_capacity if backwards else link.capacity:
                pool = network_pb2.Pool(link=link.id, source=counter.source)
                loads.append(network_pb2.PoolLoad(pool=pool, capacity=capacity, working=counter.bandwidth))
        return sorted(loads, key=lambda load: -load.working / load.capacity)[:_FULLEST]

    def _add(self, counted: Counted | None, rate: Rate) -> None:
        (self.matches.setdefault(counted, []) if counted else self.unmatched).append(rate)
