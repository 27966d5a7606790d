"""Turns a choice of routes into a whole plan that has passed its check."""

from dataclasses import dataclass, replace

import numpy as np

from pathloom.coordinator.budget import RoutingDeadline
from pathloom.coordinator.calls import Calls
from pathloom.coordinator.cautions import load_warnings
from pathloom.coordinator.choice import Choice
from pathloom.coordinator.finishing import LabelShortageError, finish, finishing_seconds
from pathloom.coordinator.hoses import HoseStage, Offer, hose_warnings
from pathloom.coordinator.labelling import shed_unlabelled
from pathloom.coordinator.maintenance import review_maintenance
from pathloom.coordinator.replanning.previous import Previous
from pathloom.coordinator.response import measure_reservation, write_left_out, write_routes
from pathloom.coordinator.rounding import round_to_slots
from pathloom.coordinator.routes.admission import Admission
from pathloom.coordinator.routes.routing import Routing
from pathloom.coordinator.routes.score import FLOWING
from pathloom.coordinator.trees import build_trees
from pathloom.coordinator.verdict import judge_shortage, plan_outcome
from pathloom.errors import InputError
from pathloom.kernels.arrays import Ints
from pathloom.network.pools import load_messages
from pathloom.problems.plan.objectives import design_method_of
from pathloom.solver.deadline import Deadline
from pathloom.solver.outcome import unknown
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2

_LEAST_BOUND_SECONDS = 0.1
# To write one demand's route, or why it is left out.
_WRITING_SECONDS = 3e-6
# Of the time that is left: the most that an early plan may be expected to take, and its search for steps.
_EARLY_SHARE = 0.25
_EARLY_STEPS_SHARE = 0.05


def until_finishing(routing: Routing, deadline: Deadline) -> Deadline:
    """It leaves the time to write and finish a plan of the size that the routing has reached."""
    return RoutingDeadline(deadline, lambda: _seconds_to_write(routing))


def _seconds_to_write(routing: Routing) -> float:
    problem = routing.instance.problem
    writing = _WRITING_SECONDS * len(problem.demands)
    return writing + finishing_seconds(problem, *routing.ledger.size.tolist())


