"""A plan after a failure and before its repair, whole or as a difference.

Protected traffic that was hit is on its backup, the rest of what was hit is left out, and nothing else
moves. `pathloom.verify.plan.switch` checks that.
"""

from collections.abc import Collection, Iterator
from typing import Any

from pathloom.live.deltas import plan_delta
from pathloom.live.switching.hose import switch_hose
from pathloom.live.switching.loads import Loads
from pathloom.live.switching.outage import Crossings, Outage
from pathloom.live.switching.routes import SwitchedRoutes
from pathloom.live.switching.tables import switch_tables
from pathloom.live.switching.trees import SwitchedTrees
from pathloom.network.links import Element
from pathloom.rpc.shallow import shallow_copy
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import live_pb2, outcome_pb2
from pathloom.v1.network_pb2 import RISK_KIND_NODE, LeftOut, PoolLoad

_EXPLANATION = (
    "A failure has been switched round, and the plan is not yet repaired: "
    "its spare capacity is not checked against a further failure."
)
# The fields of a plan that a switch writes anew.
_REPLACED = (
    "outcome",
    "totals",
    "changes",
    "fingerprints",
    "maintenance",
    "stages",
    "label_counts",
    "switched",
)


class Switch:
    def __init__(
        self, revision: live_pb2.Revision, crossings: Crossings, failed: Collection[Element]
    ) -> None:
        """`crossings` are those of the revision's plan, which is not altered."""
        self._base = plan = revision.plan
        self._demands = crossings.demands
        self._outage = Outage(revision, failed)
        self._loads = Loads(plan.loads, self._outage)
        switched = SwitchedRoutes(plan, crossings, self._outage, self._loads)
        self._routes = switched.routes
        self._trees = SwitchedTrees(plan, self._outage, self._loads)
        self._left_out = {item.demand: item for item in plan.left_out}
        self._newly_left_out = [
            LeftOut(
                demand=name,
                bandwidth=self._demands[name].bandwidth - loss.carried,
                cause=loss.cause,
                explanation=loss.explanation,
            )
            for name, loss in (switched.losses | self._trees.losses).items()
        ]
        self._left_out |= {item.demand: item for item in self._newly_left_out}
        self._hose, self._hose_positions = switch_hose(plan.hose, self._outage)
        self.left_out = len(self._left_out)  # demands
        self.figures = self._figures()

    def loads(self) -> Iterator[PoolLoad]:
        return self._loads.remaining()

    def delta(self, *, tables: bool) -> live_pb2.PlanDelta:
        """For routes alone, it takes time in proportion to what was hit."""
        base = self._base
        if (tables and base.tables) or base.trees or base.hose.routes:
            return plan_delta(base, self.plan(tables=tables), tables=tables)
        delta = live_pb2.PlanDelta(changed=self.figures, replaced=_REPLACED)
        changed = delta.changed
        network = self._outage.network
        changed.network.name = network.name
        for field in ("nodes", "links"):
            pairs = zip(getattr(base.network, field), getattr(network, field), strict=True)
            getattr(changed.network, field).extend(new for old, new in pairs if old.state != new.state)
        changed.routes.extend(route for route in self._routes.values() if route)
        delta.removed.routes.extend(base.routes[at] for at, route in self._routes.items() if not route)
        changed.left_out.extend(self._newly_left_out)
        changed.loads.extend(self._loads.remaining(only_changed=True))
        delta.removed.loads.extend(self._loads.gone())
        return delta

    def plan(self, *, tables: bool = True) -> pb.PlanResponse:
        """Without `tables`, those are left as they were."""
        base = self._base
        plan = pb.PlanResponse.FromString(self.applied_to(shallow_copy(base)).SerializeToString())
        if tables and base.tables:
            routes = {base.routes[position].demand: route for position, route in self._routes.items()}
            renamed = {f"hose:{old}": f"hose:{new}" for old, new in self._hose_positions.items()}
            switch_tables(plan, self._outage, routes, renamed)
        return plan

    def applied_to(self, plan: Any) -> Any:
        """Alter a shallow copy of the revision's plan, but for its tables, and return it."""
        for field in (*_REPLACED, "network", "trees", "left_out", "loads"):
            plan.ClearField(field)
        for position, route in sorted(self._routes.items(), reverse=True):
            if route:
                plan.routes[position] = route.SerializeToString()
            else:
                del plan.routes[position]
        rest = pb.PlanResponse(
            network=self._outage.network,
            trees=self._trees.trees,
            left_out=[self._left_out[name] for name in self._demands if name in self._left_out],
            loads=self._loads.remaining(),
        )
        rest.MergeFrom(self.figures)
        if self._base.hose.routes:
            plan.ClearField("hose")
            rest.hose.CopyFrom(self._hose)
        plan.MergeFromString(rest.SerializeToString())
        return plan

    def plan_to_store(self) -> pb.PlanResponse:
        """With the paths that the switched demands had, for their repair to return to. Watchers need none."""
        plan = self.plan()
        known = {home.demand for home in plan.homes}
        for position in self._routes if plan.totals.degraded else ():
            old = self._base.routes[position]
            if old.HasField("path") and old.demand not in known:
                plan.homes.add(
                    demand=old.demand, path=old.path, backup=old.backup if old.backup.nodes else None
                )
        return plan

    def _figures(self) -> pb.PlanResponse:
        """The `_REPLACED` fields."""
        base = self._base
        figures = pb.PlanResponse(switched=True, fingerprints=base.fingerprints)
        # Or else the coordinator would take this plan for its own answer to the request.
        figures.fingerprints.ClearField("request")
        is_whole = not self._left_out and bool(self._hose.routes) == base.HasField("hose")
        is_whole &= not base.hose_state.hit_vpns
        figures.outcome.status = (
            outcome_pb2.SOLVE_STATUS_FEASIBLE if is_whole else outcome_pb2.SOLVE_STATUS_UNKNOWN
        )
        figures.outcome.explanation = _EXPLANATION
        if cut_off := len(base.hose.routes) - len(self._hose.routes):
            figures.outcome.warnings.append(f"{cut_off:,} pairs of hose sites have no path")
        totals = figures.totals
        totals.offered = base.totals.offered
        totals.carried = max(totals.offered - sum(item.bandwidth for item in self._left_out.values()), 0.0)
        totals.over_stretch = base.totals.over_stretch
        totals.degraded = base.totals.degraded + sum(
            bool(route and route.degraded) - base.routes[position].degraded
            for position, route in self._routes.items()
        )
        figures.maintenance.extend(each for each in base.maintenance if not self._is_down(each))
        figures.changes.SetInParent()
        if moves := list(self._moves()):
            figures.changes.steps.add(moves=moves)
        return figures

    def _is_down(self, maintenance: pb.Maintenance) -> bool:
        element = maintenance.element
        return element.id in (self._outage.nodes if element.kind == RISK_KIND_NODE else self._outage.links)

    def _moves(self) -> Iterator[pb.Move]:
        for position, route in self._routes.items():
            demand = self._demands[self._base.routes[position].demand]
            if not route:
                kind = pb.MOVE_KIND_TEAR_DOWN
            else:
                kind = pb.MOVE_KIND_REROUTE if route.split else pb.MOVE_KIND_REPROTECT
            yield pb.Move(kind=kind, demand=demand.id, source=demand.source, destination=demand.target)
        yield from self._trees.moves
        if self._hose.routes != self._base.hose.routes or self._hose.detours != self._base.hose.detours:
            yield pb.Move(kind=pb.MOVE_KIND_REPROTECT, hose=True)
