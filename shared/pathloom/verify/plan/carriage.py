"""Checks that each demand is carried as it asked, or is listed as left out."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pathloom.errors import InputError, InvalidAnswerError
from pathloom.kernels.arrays import Bools, Floats, Ints, group_by
from pathloom.kernels.lookup import Index, Spans
from pathloom.network.rules import arc_usage
from pathloom.network.wire import Rows
from pathloom.problems.forwarding.plan import PlanFlows
from pathloom.problems.forwarding.succession import Succession
from pathloom.problems.plan.request import PlanProblem, Stage
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.verify.checks import TOLERANCE, require
from pathloom.verify.stretch import path_totals

ANSWERED = (outcome_pb2.SOLVE_STATUS_OPTIMAL, outcome_pb2.SOLVE_STATUS_FEASIBLE)
UNANSWERED = (outcome_pb2.SOLVE_STATUS_INFEASIBLE, outcome_pb2.SOLVE_STATUS_UNKNOWN)


@dataclass(frozen=True, eq=False)
class Carriage:
    """How a plan carries the demands."""

    problem: PlanProblem
    flows: PlanFlows
    succession: Succession | None
    routes: Rows
    demand: Ints  # per route
    short: Ints  # per item of `left_out`, its demand
    # Per demand.
    entry: Ints  # its route or its entry of tree traffic; -1 if none of it is carried, or it needs none
    carried: Bools  # wholly or in part
    amount: Floats  # Mb/s

    @property
    def plan(self) -> pb.PlanResponse:
        return self.flows.plan

    @cached_property
    def first_branch(self) -> Ints:
        """Per entry, its first position in `flows.sent`."""
        return np.searchsorted(self.flows.sent.owner, np.arange(self.flows.first_hose + 1))

    @cached_property
    def earlier(self) -> Floats:
        """Per demand, the Mb/s that the previous plan carried, or lost in a switch; else -1."""
        if self.succession is None:
            return np.full(len(self.amount), -1.0)
        before = self.succession.demands[0]
        cut_off = self.problem.cut_off
        return np.where(before.entry >= 0, before.amount + np.maximum(cut_off, 0.0), cut_off)

    @cached_property
    def strays(self) -> set[int]:
        """The demands with a path that breaks their constraints."""
        return {demand for demand, _ in _broken_paths(self)}

    @cached_property
    def had_paths(self) -> dict[str, list[list[str]]]:
        """By demand id, the links of each path of its route in the previous plan."""
        return {
            route.demand: [
                path.links[:] for path in (route.path, route.backup, *(x.path for x in route.split))
            ]
            for route in self.problem.request.previous.routes
        }

    def links(self, path: Ints) -> list[str]:
        """The ids of a path's links."""
        graph = self.problem.graph
        return [graph.link_ids[link] for link in graph.arcs.link[path].tolist()]

    def path(self, demand: int) -> Ints:
        """Of a demand on one path."""
        return self.flows.sent.paths.path(self.first_branch[self.entry[demand]])

    def refuse(self, demands: Ints, problem: str) -> None:
        for demand in demands[:1]:
            raise InvalidAnswerError(f"demand {self.problem.demands.ids[demand]} {problem}")


@contextmanager
def reading_answer() -> Iterator[None]:
    """What a reader refuses here is a fault of the answer, not of the request."""
    try:
        yield
    except InputError as error:
        raise InvalidAnswerError(str(error)) from None


def check_carriage(problem: PlanProblem, flows: PlanFlows, succession: Succession | None) -> Carriage:
    demands = problem.demands
    ids = Index(Spans.of_texts(demands.ids))
    routes = flows.whole.children("routes")[0]
    left_out = flows.whole.children("left_out")[0]
    demand = _positions(ids, routes.text("demand"), "a route")
    short = _positions(ids, left_out.text("demand"), "left_out")
    missing = left_out.doubles("bandwidth")
    amount = demands.bandwidth.copy()
    amount[short] -= missing
    carried = np.ones(len(demands), np.bool_)
    carried[short] = amount[short] > 0
    carried[demand] = True  # perhaps at a previous size of 0
    matching = flows.entries_of(ids.keys, demands.source, demands.target, demands.priority)
    entry = np.where(carried, matching, -1)
    carriage = Carriage(problem, flows, succession, routes, demand, short, entry, carried, amount)
    sound = (missing <= demands.bandwidth[short] * (1 + TOLERANCE)) & ((missing > 0) | ~carried[short])
    carriage.refuse(short[~sound], "is left out with the wrong bandwidth")
    known = np.isin(left_out.integers("cause"), network_pb2.Cause.values()[1:])
    carriage.refuse(short[~known], "is left out without a cause")
    _check_routes(carriage)
    _check_trees(carriage, matching)
    _check_constraints(carriage)
    plan = flows.plan
    complete = not len(short) and (bool(plan.hose.routes) or not problem.request.HasField("hose"))
    complete &= not plan.hose_state.hit_vpns
    require(
        plan.outcome.status in (ANSWERED if complete else UNANSWERED), "the status belies what is carried"
    )
    return carriage