@dataclass(frozen=True, eq=False)
class PlanWriter:
    start: pb.PlanResponse  # the fingerprints, and any multilayer design
    previous: Previous
    hoses: HoseStage | None
    run: Run
    calls: Calls
    asks: bool = True  # whether it asks the services, and tries to prove a shortage
    analysed: bool = True

    def write(self, choice: Choice) -> pb.PlanResponse:
        """InputError if labels run short, unless it is a re-plan that can do with fewer."""
        warnings = self.run.warnings
        try:
            return self._finished(self._drafted(choice), choice)
        except LabelShortageError as shortage:
            self.run.warnings = warnings
            return replace(self, asks=False)._with_fewer_labels(choice, shortage)

    def hand_over(self, admission: Admission) -> None:
        """Give the server a plan of the routing as it stands, to return if this worker overruns."""
        if _seconds_to_write(admission.router.routing) <= _EARLY_SHARE * self.run.deadline.remaining:
            try:
                self.run.checkpoint(lambda: self._early(admission))
            except InputError:  # the finished routing may need fewer labels
                return

    def _early(self, admission: Admission) -> pb.PlanResponse:
        """It leaves the routing on the flows that it had."""
        routing = admission.router.routing
        quiet = Run(outcome_pb2.SolveOptions(time_limit=_EARLY_STEPS_SHARE * self.run.deadline.remaining))
        quiet.warn(self.run.warnings)
        flows = routing.active()
        try:
            admission.reinstate_dropped()
            _settle(admission)
            writer = replace(self, run=quiet, asks=False, analysed=False)
            plan = writer.write(Choice(admission, exhaustive=False, cut_short=True, verdict=None))
        finally:
            if not np.array_equal(flows, routing.active()):
                routing.restore(np.arange(len(routing.instance.bandwidth)), flows)
        plan.provisional = "time ran out while the first routes were being improved"
        plan.outcome.warnings.append(plan.provisional)
        return plan

    def _with_fewer_labels(self, choice: Choice, shortage: LabelShortageError) -> pb.PlanResponse:
        routing = choice.routing
        request = routing.instance.problem.request
        if not request.HasField("previous"):
            raise shortage.refusal from None
        shed = shed_unlabelled(routing, shortage.tables)
        _settle(choice.admission)
        was_carried = self.previous.carried[shed] >= 0
        if not shortage.follows_failure and not routing.ledger.carried[shed[was_carried]].all():
            raise shortage.refusal from None
        self.run.warn([f"labels ran short, so the plan does with fewer paths. {shortage}"])
        choice = replace(choice, exhaustive=False, verdict=None)
        warnings = self.run.warnings
        try:
            plan = self._finished(self._drafted(choice, shed), choice)
        except LabelShortageError:
            if not shortage.follows_failure:
                raise shortage.refusal from None
            self.run.warnings = warnings
            plan = self._finished(self._drafted(choice, shed, with_design=False), choice)
        frees_labels = plan.label_counts.kept < len(shortage.tables.previous.node)
        plan.provisional = "the previous plan holds labels that this one needs" if frees_labels else ""
        return plan

    def _drafted(
        self, choice: Choice, shed: Ints | None = None, *, with_design: bool = True
    ) -> pb.PlanResponse:
        """All but what `finish` adds. `shed` are the demands that labels ran short for."""
        routing = choice.routing
        problem = routing.instance.problem
        run = self.run
        deadline = until_finishing(routing, run.deadline)
        plan = pb.PlanResponse()
        plan.CopyFrom(self.start)
        plan.network.CopyFrom(problem.network)
        plan.demands.MergeFrom(problem.request.demands)
        plan.protected_against.extend(problem.failure_kinds)
        plan.design_method = design_method_of(problem.request)
        plan.placement_objective = problem.request.placement_objective
        plan.removed.extend(problem.removed.named)
        plan.trees.extend(build_trees(routing, self.calls, deadline if self.asks else Deadline(0)))
        write_routes(plan, routing, self.previous.had_protection)
        short = write_left_out(plan, choice.admission)
        for position in np.flatnonzero(np.isin(short, () if shed is None else shed)).tolist():
            plan.left_out[position].cause = network_pb2.CAUSE_LABELS
            plan.left_out[position].explanation = "a router on its path has no label free for it"
        self._reserve(plan, routing, deadline, with_design=with_design)
        plan.maintenance.extend(review_maintenance(routing, plan.hose))
        proof = ""
        if len(short) and self.asks:
            proving = run.deadline.within(max(deadline.remaining, _LEAST_BOUND_SECONDS))
            proof = judge_shortage(plan, choice, short, self.calls, proving)
        elif len(short):
            plan.totals.carried_bound = plan.totals.offered
        plan.outcome.CopyFrom(plan_outcome(plan, choice, proof, run))
        if plan.hose_state.hit_vpns and not len(short):
            count = len(plan.hose_state.hit_vpns)
            plan.outcome.CopyFrom(unknown(run, f"The demands are carried, but VPNs are hit ({count:,})."))
        return plan

    def _finished(self, plan: pb.PlanResponse, choice: Choice) -> pb.PlanResponse:
        displaced = choice.admission.score.claims[:, FLOWING] == 0
        problem = choice.routing.instance.problem
        finish(problem, plan, self.run, self.previous.installed, displaced, analysed=self.analysed)
        return plan

    def _reserve(
        self, plan: pb.PlanResponse, routing: Routing, deadline: Deadline, *, with_design: bool
    ) -> None:
        """Measure what the demands reserve, give the rest to the hoses, and write the loads."""
        problem = routing.instance.problem
        graph = problem.graph
        working, spare, worst = measure_reservation(routing)
        reserved = working + spare
        self.run.warn(load_warnings(problem, reserved))
        if self.hoses:
            offer = (
                self.hoses.choose(reserved, self.calls if self.asks else None, deadline)
                if with_design
                else self.hoses.without_design("The routers have too few labels free for it.")
            )
            self._write_hose(plan, offer, problem.request)
        if plan.hose.routes:
            base = graph.load + np.minimum(reserved, graph.available)
            working = working + np.maximum([load.working for load in plan.hose.loads] - base, 0.0)
            spare = spare + [load.spare for load in plan.hose.loads]
        plan.loads.extend(load_messages(graph, working, spare))
        for pool, load in enumerate(plan.loads):
            if worst[pool] >= 0:
                load.worst_failure.CopyFrom(routing.instance.failures.risks[worst[pool]])
            elif plan.hose.routes and plan.hose.loads[pool].HasField("worst_failure"):
                load.worst_failure.CopyFrom(plan.hose.loads[pool].worst_failure)

    def _write_hose(self, plan: pb.PlanResponse, offer: Offer, request: pb.PlanRequest) -> None:
        plan.hose.CopyFrom(offer.design)
        plan.hose_on_draining = offer.on_draining
        if offer.state.ListFields() or request.HasField("vpns"):
            plan.hose_state.CopyFrom(offer.state)
            plan.hose_state.vpns_version = request.vpns.version
        self.run.warn(hose_warnings(offer.state))
        if offer.provisional and self.asks:
            plan.provisional = offer.provisional
            self.run.warn([offer.provisional])


def _settle(admission: Admission) -> None:
    """What a routing needs after its last change."""
    if slots := admission.router.routing.instance.problem.request.table_options.split_table_size:
        round_to_slots(admission, slots)
    admission.router.relations.clear_stale_marks()
