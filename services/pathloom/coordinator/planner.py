"""Takes a request from the multilayer design through the routes and the hoses to a checked plan."""

from dataclasses import replace
from functools import partial

import numpy as np

from pathloom.coordinator.calls import Calls
from pathloom.coordinator.cautions import request_warnings
from pathloom.coordinator.choice import Choice, choose_routes, start_routing
from pathloom.coordinator.fingerprints import fingerprints
from pathloom.coordinator.hoses import HoseStage
from pathloom.coordinator.layers import design_layers, fail_without_layers
from pathloom.coordinator.replanning.previous import read_previous
from pathloom.coordinator.response import measure_reservation
from pathloom.coordinator.routes.admission import Admission
from pathloom.coordinator.routes.instance import build_instance
from pathloom.coordinator.routes.routing import Routing
from pathloom.coordinator.routes.score import compare
from pathloom.coordinator.writing import PlanWriter, until_finishing
from pathloom.errors import InputError, InvalidAnswerError
from pathloom.kernels.arrays import Floats
from pathloom.problems.forwarding.layers import operated_network
from pathloom.problems.forwarding.plan import read_table_options
from pathloom.problems.hose.in_plan import read_vpns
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


def make_plan(request: pb.PlanRequest, calls: Calls, run: Run) -> pb.PlanResponse:
    plan = pb.PlanResponse(fingerprints=fingerprints(request))
    problem = read_plan_problem(request)
    read_table_options(request.table_options)
    if _is_unchanged(request.previous, plan) and not request.towards.routes:
        plan = _repeated(request)
    elif not request.HasField("multilayer"):
        plan = _complete(plan, problem, calls, run)
    else:
        deadline = run.deadline.share(_MULTILAYER_SHARE)
        plan.multilayer.CopyFrom(design_layers(request, plan.fingerprints.multilayer, calls, deadline, run))
        if plan.multilayer.HasField("logical_network"):
            logical = operated_network(request, plan.multilayer)
            plan = _complete(plan, read_plan_problem(request, logical), calls, run)
        else:
            fail_without_layers(request, plan, run)
    plan.stages.extend(calls.stages)
    plan.outcome.seconds = run.elapsed
    return plan


def _is_unchanged(previous: pb.PlanResponse, plan: pb.PlanResponse) -> bool:
    """A plan that left demands out for lack of time is continued instead, as is a provisional one."""
    timed_out = previous.left_out and previous.outcome.limit == outcome_pb2.LIMIT_TIME
    unfinished = timed_out or previous.provisional or previous.switched
    return (
        previous.fingerprints.request == plan.fingerprints.request and bool(previous.loads) and not unfinished
    )


def _repeated(request: pb.PlanRequest) -> pb.PlanResponse:
    plan = pb.PlanResponse()
    plan.CopyFrom(request.previous)
    plan.ClearField("stages")
    plan.changes.CopyFrom(pb.PlanChanges())
    for load in plan.hose_state.vpn_loads:
        load.before = load.during = load.sold
    try:
        verify_plan(request, plan, figures=False)
    except InvalidAnswerError as error:
        raise InputError("previous", f"is not a plan as it was returned: {error}") from None
    return plan


def _complete(start: pb.PlanResponse, problem: PlanProblem, calls: Calls, run: Run) -> pb.PlanResponse:
    request = problem.request
    run.warn(request_warnings(problem))
    previous = read_previous(problem)
    hoses = HoseStage(problem, start.fingerprints.hose) if request.HasField("hose") else None
    if not hoses:
        read_vpns(problem)
    writer = PlanWriter(start, previous, hoses, run, calls)
    choice = _choose(problem, writer, calls)
    calls.hand_over = partial(writer.hand_over, choice.admission)
    return writer.write(choice)


def _choose(problem: PlanProblem, writer: PlanWriter, calls: Calls) -> Choice:
    """Admitted VPNs keep their room. An installed design without any does unless the demands fare better."""
    run = writer.run
    previous = writer.previous
    hoses = writer.hoses
    whole = run.deadline.share(_ROUTING_SHARE_BEFORE_HOSE if hoses else 1 - _BOUND_SHARE)
    earlier = np.minimum(previous.carried, problem.demands.bandwidth)
    instance = build_instance(problem, earlier, whole.share(_MEASURING_SHARE))

    def start(held: Floats | None) -> Admission:
        return start_routing(Routing(instance, held), writer.start.multilayer, previous)

    def choose(held: Floats | None, until: Deadline) -> Choice:
        admission = start(held)
        calls.hand_over = partial(writer.hand_over, admission)
        return choose_routes(
            admission, previous, calls, run, until_finishing(admission.router.routing, until)
        )

    if hoses and problem.request.vpns.vpns:
        working, spare, _ = measure_reservation(start(None).router.routing)
        # What a service or a search proves of the room that is left does not hold of the whole network.
        choice = choose(hoses.held_for_vpns(working + spare), whole)
        return replace(choice, exhaustive=False, verdict=None)
    if not hoses or (installed := hoses.installed()) is None:
        return choose(None, whole)
    beside = choose(installed, whole.share(_BESIDE_HOSE_SHARE))
    if not beside.is_wanting:
        return replace(beside, exhaustive=False)
    free = choose(None, whole)
    if len(beside.admission.dropped()) or compare(free.measures, beside.measures) > 0:
        return free
    return replace(beside, exhaustive=free.exhaustive)