def _positions(ids: Index, named: Spans, what: str) -> Ints:
    demand = ids.find(named)
    for row in np.flatnonzero(demand < 0)[:1]:
        raise InvalidAnswerError(f"{what} names an unknown demand {named.text(row)!r}")
    require((np.diff(demand) > 0).all(), f"{what} names a demand twice, or out of order")
    return demand


def _check_routes(carriage: Carriage) -> None:
    demands = carriage.problem.demands
    flows = carriage.flows
    demand = carriage.demand
    routes = np.arange(len(demand))
    stage = carriage.problem.stage
    routed = np.bincount(demand, minlength=len(demands)) > 0
    carriage.refuse(demand[stage[demand] == Stage.TREES], "has a route, but belongs on the trees")
    unaccounted = (stage != Stage.TREES) & (routed != carriage.carried)
    carriage.refuse(np.flatnonzero(unaccounted), "is neither routed nor left out, or is both")
    carriage.refuse(demand[carriage.entry[demand] != routes], "has a path between other ends than its own")
    single = np.isin(stage[demand], (Stage.PLACEMENT, Stage.RESTORATION))
    carriage.refuse(demand[single & ~carriage.routes.has("path")], "has more paths than it may")
    protection = carriage.routes.integers("protection")
    carriage.refuse(demand[protection != demands.protection[demand]], "has the wrong kind of protection")

    amount = carriage.amount[demand]
    slack = 10 * TOLERANCE * demands.bandwidth[demand]
    sent = np.bincount(flows.sent.owner, flows.sent.weight, flows.first_hose)[routes]
    # The multilayer design rounds bandwidth up.
    most = np.where(stage[demand] == Stage.MULTILAYER, np.ceil(demands.bandwidth[demand]), amount)
    right = (sent >= amount - slack) & (sent <= most + slack)
    right &= np.abs(flows.entries.bandwidth[routes] - amount) <= slack
    carriage.refuse(demand[~right], "does not get its bandwidth")
    partly = single & (amount < demands.bandwidth[demand])
    if partly.any():
        kept = np.abs(amount - carriage.earlier[demand]) <= slack
        carriage.refuse(demand[partly & ~kept], "is carried in part, and not at its previous size")


def _check_trees(carriage: Carriage, matching: Ints) -> None:
    """What enters the trees adds up. `matching` is each demand's entry, whether it is carried or not."""
    demands = carriage.problem.demands
    flows = carriage.flows
    riding = (carriage.problem.stage == Stage.TREES) & (demands.source != demands.target)
    lacking = riding & carriage.carried & (matching < 0)
    carriage.refuse(np.flatnonzero(lacking), "is neither on the trees nor left out")
    riders = np.flatnonzero(riding & (matching >= 0))
    entry = matching[riders]
    count, wanted, asked = (
        np.bincount(entry, weights, flows.first_hose)
        for weights in (None, carriage.amount[riders], demands.bandwidth[riders])
    )
    right = (count > 0) & (
        np.abs(flows.entries.bandwidth[: flows.first_hose] - wanted) <= 10 * TOLERANCE * asked
    )
    for wrong in flows.route_count + np.flatnonzero(~right[flows.route_count :])[:1]:
        what = flows.entries.keys.describe(wrong, flows.graph.node_ids)
        raise InvalidAnswerError(f"the trees do not carry what the demands of {what} send")


def _check_constraints(carriage: Carriage) -> None:
    """A path may break them only if its route says so, it had that path, and they have not changed."""
    problem = carriage.problem
    for demand, path in _broken_paths(carriage):
        had = carriage.had_paths.get(problem.demands.ids[demand], [])
        is_marked = carriage.plan.routes[carriage.entry[demand]].off_policy
        if not (is_marked and carriage.links(path) in had and problem.keeps_constraints(demand)):
            carriage.refuse(np.array([demand]), "has a path that breaks its constraints")


def _broken_paths(carriage: Carriage) -> list[tuple[int, Ints]]:
    """Those that break their constraints, each with its demand."""
    graph = carriage.problem.graph
    demands = carriage.problem.demands
    if len(demands.rules) == 1:
        return []
    sent = carriage.flows.sent
    backups = carriage.flows.entries.backups
    routed = np.flatnonzero(sent.owner < len(carriage.demand))
    backed = np.flatnonzero(backups.hops)
    paths = sent.paths.take(routed).joined(backups.take(backed))
    demand = carriage.demand[np.concatenate([sent.owner[routed], backed])]
    start, by_rule = group_by(demands.rule[demand], len(demands.rules))
    broken = np.zeros(paths.size, np.bool_)
    for rule, rules in enumerate(demands.rules[1:], 1):
        group = by_rule[start[rule] : start[rule + 1]]
        some = paths.take(group)
        for per_arc, limit in zip(arc_usage(graph).T, rules.limits, strict=True):
            if limit < np.inf:
                broken[group] |= path_totals(some, per_arc) > limit
        broken[np.repeat(group, some.hops)[~rules.allowed[some.arcs]]] = True
        for path in group.tolist() if rules.waypoints else ():
            passed = [int(demands.source[demand[path]]), *graph.arcs.head[paths.path(path)].tolist()]
            broken[path] |= tuple(node for node in passed if node in rules.waypoints) != rules.waypoints
    return [(int(demand[path]), paths.path(path)) for path in np.flatnonzero(broken).tolist()]
