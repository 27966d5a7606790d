"""The routing problem of a plan, in the arrays that the kernels take."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from pathloom.engine.batches import by_tree, in_time
from pathloom.engine.cheapest import cheapest_paths
from pathloom.engine.hubs import paths_by_hubs
from pathloom.engine.instance import FIT, Rules
from pathloom.engine.risks import Risks
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.failures import Failures, single_failures
from pathloom.network.graph import Arcs, Graph
from pathloom.network.paths import Paths
from pathloom.problems.plan.request import PlanProblem, Stage
from pathloom.routing.cheapest import try_path
from pathloom.routing.stretch import reference_lengths
from pathloom.solver.deadline import Deadline
from pathloom.v1 import network_pb2

# In `DemandTable.unavoidable`, until a search first needs the figure.
UNKNOWN = -1
# In `DemandTable.earlier`, for a demand that the previous plan did not carry.
NEW = -1.0
# The table of shared spare has a row per failure and a column per pool. Beyond 160 MB several failures
# share a row, which reserves for them as if they happened together: more than is needed, but safe.
_MOST_SPARE_ENTRIES = 20_000_000
# Shortest-path trees are most of the work on thousands of nodes, and their kernel lets other threads run.
_THREADS = 2


class Topology(NamedTuple):
    """The graph, and the failures that protected demands must survive."""

    arcs: Arcs
    length: Floats  # per arc, what stretch is measured in
    width: Floats  # per arc, what its pool has available in the empty network
    draining: Ints  # per arc, how many of its link and its head are draining
    node_draining: Ints  # per node, 0 or 1
    risks: Risks
    spare_rows: int  # failure f has row f % spare_rows of the table of shared spare


class DemandTable(NamedTuple):
    """Per demand."""

    source: Ints
    target: Ints
    protected: Bools
    dedicated: Bools
    splits: Bools
    earlier: Floats  # Mb/s that the previous plan carried, up to today's bandwidth; or NEW
    smallest: Floats  # the fewest Mb/s at which it may be carried on one path
    max_length: Floats  # of each path, by the stretch limit, which may be lifted
    may_share: Bools  # whether it may be carried though its paths share the unavoidable failures
    unavoidable: Ints  # how many failures every wide enough pair of its paths shares; or UNKNOWN
    cut: Ints  # a failure that breaks every permitted path, however narrow, if one is known; else -1
    rules: Rules  # without the stretch limit


@dataclass(frozen=True, eq=False)
class Instance:
    problem: PlanProblem
    failures: Failures
    topology: Topology
    table: DemandTable
    need: Floats  # per demand, the length that its stretch is relative to; NaN if it has no stretch
    shortest: Paths  # per plain unprotected demand, its shortest path; for lack of time, a short one

    @property
    def graph(self) -> Graph:
        return self.problem.graph

    @property
    def bandwidth(self) -> Floats:
        return self.problem.demands.bandwidth

    @property
    def priority(self) -> Ints:
        return self.problem.demands.priority


def build_instance(problem: PlanProblem, earlier: Floats, deadline: Deadline) -> Instance:
    """Demands that are not measured by the deadline get no stretch limit."""
    demands = problem.demands
    stage = problem.stage
    protected = stage == Stage.RESTORATION
    failures = problem.failures if protected.any() else single_failures(problem.graph, ())
    rules = Rules.of(problem.graph, demands)
    need, shortest = _measure(problem, rules.has_waypoints, deadline)
    need[~np.isin(stage, (Stage.RESTORATION, Stage.PLACEMENT)) | ~(need > 0) | np.isinf(need)] = np.nan
    need[list(problem.policies.pins)] = np.nan
    table = DemandTable(
        source=demands.source,
        target=demands.target,
        protected=protected,
        dedicated=demands.protection == network_pb2.PROTECTION_DEDICATED,
        splits=np.isin(stage, (Stage.TREES, Stage.SPLIT, Stage.MULTILAYER)) & (demands.bandwidth > 0),
        earlier=earlier,
        smallest=np.where(earlier == NEW, demands.bandwidth, earlier),
        max_length=np.where(np.isnan(need), math.inf, need * problem.max_stretch * FIT),
        may_share=(earlier != NEW) | problem.request.best_diversity,
        unavoidable=np.full(len(demands), UNKNOWN),
        cut=np.full(len(demands), -1),
        rules=rules,
    )
    return Instance(problem, failures, _topology(problem, failures), table, need, shortest)


def _topology(problem: PlanProblem, failures: Failures) -> Topology:
    graph = problem.graph
    arcs = graph.arcs
    node_draining = graph.node_draining.astype(np.int64)
    return Topology(
        arcs=arcs,
        length=problem.length,
        width=graph.available[arcs.pool],
        draining=graph.link_draining[arcs.link] + node_draining[arcs.head],
        node_draining=node_draining,
        risks=Risks.of(failures),
        spare_rows=max(min(len(failures), _MOST_SPARE_ENTRIES // max(graph.pool_count, 1)), 1),
    )


def _measure(problem: PlanProblem, with_waypoints: Bools, deadline: Deadline) -> tuple[Floats, Paths]:
    """Per demand, the length that it needs, and `Instance.shortest`."""
    graph = problem.graph
    demands = problem.demands
    need = np.full(len(demands), np.nan)
    protected = problem.stage == Stage.RESTORATION
    by_node = network_pb2.RISK_KIND_NODE in problem.failure_kinds
    by_target = by_tree(np.flatnonzero(protected), demands.target[protected], graph.arc_count)
    for batch in in_time(by_target, deadline):
        need[batch] = reference_lengths(graph, demands.take(batch), node_disjoint=by_node)
    for demand in np.flatnonzero(~protected & with_waypoints).tolist():
        if not deadline.expired:
            ends = demands.source[demand], demands.target[demand]
            length, path = try_path(graph, demands.rules_of(demand), problem.length, *ends)
            need[demand] = length if len(path) else np.nan
    plain = np.flatnonzero(~protected & ~with_waypoints)
    measured = [plain[:0]]
    found = [Paths.pack([])]

    def shortest(batch: Ints) -> tuple[Floats, Paths]:
        return cheapest_paths(graph, demands.take(batch), problem.length)

    batches = in_time(by_tree(plain, demands.source[plain], graph.arc_count), deadline)
    with ThreadPoolExecutor(_THREADS) as threads:
        while some := list(islice(batches, _THREADS)):
            answers = threads.map(shortest, some) if len(some) > 1 else map(shortest, some)
            for batch, (lengths, paths) in zip(some, answers, strict=True):
                need[batch] = lengths
                measured.append(batch)
                found.append(paths)
    if len(rest := plain[np.isnan(need[plain]) & (demands.rule[plain] == 0)]):
        measured.append(rest)
        found.append(paths_by_hubs(graph.arcs, problem.length, demands.source[rest], demands.target[rest])[1])
    return need, Paths.concatenate(found).spread(np.concatenate(measured), len(demands))
