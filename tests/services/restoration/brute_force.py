"""Restorable design by exhaustion, on the messages alone."""

import itertools
import math
from collections import Counter, defaultdict
from typing import NamedTuple

from pathloom.network.samples import sketch_network
from pathloom.v1 import network_pb2 as net
from pathloom.v1 import restoration_pb2 as pb
from tests.support import MODES, delay_of, random_constraints, simple_paths


class Figures(NamedTuple):
    working: dict
    spare: dict
    residual: dict
    totals: Counter  # by measure, Mb/s times metric or delay
    overlong: set  # the demands beyond the stretch limit
    lengths: dict  # of the longer path of each of those

    @property
    def fits(self):
        return min(self.residual.values(), default=0) >= -1e-9


class Oracle:
    def __init__(self, request):
        self.request = request
        self.links = {link.id: link for link in request.network.links}
        self.room, self.references = {}, {}
        for link in self.links.values():
            capacity = link.capacity * (link.reservable if link.HasField("reservable") else 1)
            self.room[self.pool(link.id, link.source)] = max(capacity - link.load, 0)
            if link.mode in (0, net.LINK_MODE_DUPLEX) and link.source != link.target:
                self.room[link.id, link.target] = capacity

    def pool(self, link, tail):
        return link, "" if self.links[link].mode == net.LINK_MODE_SHARED else tail

    def pools(self, path):
        return [self.pool(link, tail) for link, tail in zip(path.links, path.nodes, strict=False)]

    def risks(self, path):
        risks = {(net.RISK_KIND_LINK, link) for link in path.links}
        if net.RISK_KIND_NODE in self.request.failures:
            risks |= {(net.RISK_KIND_NODE, node) for node in path.nodes[1:-1]}
        if net.RISK_KIND_SRLG in self.request.failures:
            risks |= {(net.RISK_KIND_SRLG, name) for link in path.links for name in self.links[link].srlgs}
        return risks

    def shared(self, working, backup):
        return self.risks(working) & self.risks(backup if backup.links else working)

    def total(self, path, field):
        links = [self.links[name] for name in path.links]
        return sum(map(delay_of, links, path.nodes)) if field == "delay" else sum(x.metric for x in links)

    def reference(self, demand):
        """Every link has a delay, and no two pairs are equally long."""
        rules = net.PathConstraints()
        rules.CopyFrom(demand.constraints)
        for field in ("max_hops", "max_delay", "include_nodes"):
            rules.ClearField(field)

        def rank(pair):
            shared = {kind_id for kind_id in self.shared(*pair) if kind_id[0] != net.RISK_KIND_SRLG}
            lengths = [self.total(path, "delay") for path in pair]
            return len(shared), round(sum(lengths), 9), max(lengths)

        stops = demand.source, *demand.constraints.include_nodes, demand.target
        legs = (simple_paths(self.request.network, *ends, rules) for ends in itertools.pairwise(stops))
        ranks = (map(rank, itertools.product(paths, repeat=2)) for paths in legs)
        return sum(min(of_leg, default=(0, 0, math.inf))[2] for of_leg in ranks)

    def too_long(self, demand, path):
        if not self.request.HasField("max_stretch"):
            return False
        if demand.id not in self.references:
            self.references[demand.id] = self.reference(demand)
        return self.total(path, "delay") > self.request.max_stretch * self.references[demand.id] + 1e-9

    def pairs(self, demand, working=None):
        """The pairs that the request lets this demand use."""
        paths = simple_paths(self.request.network, demand.source, demand.target, demand.constraints)
        paths = [p for p in paths if all(self.room[pool] >= demand.bandwidth for pool in self.pools(p))]
        if working is not None and working not in paths:
            return []
        if not self.request.lift_stretch:
            paths = [path for path in paths if path == working or not self.too_long(demand, path)]
        for offered in self.request.path_sets:
            if (
                offered.demand == demand.id
                and not self.request.generate_paths
                and demand.source != demand.target
            ):
                paths = [path for path in paths if path in offered.paths or path == working]
        pairs = [(w, b) for w in ([working] if working else paths) for b in paths if w != b]
        pairs = pairs or [(path, net.Path()) for path in paths]
        fewest = min((len(self.shared(*pair)) for pair in pairs), default=0) * self.request.best_diversity
        return [pair for pair in pairs if len(self.shared(*pair)) == fewest]

    def footprint(self, demand, working, backup):
        dedicated = (demand.protection or self.request.default_protection) == net.PROTECTION_DEDICATED
        switching = None if dedicated else self.risks(working) - self.risks(backup)
        totals = {
            pb.DESIGN_MEASURE_WORKING_METRIC: demand.bandwidth * self.total(working, "metric"),
            pb.DESIGN_MEASURE_BACKUP_METRIC: demand.bandwidth * self.total(backup, "metric"),
            pb.DESIGN_MEASURE_WORKING_DELAY: demand.bandwidth * self.total(working, "delay"),
            pb.DESIGN_MEASURE_BACKUP_DELAY: demand.bandwidth * self.total(backup, "delay"),
        }
        too_long = [self.total(path, "delay") for path in (working, backup) if self.too_long(demand, path)]
        overlong = {demand.id: max(too_long)} if too_long else {}
        return demand.bandwidth, self.pools(working), self.pools(backup), switching, totals, overlong

    def figures(self, footprints):
        """Fail one thing at a time, and see what each pool must hold."""
        working, spare, moved = Counter(), Counter(), defaultdict(Counter)
        totals, overlong = Counter(), {}
        for bandwidth, working_pools, backup_pools, switching, own_totals, beyond in footprints:
            totals.update(own_totals)
            overlong |= beyond
            for pool in working_pools:
                working[pool] += bandwidth
            for pool in backup_pools:
                spare[pool] += bandwidth * (switching is None)
                for risk in switching or ():
                    moved[pool][risk] += bandwidth
        for pool, by_risk in moved.items():
            spare[pool] += max(by_risk.values())
        residual = {pool: x - working[pool] - spare[pool] for pool, x in self.room.items()}
        return Figures(working, spare, residual, totals, set(overlong), overlong)

    def replay(self, demands, routes):
        by_id = {demand.id: demand for demand in demands}
        for route in routes:
            stated = {(risk.kind, risk.id) for risk in route.shared_risks}
            assert stated == self.shared(route.working, route.backup)
        return self.figures(self.footprint(by_id[r.demand], r.working, r.backup) for r in routes)

    def options(self, demand, working=None):
        return [self.footprint(demand, *pair) for pair in self.pairs(demand, working)]

    def designs(self, options):
        return map(self.figures, itertools.product(*options))

    def score(self, figures, measure, weights):
        """Greater is better."""
        working, spare = sum(figures.working.values()), sum(figures.spare.values())
        value = {
            pb.DESIGN_MEASURE_TOTAL_WORKING: lambda: -working,
            pb.DESIGN_MEASURE_TOTAL_SPARE: lambda: -spare,
            pb.DESIGN_MEASURE_TOTAL_CAPACITY: lambda: -working - spare,
            pb.DESIGN_MEASURE_TOTAL_RESIDUAL: lambda: sum(figures.residual.values()),
            pb.DESIGN_MEASURE_LEAST_RESIDUAL: lambda: min(figures.residual.values()),
            pb.DESIGN_MEASURE_LEAST_WEIGHTED_RESIDUAL: lambda: min(
                weights[pool] * x for pool, x in figures.residual.items()
            ),
            pb.DESIGN_MEASURE_LEAST_WORKING_RESIDUAL: lambda: min(
                x - figures.working[pool] for pool, x in self.room.items()
            ),
        }.get(measure, lambda: -figures.totals[measure])()
        return round(value, 8)


