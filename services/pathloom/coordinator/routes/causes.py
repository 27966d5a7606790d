"""Why a demand is not carried. A cause speaks of the whole network, with no other demand in it."""

import math
from dataclasses import replace

import numpy as np

from pathloom.coordinator.routes.flows import WORKING
from pathloom.coordinator.routes.instance import NEW
from pathloom.coordinator.routes.router import Router
from pathloom.coordinator.routes.search import DUST
from pathloom.engine.batches import by_search, in_time
from pathloom.engine.causes import causes_alone
from pathloom.errors import DeadlineError
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.failures import describe_risk
from pathloom.routing.causes import explain_cause, megabits
from pathloom.solver.deadline import Deadline
from pathloom.v1 import network_pb2 as pb


class Causes:
    def __init__(self, router: Router) -> None:
        self._router = router
        self._instance = router.routing.instance
        count = len(self._instance.bandwidth)
        self._cause = np.full(count, pb.CAUSE_UNSPECIFIED)  # until the demand has been examined
        # Per demand, whether it is proved that no plan carries all of it.
        self.hopeless: Bools = np.zeros(count, np.bool_)

    def examine(self, demands: Ints, deadline: Deadline) -> Ints:
        """Find out how each would fare alone. Returns those that the router now has new ways to route."""
        demands = self._without_cut(demands[self._cause[demands] == pb.CAUSE_UNSPECIFIED])
        retried = []
        for batch in in_time(by_search(demands, self._instance.graph.arc_count), deadline):
            unsettled = self._without_cut(self._not_fitting(batch))
            for demand in self._with_path(unsettled).tolist():
                if not deadline.expired:
                    self._examine_candidates(demand)
                    retried.append(demand)
        return np.array(retried, np.int64)

    def explain(self, demand: int) -> tuple[pb.Cause.ValueType, str]:
        """For a demand that is short in the finished routing."""
        instance = self._instance
        cause = pb.Cause.ValueType(int(self._cause[demand]) or pb.CAUSE_TIME_LIMIT)
        graph = instance.graph
        demands = instance.problem.demands
        if cause == pb.CAUSE_CONGESTION and not self._router.tried[demand]:
            cause = pb.CAUSE_TIME_LIMIT
        if cause == pb.CAUSE_CONGESTION and (clash := self._explain_relations(demand)):
            return pb.CAUSE_GROUP, clash
        ends = f"from {graph.node_ids[demands.source[demand]]} to {graph.node_ids[demands.target[demand]]}"
        size = megabits(demands.bandwidth[demand])
        protected = instance.table.protected[demand]
        none = "there are no" if self.hopeless[demand] else "the search found no"
        paths = "two diverse paths" if protected else "paths"
        if cause == pb.CAUSE_TIME_LIMIT:
            return cause, "time ran out before a way was found"
        if cause == pb.CAUSE_UNPROTECTABLE and (cut := instance.table.cut[demand]) >= 0:
            return cause, f"every path {ends} depends on {describe_risk(instance.failures.risks[cut])}"
        if cause == pb.CAUSE_UNPROTECTABLE:
            return cause, f"{none} two paths {ends} that cannot fail together"
        if cause == pb.CAUSE_SID_DEPTH:
            return cause, f"{none} {paths} {ends} that its ingress can push enough labels for"
        if cause == pb.CAUSE_OVERSIZED and demand in self._router.relations.pins:
            return cause, f"its pinned route has no room for {size}"
        if cause == pb.CAUSE_OVERSIZED and protected:
            return cause, f"{none} {paths} {ends} with room for {size}"
        if cause == pb.CAUSE_CONGESTION and instance.table.splits[demand]:
            return cause, f"the paths {ends} are full"
        if cause == pb.CAUSE_CONGESTION:
            return cause, f"it would fit alone, but other demands leave no {paths} {ends} with {size} free"
        return cause, explain_cause(graph, demands, demand, cause)

    def _sizes(self, demands: Ints) -> Floats:
        """What one path must have room for."""
        return self._instance.bandwidth[demands] * np.where(self._instance.table.splits[demands], DUST, 1.0)

    def _note(self, demands: Ints | int, cause: Ints | int, *, proved: bool) -> None:
        self._cause[demands] = cause
        self.hopeless[demands] = proved

    def _without_cut(self, demands: Ints) -> Ints:
        """Settle those for which a search has met a failure that no path avoids, and return the rest."""
        table = self._instance.table
        settled = (table.cut[demands] >= 0) & ~table.may_share[demands]
        self._note(demands[settled], pb.CAUSE_UNPROTECTABLE, proved=True)
        return demands[~settled]

    def _not_fitting(self, demands: Ints) -> Ints:
        """Settle those that are seen to fit alone, and return the rest."""
        fitting = self._router.propose(demands, self._sizes(demands), alone=True) >= 0
        self._note(demands[fitting], pb.CAUSE_CONGESTION, proved=False)
        return demands[~fitting]

    def _with_path(self, demands: Ints) -> Ints:
        """Settle those without even one wide enough path, and return the rest."""
        if not len(demands):
            return demands
        graph = self._instance.graph
        table = self._instance.table
        chosen = replace(self._instance.problem.demands.take(demands), bandwidth=self._sizes(demands))
        try:
            cause = causes_alone(graph, chosen, self._instance.problem.working_graph.available * (1 + DUST))
        except DeadlineError:  # waypoints that the search could not settle
            return demands
        strict = table.protected[demands] & ~table.may_share[demands]
        cause[(cause == pb.CAUSE_CONGESTION) & strict & (table.unavoidable[demands] > 0)] = pb.CAUSE_OVERSIZED
        settled = cause != pb.CAUSE_CONGESTION
        self._note(demands[settled], cause[settled], proved=True)
        # One that is too large may have no diverse pair at any size, or need candidates at its present one.
        oversized = cause == pb.CAUSE_OVERSIZED
        doubtful = np.flatnonzero(oversized & strict)
        settled[doubtful] = self._router.propose(demands[doubtful], np.zeros(len(doubtful)), alone=True) >= 0
        return np.asarray(demands[~settled | (oversized & (table.earlier[demands] != NEW))])

    def _examine_candidates(self, demand: int) -> None:
        router = self._router
        table = self._instance.table
        own = np.array([demand])
        router.uses_candidates[demand] = True
        pairs = router.candidates.pairs(demand, router.candidates.paths(demand).paths, math.inf)
        wide = [pair.shared for pair in pairs if pair.width >= table.smallest[demand] * (1 - DUST)]
        if table.may_share[demand] and wide:
            table.unavoidable[demand] = min(wide)
        is_oversized = self.hopeless[demand]
        if not (is_oversized or len(self._not_fitting(own))):
            return
        size = self._sizes(own)[0]
        most_shared = max(table.unavoidable[demand], 0) if table.may_share[demand] else 0
        diverse = [pair for pair in pairs if pair.shared <= most_shared]
        complete = router.listed_flows(demand, size)[1]
        if is_oversized and (diverse or not complete or table.may_share[demand]):
            return
        if not pairs:
            cause = pb.CAUSE_CONSTRAINTS
        elif not diverse and not table.may_share[demand]:
            cause = pb.CAUSE_UNPROTECTABLE
        elif router.depths.are_limited and any(pair.width >= size for pair in diverse):
            cause = pb.CAUSE_SID_DEPTH
        else:
            cause = pb.CAUSE_OVERSIZED
        # A demand that may share failures could be carried on a pair that shares more.
        lenient = table.protected[demand] and table.may_share[demand]
        self._note(demand, cause, proved=complete and not lenient)

    def _explain_relations(self, demand: int) -> str:
        """Why its group or its partner leaves it no path, however much room there is; else empty."""
        router = self._router
        relations = self._router.relations
        ids = self._instance.problem.demands.ids
        if not relations.bound[demand]:
            return ""
        forbidden = np.isinf(relations.bias(demand, router.costs.length)[WORKING])
        topology = self._instance.topology
        cost = np.where(
            topology.width >= self._instance.bandwidth[demand], 1.0 + forbidden * len(forbidden), np.inf
        )
        pin = relations.pins.get(demand)
        paths = [pin.path] if pin else router.candidates.diverse_paths(demand, cost)
        if not paths or any(relations.permits(demand, path) for path in paths):
            return ""
        for other, risks in relations.clashes(demand, min(paths, key=lambda path: cost[list(path)].sum())):
            names = ", ".join(describe_risk(pb.Risk(kind=kind, id=name)) for kind, name in sorted(risks)[:3])  # type: ignore[arg-type]
            return f"it would share {names} with {ids[other]}, which is in its disjoint group"
        return f"it cannot take the links of {ids[relations.partner[demand]]}, with which it is co-routed"
