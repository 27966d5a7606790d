"""The multilayer stage: design the logical network that the rest of the plan runs on."""

from pathloom.coordinator.calls import Calls, within_part
from pathloom.errors import InputError, UnavailableError
from pathloom.problems.forwarding.layers import design_request
from pathloom.problems.plan.parts import is_diversified
from pathloom.solver.deadline import Deadline
from pathloom.solver.outcome import infeasible, solved, unknown
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import multilayer_pb2, network_pb2, outcome_pb2


def design_layers(
    request: pb.PlanRequest, fingerprint: str, calls: Calls, deadline: Deadline, run: Run
) -> multilayer_pb2.DesignMultilayerResponse:
    """What is built stays: a previous design is only ever added to, and not at all for a cut or a repair."""
    before = request.previous.multilayer
    is_built = before.HasField("logical_network")
    if is_built and request.previous.fingerprints.multilayer == fingerprint:
        return before
    if 0 < request.max_utilisation < (request.multilayer.max_utilisation or 1):
        ceiling = f"the {request.max_utilisation:.0%} that the plan may use"
        run.warn([f"the design may fill links beyond {ceiling}; set multilayer.max_utilisation to match"])
    try:
        design: multilayer_pb2.DesignMultilayerResponse = calls.make(
            "multilayer design", "multilayer.DesignMultilayer", design_request(request), deadline.remaining
        )
    except InputError as error:
        raise within_part(error, "multilayer") from None
    except UnavailableError as error:
        if not is_built:
            raise
        return _unextended(before, str(error), run)
    if is_built and not design.HasField("logical_network"):
        return _unextended(before, design.outcome.explanation, run)
    return design


def _unextended(
    before: multilayer_pb2.DesignMultilayerResponse, reason: str, run: Run
) -> multilayer_pb2.DesignMultilayerResponse:
    """The previous design, without the bound, which spoke of other demands."""
    run.warn([f"the multilayer design could not be extended, so the plan uses what is built: {reason}"])
    design = multilayer_pb2.DesignMultilayerResponse()
    design.CopyFrom(before)
    design.outcome.CopyFrom(solved(run, before.outcome.objective, None))
    return design


def fail_without_layers(request: pb.PlanRequest, plan: pb.PlanResponse, run: Run) -> None:
    """Complete a plan for which no logical network was found."""
    outcome = plan.multilayer.outcome
    if request.previous.routes or request.previous.trees or request.previous.hose.routes:
        problem = (
            f"has no design, and the installed plan, which has none either, must stay. {outcome.explanation}"
        )
        raise InputError("multilayer", problem)
    reason = f"There is no multilayer design. {outcome.explanation}"
    # Stand-ins for other demands ask more of the design than those demands do.
    asked_as_given = bool(request.multilayer.demands) or all(map(is_diversified, request.demands))
    proved = outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    plan.outcome.CopyFrom(infeasible(run, reason) if proved and asked_as_given else unknown(run, reason))
    plan.demands.extend(request.demands)
    plan.totals.offered = sum(demand.bandwidth for demand in request.demands)
    for demand in request.demands:
        plan.left_out.add(
            demand=demand.id,
            bandwidth=demand.bandwidth,
            cause=network_pb2.CAUSE_DISCONNECTED if proved else network_pb2.CAUSE_TIME_LIMIT,
            explanation="There is no logical network to carry it.",
        )
