"""The check of a whole plan."""

from pathloom.network.failures import Failures, protected_failures
from pathloom.network.read_network import read_network
from pathloom.problems.forwarding.layers import operated_network
from pathloom.problems.forwarding.plan import PlanFlows, read_flows
from pathloom.problems.forwarding.succession import Installed, Succession
from pathloom.problems.plan.request import PlanProblem, read_plan_problem
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.verify.checks import require
from pathloom.verify.findings import Findings
from pathloom.verify.plan.carriage import Carriage, check_carriage, reading_answer
from pathloom.verify.plan.changeover import check_steps
from pathloom.verify.plan.effects import check_effects
from pathloom.verify.plan.figures import check_causes, check_objective, check_totals
from pathloom.verify.plan.hoses import check_hose, check_sold
from pathloom.verify.plan.layers import check_design, check_designed_paths, check_undesigned
from pathloom.verify.plan.plane import check_plane
from pathloom.verify.plan.policies import check_maintenance, check_policies
from pathloom.verify.plan.promises import check_promises
from pathloom.verify.plan.reservations import Reserved, check_reservations
from pathloom.verify.plan.switch import check_switch

_LATER_FIELDS = ("totals", "protected_against", "design_method", "placement_objective")


def verify_plan(request: pb.PlanRequest, plan: pb.PlanResponse, *, figures: bool = True) -> Findings:
    """Without `figures` it checks only what `check_plan` does, which is far quicker."""
    if plan.steered or request.HasField("steering"):
        from pathloom.verify.plan.steered import verify_steered  # other plans do without its imports

        return verify_steered(request, plan)
    require(not plan.steering_answer and not plan.totals.HasField("policies"), "it has a steering's figures")
    findings = Findings()
    findings.skip("stages", "fingerprints", "provisional")
    if not plan.HasField("totals"):
        findings.claim("what plans of the first release do not state", *_LATER_FIELDS)
    require(plan.demands == request.demands, "the plan is for other demands than the request's")
    for part in ("multilayer", "hose"):
        require(request.HasField(part) or not plan.HasField(part), f"the plan has a {part} design unasked")
    logical = None
    if request.HasField("multilayer"):
        check_design(request, plan, findings, reprove=figures)
        if not plan.multilayer.HasField("logical_network"):
            check_undesigned(request, plan, findings)
            return findings
        logical = operated_network(request, plan.multilayer)
        with reading_answer():
            read_network(logical, place="multilayer.logical_network")
    problem = read_plan_problem(request, logical)
    require(plan.network == problem.network, "the plan is for another network than the request's")
    with reading_answer():
        flows = read_flows(problem.graph, plan)
    succession = (
        Succession(Installed(request.previous, problem.graph), flows)
        if request.HasField("previous")
        else None
    )
    if plan.switched:
        check_switch(check_carriage(problem, flows, succession), findings)
        return findings
    carriage, reserved = check_plan(problem, flows, succession, findings, saved=True)
    if figures:
        _check_figures(carriage, reserved, findings)
    return findings


def check_plan(
    problem: PlanProblem,
    flows: PlanFlows,
    succession: Succession | None,
    findings: Findings | None = None,
    *,
    saved: bool = False,
) -> tuple[Carriage, Reserved]:
    """Everything that goes on routers. The coordinator runs it on each plan."""
    findings = findings or Findings()
    carriage = check_carriage(problem, flows, succession)
    reserved = check_reservations(carriage, _failures_then(problem, flows.plan))
    findings.confirm(
        "Every demand is carried as it asked, or is listed as left out; all reservations fit together."
    )
    check_designed_paths(carriage)
    check_sold(carriage, reserved)
    check_policies(carriage)
    check_maintenance(carriage)
    if problem.policies.subjects or flows.plan.maintenance:
        findings.confirm(
            "Pins, groups and co-routing hold, and all that depends on something draining is listed."
        )
    check_plane(carriage, findings, saved=saved)
    if succession:
        check_steps(succession, reserved.hose, findings)
    else:
        require(not flows.plan.HasField("changes"), "there are steps without a previous plan")
    return carriage, reserved


def _failures_then(problem: PlanProblem, plan: pb.PlanResponse) -> Failures | None:
    """The first release, whose plans have no totals, counted fibres only if the request named SRLGs."""
    request = problem.request
    if not plan.HasField("totals") and request.failures and request.HasField("multilayer"):
        return protected_failures(problem.graph, request.failures)
    return None


def _check_figures(carriage: Carriage, reserved: Reserved, findings: Findings) -> None:
    problem = carriage.problem
    plan = carriage.plan
    require(
        plan.removed == problem.removed.named, "`removed` is not what the request names and the network lacks"
    )
    check_hose(carriage, reserved, findings)
    if plan.HasField("totals"):
        check_totals(carriage, findings)
        if carriage.succession:
            check_promises(carriage, carriage.succession)
            findings.confirm("No demand that flowed on one path was torn down for an equal or a lesser one.")
    check_causes(carriage, findings)
    check_objective(carriage, reserved, findings)
    check_effects(carriage, reserved.hose, findings)
