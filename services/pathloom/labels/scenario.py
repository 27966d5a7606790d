"""The trees for one state of the network: whole, or with something failed."""

from collections.abc import Iterator

import numpy as np

from pathloom.kernels.arrays import Bools, Floats
from pathloom.labels.causes import left_out
from pathloom.labels.commodities import group_traffic, supply_distances
from pathloom.labels.default.least_peak import least_peak
from pathloom.labels.default.optimise import Observer, Routing, optimise, unobserved
from pathloom.labels.goals import LeastMetric, MostValue, Proof, Verdict
from pathloom.labels.paper.flow2trees import flows_to_trees
from pathloom.labels.problem import Problem
from pathloom.labels.tree_writer import write_trees
from pathloom.network.graph import Graph
from pathloom.network.pools import pool_message
from pathloom.network.validation import quoted
from pathloom.network.wire import extend
from pathloom.problems.labels.requests import TreeRequest, TreeSet
from pathloom.solver.deadline import Deadline
from pathloom.solver.outcome import infeasible, solved, unknown
from pathloom.solver.run import Run
from pathloom.v1 import labels_pb2 as pb
from pathloom.v1 import outcome_pb2

_POOLS_NAMED = 4


class Scenario:
    def __init__(self, request: TreeRequest, graph: Graph) -> None:
        demands = request.demands
        self._objective = request.objective
        self._demands = demands
        self._graph = graph
        traffic = demands.source, demands.target, demands.bandwidth, demands.priority, demands.value
        asked, self._supply = group_traffic(graph, *traffic)
        self._asked = asked.size
        # Per supply, how many links without room its best path has to cross.
        blocked = supply_distances(graph.arcs, (graph.available[graph.arcs.pool] == 0) * 1.0, asked)
        self._connected = np.isfinite(blocked)
        self._stranded = np.flatnonzero((blocked[self._supply] > 0) & (demands.bandwidth > 0))
        self.problem = Problem(
            graph, asked._replace(size=np.where(blocked > 0, 0.0, asked.size)), graph.available
        )

    def solve(self, deadline: Deadline, observe: Observer) -> Routing:
        if self._objective == pb.TREE_OBJECTIVE_MOST_VALUE:
            return optimise(MostValue(self.problem), deadline, observe)
        if len(self._stranded):
            verdict = Verdict(None, None, [Proof(np.zeros(self._graph.pool_count))])
        else:
            routing = self._carry_all(deadline, observe)
            if (verdict := routing.verdict).bound is not None or deadline.expired:
                return routing
        return optimise(MostValue(self.problem), deadline, unobserved)._replace(verdict=verdict)

    def write(self, answer: TreeSet, routing: Routing, labels: Iterator[int], run: Run) -> Floats:
        """Fill an empty message, and return the trees' Mb/s on each arc.

        Demands that share a supply lose the same share.
        """
        graph = self._graph
        trees = flows_to_trees(self.problem, routing.flows, self._connected & self._has_idle_demand())
        write_trees(answer, graph, trees, labels)
        carried_share = np.divide(
            routing.flows.carried, self._asked, np.ones_like(self._asked), where=self._asked > 0
        )
        dropped = np.maximum(1 - carried_share[self._supply], 0.0) * self._demands.bandwidth
        extend(answer, "left_out", left_out(graph, self._demands, dropped, self._connected[self._supply]))
        for proof in routing.verdict.proofs:
            message = answer.proofs.add(weights=proof.weights)
            for pool in np.flatnonzero(proof.prices).tolist():
                message.prices.add(pool=pool_message(graph, pool), price=proof.prices[pool])
        answer.outcome.CopyFrom(self._outcome(routing.verdict, run))
        return trees.arc_flows(graph.arc_count)

    def _carry_all(self, deadline: Deadline, observe: Observer) -> Routing:
        if self._objective == pb.TREE_OBJECTIVE_TOTAL_METRIC:
            return optimise(LeastMetric(self.problem), deadline, observe)
        return least_peak(self.problem, deadline, observe)

    def _has_idle_demand(self) -> Bools:
        return np.bincount(self._supply[self._demands.bandwidth == 0], minlength=len(self._asked)) > 0

    def _outcome(self, verdict: Verdict, run: Run) -> outcome_pb2.Outcome:
        if verdict.bound is None:
            return infeasible(run, f"{self._obstacle(verdict.proofs[0])} The trees carry what they can.")
        if verdict.objective is None:
            return unknown(
                run, "No routing that carries everything was found, and none was ruled out.", verdict.bound
            )
        return solved(
            run, verdict.objective, verdict.bound, maximise=self._objective == pb.TREE_OBJECTIVE_MOST_VALUE
        )

    def _obstacle(self, proof: Proof) -> str:
        if len(self._stranded):
            name = quoted(self._demands.ids[self._stranded[0]])
            return f"No path with any room joins the ends of demand {name}."
        worth = proof.prices * self.problem.limit
        share = worth.sum() / self.problem.weighted_distance(proof.prices[self._graph.arcs.pool])
        pools = [pool for pool in np.argsort(-worth, kind="stable").tolist() if worth[pool]]
        names = ", ".join(map(self._graph.describe_pool, pools[:_POOLS_NAMED]))
        more = f" and {len(pools) - _POOLS_NAMED:,} more" if len(pools) > _POOLS_NAMED else ""
        return f"At most {100 * share:.6g}% of every demand fits at once, for want of room on {names}{more}."
