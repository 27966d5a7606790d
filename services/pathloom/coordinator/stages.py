"""Has each kind of demand routed again by the service that is best at it, beside all the other demands.

This is block coordinate descent: the routing is valid before and after each call, and an answer is taken
only if `Score` finds it no worse. So a service that is slow, or down, costs quality and never the plan.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pathloom.coordinator.calls import Calls
from pathloom.coordinator.carriage import Carried, read_routes, read_trees, riders_of
from pathloom.coordinator.response import encode_routes
from pathloom.coordinator.routes.admission import Admission
from pathloom.coordinator.routes.flows import BACKUP, ROUNDING_GIVE, WORKING
from pathloom.engine.instance import FIT
from pathloom.kernels.arrays import Bools, Ints
from pathloom.network.wire import Rows, extend
from pathloom.problems.plan.objectives import design_method_of
from pathloom.problems.plan.parts import loaded_network
from pathloom.problems.plan.request import Stage
from pathloom.solver.deadline import Deadline
from pathloom.v1 import labels_pb2, network_pb2, outcome_pb2, placement_pb2, restoration_pb2

# Each stage's claim on the time, which is multiplied by the square root of its number of demands.
_WEIGHTS = {Stage.RESTORATION: 3.0, Stage.PLACEMENT: 2.0, Stage.TREES: 1.5}


class Tuning(NamedTuple):
    """How the services share the time, and what they are sent."""

    # Seconds per demand to write a service's request and to take over its answer; and the least in which the
    # service itself can read, solve and check.
    handling_seconds: float = 25e-6
    service_seconds: float = 75e-6
    # Negotiation can fit a tight request that restoration's own start does not, but only one of about this
    # size.
    most_starting_routes: int = 2000


TUNING = Tuning()


@dataclass(frozen=True)
class Verdict:
    """What a service that had the whole problem to itself says of it."""

    stage: Stage
    outcome: outcome_pb2.Outcome
    flows: Ints  # those of its answer


class Stages:
    def __init__(self, admission: Admission, calls: Calls, eligible: Bools, first_seconds: float) -> None:
        """`eligible` is per demand. `first_seconds` is what the first routing took: no service is faster."""
        self._admission = admission
        self._calls = calls
        self._first_seconds = first_seconds
        self._router = admission.router
        self._routing = admission.router.routing
        self._instance = self._routing.instance
        self._problem = self._routing.instance.problem
        self._eligible = (
            eligible & ~self._router.relations.bound & ~admission.causes.hopeless & ~self._held_back()
        )
        self.verdict: Verdict | None = None
        self.cut_short = False  # whether a stage was skipped, or stopped, for lack of time

    def improve(self, deadline: Deadline) -> None:
        problem = self._problem
        stage = np.where(
            (problem.stage == Stage.SPLIT) & (problem.demands.rule == 0), Stage.TREES, problem.stage
        )
        steps: dict[Stage, Callable[[Ints, Deadline], None]] = {
            Stage.RESTORATION: self._protect,
            Stage.PLACEMENT: self._place,
            Stage.TREES: self._spread,
        }
        members = {kind: np.flatnonzero(self._eligible & (stage == kind)) for kind in steps}
        weights = {kind: _WEIGHTS[kind] * len(members[kind]) ** 0.5 for kind in steps if len(members[kind])}
        for kind in list(weights):
            count = len(members[kind])
            share = weights[kind] / sum(weights.values())
            seconds = share * deadline.remaining - TUNING.handling_seconds * count
            del weights[kind]
            if seconds > TUNING.service_seconds * count + self._first_seconds * count / len(stage):
                steps[kind](members[kind], deadline.within(seconds))
            else:
                self.cut_short = True

    def _protect(self, members: Ints, deadline: Deadline) -> None:
        problem = self._problem
        request = restoration_pb2.DesignRestorationRequest(
            network=self._network_left(members, for_spare=True),
            demands=self._messages(members),
            method=design_method_of(problem.request),
            failures=problem.failure_kinds,
            best_diversity=problem.request.best_diversity,
            allow_partial=True,
            max_stretch=problem.max_stretch,
            lift_stretch=True,
        )
        if len(members) <= TUNING.most_starting_routes:
            extend(
                request,
                "start",
                encode_routes(
                    self._routing, self._routing.active(members), restoration_pb2.ProtectedRoute, "working"
                ),
            )
        response = self._calls.try_to("restorable design", "restoration.DesignRestoration", request, deadline)
        if response:
            routes = Rows.of(response).children("routes")[0]
            found = read_routes(
                problem, routes.text("demand"), None, routes.child("working"), routes.child("backup")
            )
            self._adopt(Stage.RESTORATION, members, found, response.outcome, deadline)

    def _place(self, members: Ints, deadline: Deadline) -> None:
        """To carry a demand outranks its stretch, so there are limits only if all are carried."""
        problem = self._problem
        routing = self._routing
        request = placement_pb2.PlaceDemandsRequest(
            network=self._network_left(members),
            demands=self._messages(members),
            objective=problem.request.placement_objective,
            method=problem.request.placement_method,
            allow_partial=True,
        )
        flows = routing.active(members)
        limits = self._instance.table.max_length[members]
        is_proof = True
        if len(flows) == len(members) and np.isfinite(limits).any():
            lengths = routing.lists(flows, WORKING).totals(problem.length)
            request.max_lengths.extend(np.maximum(limits, FIT * lengths).tolist())
            is_proof = bool((lengths <= limits).all())  # another plan might lift the limits of others
        if response := self._calls.try_to("placement", "placement.PlaceDemands", request, deadline):
            routes = Rows.of(response).children("routes")[0]
            found = read_routes(problem, routes.text("demand"), None, routes.child("path"))
            self._adopt(Stage.PLACEMENT, members, found, response.outcome, deadline, is_proof=is_proof)

    def _spread(self, members: Ints, deadline: Deadline) -> None:
        request = labels_pb2.BuildTreesRequest(
            network=self._network_left(members), demands=self._messages(members)
        )
        if response := self._calls.try_to("to-trees", "labels.BuildTrees", request, deadline):
            riders = riders_of(request.demands, response.left_out)
            found = read_trees(self._problem, request.network, response.trees, riders)
            self._adopt(Stage.TREES, members, found, response.outcome, deadline)

    def _adopt(
        self,
        stage: Stage,
        members: Ints,
        found: Carried,
        outcome: outcome_pb2.Outcome,
        deadline: Deadline,
        *,
        is_proof: bool = True,
    ) -> None:
        routing = self._routing
        admission = self._admission
        flows = routing.add_carried(found)
        self.cut_short |= outcome.limit == outcome_pb2.LIMIT_TIME

        # For a demand that had no pair, the service has found the fewest failures that one can share.
        first_pairs = flows[routing.is_underprotected(flows) & (routing.ledger.flow_of[found.demand] < 0)]
        if self._problem.request.best_diversity:
            self._instance.table.unavoidable[routing.flows.demand[first_pairs]] = routing.flows.shared[
                first_pairs
            ]

        def take_over() -> None:
            routing.release(routing.active(members))
            routing.admit(flows[~routing.is_underprotected(flows) & ~self._router.too_deep(flows)])
            admission.serve(admission.in_order(members), deadline)

        admission.score.attempt(members, take_over)
        graph = self._instance.graph
        is_whole = len(members) == len(self._eligible) and not (
            graph.link_draining.any() or graph.node_draining.any()
        )
        if is_whole and is_proof:
            self.verdict = Verdict(stage, outcome, flows)

    def _messages(self, members: Ints) -> Any:
        every = self._problem.demand_messages
        return every if len(members) == len(every) else list(map(every.__getitem__, members.tolist()))

    def _held_back(self) -> Bools:
        """Per demand, whether it needs something draining, which the services are not offered."""
        routing = self._routing
        graph = self._instance.graph
        table = self._instance.table
        held = graph.node_draining[table.source] | graph.node_draining[table.target]
        flows = routing.active()
        draining = self._instance.topology.draining > 0
        held[
            routing.flows.demand[
                flows[routing.crossing(flows, WORKING, draining) | routing.crossing(flows, BACKUP, draining)]
            ]
        ] = True
        return held

    def _network_left(self, members: Ints, *, for_spare: bool = False) -> network_pb2.Network:
        """With all the other demands as existing load, and all that is draining down."""
        routing = self._routing
        graph = self._instance.graph
        reserved = np.zeros(graph.pool_count)
        if len(flows := routing.active(members)) < routing.ledger.size[0] or routing.held_for_hoses.any():
            routing.release(flows)
            reserved = routing.ledger.loads.reserved
            if not for_spare:  # spare in the headroom takes nothing from working paths
                headroom = graph.available - self._problem.intact_graph.available
                reserved = np.maximum(reserved - headroom, routing.ledger.working)
            reserved[reserved < routing.ledger.give * ROUNDING_GIVE] = 0.0
            routing.activate(flows)
        network = loaded_network(self._problem, reserved, for_spare=for_spare)
        for link in np.flatnonzero(graph.link_draining).tolist():
            network.links[link].state = network_pb2.LINK_STATE_DOWN
        for node in np.flatnonzero(graph.node_draining).tolist():
            network.nodes[node].state = network_pb2.NODE_STATE_DOWN
        return network
