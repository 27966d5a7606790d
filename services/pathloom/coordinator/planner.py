"""Takes a request from the multilayer design through the routes and the hoses to a checked plan."""

from dataclasses import replace

import numpy as np

from pathloom.coordinator.budget import RoutingDeadline
from pathloom.coordinator.calls import Calls
from pathloom.coordinator.cautions import load_warnings, request_warnings
from pathloom.coordinator.choice import Choice, choose_routes, start_routing
from pathloom.coordinator.fingerprints import fingerprints
from pathloom.coordinator.finishing import finish, finishing_seconds
from pathloom.coordinator.hoses import HoseLoad, choose_hose, hose_load, installed_hose
from pathloom.coordinator.layers import design_layers, fail_without_layers
from pathloom.coordinator.maintenance import review_maintenance
from pathloom.coordinator.replanning.previous import Previous, read_previous
from pathloom.coordinator.response import measure_reservation, write_left_out, write_routes
from pathloom.coordinator.routes.instance import build_instance
from pathloom.coordinator.routes.routing import Routing
from pathloom.coordinator.routes.score import FLOWING, compare
from pathloom.coordinator.trees import build_trees
from pathloom.coordinator.verdict import judge_shortage, plan_outcome
from pathloom.errors import InputError, InvalidAnswerError
from pathloom.kernels.arrays import Floats
from pathloom.network.pools import load_messages
from pathloom.problems.forwarding.layers import operated_network
from pathloom.problems.forwarding.plan import read_table_options
from pathloom.problems.plan.objectives import design_method_of
from pathloom.problems.plan.request import PlanProblem, read_plan_problem
from pathloom.solver.deadline import Deadline
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import outcome_pb2
from pathloom.verify.plan.whole import verify_plan

# Shares of the time that is left at that point.
_MULTILAYER_SHARE = 0.45
_MEASURING_SHARE = 0.5
_ROUTING_SHARE_BEFORE_HOSE = 0.6
_BESIDE_HOSE_SHARE = 0.4
# Of the time limit, what is kept for the bound on a plan that leaves something out.
_BOUND_SHARE = 0.03
_LEAST_BOUND_SECONDS = 0.1
# To write one demand's route, or why it is left out.
_WRITING_SECONDS = 3e-6


def make_plan(request: pb.PlanRequest, calls: Calls, run: Run) -> pb.PlanResponse:
    plan = pb.PlanResponse(fingerprints=fingerprints(request))
    problem = read_plan_problem(request)
    read_table_options(request.table_options)
    if _is_unchanged(request.previous, plan) and not request.towards.routes:
        plan = _repeated(request)
    elif not request.HasField("multilayer"):
        _complete(plan, problem, calls, run)
    else:
        deadline = run.deadline.share(_MULTILAYER_SHARE)
        plan.multilayer.CopyFrom(design_layers(request, plan.fingerprints.multilayer, calls, deadline, run))
        if plan.multilayer.HasField("logical_network"):
            _complete(
                plan, read_plan_problem(request, operated_network(request, plan.multilayer)), calls, run
            )
        else:
            fail_without_layers(request, plan, run)
    plan.stages.extend(calls.stages)
    plan.outcome.seconds = run.elapsed
    return plan


def _is_unchanged(previous: pb.PlanResponse, plan: pb.PlanResponse) -> bool:
    """A plan that left demands out for lack of time is continued instead."""
    unfinished = previous.left_out and previous.outcome.limit == outcome_pb2.LIMIT_TIME
    return (
        previous.fingerprints.request == plan.fingerprints.request and bool(previous.loads) and not unfinished
    )


def _repeated(request: pb.PlanRequest) -> pb.PlanResponse:
    plan = pb.PlanResponse()
    plan.CopyFrom(request.previous)
    plan.ClearField("stages")
    plan.changes.CopyFrom(pb.PlanChanges())
    try:
        verify_plan(request, plan, figures=False)
    except InvalidAnswerError as error:
        raise InputError("previous", f"is not a plan as it was returned: {error}") from None
    return plan


