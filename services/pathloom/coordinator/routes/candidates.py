"""Lists of paths and pairs for one demand, for the cases that one shortest-path search cannot settle."""

import math
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from pathloom.coordinator.routes.depth import Depths
from pathloom.coordinator.routes.instance import Instance
from pathloom.coordinator.routes.routing import Arcs
from pathloom.engine.search import QUICK_EFFORT
from pathloom.kernels.arrays import Floats
from pathloom.routing.cheapest import try_path
from pathloom.routing.disjoint import DisjointPaths
from pathloom.routing.k_shortest import paths_by_cost

# Up to this many arcs, a demand often has few enough paths to list them all, which makes proofs possible.
SMALL_NETWORK_ARCS = 64


class Tuning(NamedTuple):
    """How many paths are listed for one demand."""

    listed_in_small: int = 80
    listed_in_large: int = 10
    # Where the list is cut short, this many paths that avoid each other are added.
    diverse: int = 3


TUNING = Tuning()


class Listed(NamedTuple):
    paths: list[Arcs]  # they keep the demand's constraints
    complete: bool  # whether there is no other


class Pair(NamedTuple):
    path: Arcs
    backup: Arcs  # empty for none
    shared: int  # failures that it does not survive
    width: float  # the most Mb/s that it takes in the empty network


class Candidates:
    def __init__(self, instance: Instance, depths: Depths) -> None:
        self._depths = depths
        self._instance = instance
        self._graph = instance.graph
        self._demands = instance.problem.demands
        self._listed: dict[tuple[int, int, int], Listed] = {}
        self.network_is_small = self._graph.arc_count <= SMALL_NETWORK_ARCS

    def paths(self, demand: int) -> Listed:
        """Whatever the load on the network, and whatever the demand's pin."""
        demands = self._demands
        key = int(demands.source[demand]), int(demands.target[demand]), int(demands.rule[demand])
        if key not in self._listed:
            self._listed[key] = self._list(demand)
        return self._listed[key]

    def is_complete(self, demand: int) -> bool:
        """Whether `pairs` of its `paths` are all that the demand can have."""
        pin = self._instance.problem.policies.pins.get(demand)
        if pin and (pin.backup is not None or not self._instance.table.protected[demand]):
            return True
        return self.paths(demand).complete

    def diverse_paths(self, demand: int, cost: Floats) -> list[Arcs]:
        """A cheapest path, and then others that share little with those before them."""
        graph = self._graph
        rules = self._demands.rules_of(demand)
        ends = int(self._demands.source[demand]), int(self._demands.target[demand])
        cost = rules.masked(cost)
        dear = cost[np.isfinite(cost)].sum() + 1
        found = [] if rules.waypoints else [path for x in self._disjoint for path in x.find(cost, *ends, 2)]
        for _ in range(TUNING.diverse):
            path = try_path(graph, rules, cost, *ends, QUICK_EFFORT)[1]
            if not len(path) and ends[0] != ends[1]:
                break
            found.append(path)
            if self._depths.are_limited and (shallow := self._depths.cheapest(*ends, cost)) is not None:
                found.append(shallow)
                path = shallow if rules.permits(graph, shallow) else path
            links = graph.arcs.link[path]
            ducts = [members for members in graph.srlg_links.values() if np.isin(links, members).any()]
            cost = cost + dear * np.isin(graph.arcs.link, np.concatenate([links, *ducts]))
            cost += dear / graph.node_count * np.isin(graph.arcs.head, graph.arcs.head[path])
        return [tuple(path.tolist()) for path in found if rules.permits(graph, path)]

    def pairs(self, demand: int, paths: list[Arcs], most_shared: float) -> list[Pair]:
        """The ways to carry a demand on these paths within its pin, the shortest in all first."""
        instance = self._instance
        paths = list(dict.fromkeys(paths))
        pin = instance.problem.policies.pins.get(demand)
        working = [pin.path] if pin else paths
        backups = [pin.backup] if pin and pin.backup is not None else paths
        protected = instance.table.protected[demand]
        if not protected:
            backups = []
        facts = {path: self._facts(path, protected) for path in {*working, *backups}}
        found: list[tuple[float, Pair]] = []
        for path in working:
            length, width, risks, pools = facts[path]
            if len(risks) <= most_shared:
                found.append((length, Pair(path, (), len(risks), width)))
            for backup in backups:
                other_length, other_width, other_risks, other_pools = facts[backup]
                if (shared := len(risks & other_risks)) <= most_shared and shared < len(risks):
                    halves = (self._graph.available[pool] / 2 for pool in pools & other_pools)
                    found.append(
                        (length + other_length, Pair(path, backup, shared, min(width, other_width, *halves)))
                    )
        return [pair for _, pair in sorted(found)]

    def _facts(self, path: Arcs, protected: bool) -> tuple[float, float, set[int], set[int]]:
        """Its length, its width, the failures that it is to survive, and its pools."""
        topology = self._instance.topology
        arcs = list(path)
        risks = self._instance.failures.hitting(arcs) if protected else set()
        width = float(topology.width[arcs].min(initial=math.inf))
        return float(topology.length[arcs].sum()), width, risks, set(topology.arcs.pool[arcs].tolist())

    def _list(self, demand: int) -> Listed:
        graph = self._graph
        rules = self._demands.rules_of(demand)
        topology = self._instance.topology
        ends = int(self._demands.source[demand]), int(self._demands.target[demand])
        most = TUNING.listed_in_small if self.network_is_small else TUNING.listed_in_large
        drawn = list(islice(paths_by_cost(graph, rules, topology.length, *ends), most + 1))
        paths = [tuple(path.tolist()) for path in drawn if rules.permits(graph, path)]
        if len(drawn) <= most:
            return Listed(paths, complete=True)
        paths += self.diverse_paths(demand, topology.length + topology.draining * (topology.length.sum() + 1))
        return Listed(list(dict.fromkeys(paths)), complete=False)

    @cached_property
    def _disjoint(self) -> list[DisjointPaths]:
        return [DisjointPaths(self._graph, node_disjoint=by_node) for by_node in (False, True)]