SHAPES = [
    "A-B B-C C-D D-A A-C",
    "A-B B-C C-D D-A A-C B-D",
    "A-B A-B B-C C-A C-D D-A",
    "A-B B-C C-A C-D D-E E-C",
    "A-B B-C C-A A-C C-D D-D",
]


def random_request(rng, demands=3, capacities=(4, 6, 7, 9, 12)):
    """A few demands on a few links, with every feature now and then."""
    network = sketch_network(rng.choice(SHAPES))
    for link in network.links:
        link.capacity, link.delay, link.metric = rng.choice(capacities), rng.uniform(0.2, 3), rng.randrange(5)
        if rng.random() < 0.1:
            link.reservable = rng.choice([0.5, 1.5])
        link.mode = rng.choice([*MODES, *[net.LINK_MODE_SHARED] * 4, *[net.LINK_MODE_DUPLEX] * 4])
        link.load = rng.choice([0, 0, 0, 1]) if rng.random() < 0.97 else 2 * link.capacity
        if link.mode == net.LINK_MODE_DUPLEX and rng.random() < 0.3:
            link.reverse_delay = rng.uniform(0.2, 3)
        link.srlgs.extend(rng.sample(["duct", "tunnel", "bridge"], rng.choice([0, 0, 1])))
        link.affinities.extend(rng.choice([["red"], ["red"], ["red"], ["red", "blue"]]))
    request = pb.DesignRestorationRequest(
        network=network,
        failures=rng.sample([net.RISK_KIND_NODE, net.RISK_KIND_SRLG], rng.choice([0, 0, 1, 2])),
        best_diversity=rng.random() < 0.7,
        default_protection=rng.choice([0, 0, 0, net.PROTECTION_DEDICATED]),
    )
    request.options.gap = 1e-6
    if rng.random() < 0.5:
        request.max_stretch, request.lift_stretch = rng.choice([1, 1.1, 1.4]), rng.random() < 0.5
    bandwidths = rng.choice([(0, 1, 2, 3), (1, 2, 3), (0.5, 1.5, 2.25), (0.7310586, 2**0.5, 2.7182818284)])
    for i in range(demands):
        source, target = (node.id for node in rng.sample(list(network.nodes), 2))
        request.demands.add(
            id=f"d{i}",
            source=source,
            target=source if rng.random() < 0.03 else target,
            bandwidth=rng.choice(bandwidths),
            protection=rng.choice([0, 0, 0, net.PROTECTION_SHARED, net.PROTECTION_DEDICATED]),
            constraints=random_constraints(rng, network) if rng.random() < 0.2 else None,
        )
        if rng.random() < 0.15 and request.demands[-1].target != source:
            stops = rng.sample([node.id for node in network.nodes], rng.choice([1, 1, 1, 2]))
            request.demands[-1].constraints.include_nodes.extend(stops)
    return request


def add_path_sets(rng, request, demands):
    for demand in demands:
        paths = simple_paths(request.network, demand.source, demand.target)
        request.path_sets.add(demand=demand.id, paths=rng.sample(paths, min(len(paths), 3)))