def _complete(plan: pb.PlanResponse, problem: PlanProblem, calls: Calls, run: Run) -> None:
    run.warn(request_warnings(problem))
    previous = read_previous(problem)
    same_hoses = problem.request.previous.fingerprints.hose == plan.fingerprints.hose
    installed = installed_hose(problem, previous) if same_hoses else None
    choice = _choose(plan, problem, previous, installed, calls, run)
    routing, deadline = choice.routing, _until_finishing(choice.routing, run.deadline)

    plan.network.CopyFrom(problem.network)
    plan.demands.MergeFrom(problem.request.demands)
    plan.protected_against.extend(problem.failure_kinds)
    plan.design_method = design_method_of(problem.request)
    plan.placement_objective = problem.request.placement_objective
    plan.removed.extend(problem.removed.named)
    plan.trees.extend(build_trees(routing, calls, deadline))
    write_routes(plan, routing, previous.had_protection)
    short = write_left_out(plan, choice.admission)
    _reserve(plan, routing, installed, calls, run, deadline)
    plan.maintenance.extend(review_maintenance(routing, plan.hose))
    proving = run.deadline.within(max(deadline.remaining, _LEAST_BOUND_SECONDS))
    proof = judge_shortage(plan, choice, short, calls, proving) if len(short) else ""
    plan.outcome.CopyFrom(plan_outcome(plan, choice, proof, run))
    finish(problem, plan, run, displaced=choice.admission.score.claims[:, FLOWING] == 0)


def _choose(
    plan: pb.PlanResponse,
    problem: PlanProblem,
    previous: Previous,
    hose: HoseLoad | None,
    calls: Calls,
    run: Run,
) -> Choice:
    """An installed hose design keeps its room, unless the demands fare better with it."""
    whole = run.deadline.share(
        _ROUTING_SHARE_BEFORE_HOSE if problem.request.HasField("hose") else 1 - _BOUND_SHARE
    )
    earlier = np.minimum(previous.carried, problem.demands.bandwidth)
    instance = build_instance(problem, earlier, whole.share(_MEASURING_SHARE))

    def choose(held: Floats | None, until: Deadline) -> Choice:
        routing = Routing(instance, held)
        admission = start_routing(routing, plan.multilayer, previous)
        return choose_routes(admission, previous, calls, run, _until_finishing(routing, until))

    if hose is None:
        return choose(None, whole)
    beside = choose(hose.working + hose.spare, whole.share(_BESIDE_HOSE_SHARE))
    if not beside.is_wanting:
        return replace(beside, exhaustive=False)
    free = choose(None, whole)
    if len(beside.admission.dropped()) or compare(free.measures, beside.measures) > 0:
        return free
    return replace(beside, exhaustive=free.exhaustive)


def _until_finishing(routing: Routing, deadline: Deadline) -> Deadline:
    problem = routing.instance.problem
    writing = _WRITING_SECONDS * len(problem.demands)
    return RoutingDeadline(
        deadline, lambda: writing + finishing_seconds(problem, *routing.ledger.size.tolist())
    )


def _reserve(
    plan: pb.PlanResponse,
    routing: Routing,
    installed: HoseLoad | None,
    calls: Calls,
    run: Run,
    deadline: Deadline,
) -> None:
    """Measure what the demands reserve, give the rest to the hoses, and write the loads."""
    problem = routing.instance.problem
    working, spare, worst = measure_reservation(routing)
    reserved = working + spare
    run.warn(load_warnings(problem, reserved))
    if problem.request.HasField("hose"):
        design, plan.hose_on_draining = choose_hose(problem, installed, reserved, calls, deadline)
        plan.hose.CopyFrom(design)
        added = hose_load(problem, design, reserved)
        working, spare = working + added.working, spare + added.spare
    plan.loads.extend(load_messages(problem.graph, working, spare))
    for pool, load in enumerate(plan.loads):
        if worst[pool] >= 0:
            load.worst_failure.CopyFrom(routing.instance.failures.risks[worst[pool]])
        elif plan.hose.routes and plan.hose.loads[pool].HasField("worst_failure"):
            load.worst_failure.CopyFrom(plan.hose.loads[pool].worst_failure)
