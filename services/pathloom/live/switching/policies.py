"""The switch of a steered network: a policy with a segment that has failed goes back to the IGP."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache

from pathloom.live.deltas import plan_delta
from pathloom.live.switching.outage import Outage
from pathloom.network.links import Element
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import live_pb2, outcome_pb2
from pathloom.v1.network_pb2 import CAUSE_DISCONNECTED, LINK_MODE_ONE_WAY, Demand, PoolLoad, Segment

_EXPLANATION = "The IGP is taking traffic round a failure, so the loads are not known."


class PolicySwitch:
    """It is used as a `Switch` is."""

    def __init__(self, revision: live_pb2.Revision, failed: Collection[Element]) -> None:
        self._base = base = revision.plan
        outage = Outage(revision, failed)
        reach = _Reach(outage)
        self.figures = plan = pb.PlanResponse(
            steered=True, switched=True, network=outage.network, demands=base.demands
        )
        demands = {demand.id: demand for demand in base.demands}
        moves = []
        for route in base.routes:
            demand = demands[route.demand]
            if reach.follows(demand, route.segments.segments):
                plan.routes.append(route)
            else:
                moves.append(
                    pb.Move(
                        kind=pb.MOVE_KIND_TEAR_DOWN,
                        demand=demand.id,
                        source=demand.source,
                        destination=demand.target,
                    )
                )
        plan.changes.steps.extend([pb.ChangeStep(moves=moves)] if moves else [])
        plan.changes.SetInParent()
        for demand in base.demands:
            if demand.target not in reach.from_node(demand.source):
                explanation = f"no path is left from {demand.source} to {demand.target}"
                plan.left_out.add(
                    demand=demand.id,
                    bandwidth=demand.bandwidth,
                    cause=CAUSE_DISCONNECTED,
                    explanation=explanation,
                )
        self.left_out = len(plan.left_out)
        plan.totals.policies = len(plan.routes)
        plan.totals.offered = base.totals.offered
        plan.totals.carried = base.totals.offered - sum(item.bandwidth for item in plan.left_out)
        plan.outcome.status = outcome_pb2.SOLVE_STATUS_UNKNOWN
        plan.outcome.explanation = _EXPLANATION

    def loads(self) -> Iterable[PoolLoad]:
        return ()

    def delta(self, *, tables: bool) -> live_pb2.PlanDelta:
        return plan_delta(self._base, self.figures, tables=tables)

    def plan(self, *, tables: bool = True) -> pb.PlanResponse:
        return self.figures

    def plan_to_store(self) -> pb.PlanResponse:
        return self.figures


class _Reach:
    """Where packets can still go."""

    def __init__(self, outage: Outage) -> None:
        self._down = outage.nodes
        self._onward: dict[str, dict[str, str]] = defaultdict(dict)  # by router and link, the far end
        for link in outage.network.links:
            if link.id not in outage.links:
                self._onward[link.source][link.id] = link.target
                if link.mode != LINK_MODE_ONE_WAY:
                    self._onward[link.target][link.id] = link.source
        self.from_node = cache(self._search)

    def follows(self, demand: Demand, segments: Iterable[Segment]) -> bool:
        at = demand.source
        for segment in segments:
            end = segment.node or self._onward[at].get(segment.link, "")
            if end not in self.from_node(at):
                return False
            at = end
        return True

    def _search(self, start: str) -> set[str]:
        reached = {start} - self._down
        frontier = set(reached)
        while frontier:
            frontier = {end for node in frontier for end in self._onward[node].values()} - reached
            reached |= frontier
        return reached
