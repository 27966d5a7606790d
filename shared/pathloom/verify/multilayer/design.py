"""A whole design, and a sweep of them."""

import itertools
import math

from pathloom.network.demands import read_demands
from pathloom.network.graph import Graph
from pathloom.network.read_network import read_network
from pathloom.problems.multilayer.equipment import check_equipment
from pathloom.problems.multilayer.sweep import request_at_limit, sweep_limits
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import outcome_pb2
from pathloom.verify.checks import TOLERANCE, check_outcome, require
from pathloom.verify.findings import Findings
from pathloom.verify.multilayer.bound import certified_bound
from pathloom.verify.multilayer.equipment import (
    check_bill,
    check_fibres,
    check_sites,
    checked_links,
    inventory,
    purchases,
)
from pathloom.verify.multilayer.logical_network import check_logical_network
from pathloom.verify.multilayer.survival import check_routes

_ANSWERS = (outcome_pb2.SOLVE_STATUS_OPTIMAL, outcome_pb2.SOLVE_STATUS_FEASIBLE)
_SETTLED = (outcome_pb2.SOLVE_STATUS_OPTIMAL, outcome_pb2.SOLVE_STATUS_INFEASIBLE)
_BOUND_FIELDS = ("outcome.bound", "outcome.status", "certificate")


def verify_multilayer(
    request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse, *, reprove: bool = True
) -> Findings:
    """Without `reprove` the certificate is not read, which saves seconds on hundreds of demands."""
    physical = read_network(request.network, need_capacity=False)
    read_demands(request.demands, physical, honours={"diversification", "max_hops"})
    check_equipment(request, physical)
    outcome = response.outcome
    require(outcome.scope != outcome_pb2.SCOPE_CANDIDATES, "the bound must hold over all paths")
    if outcome.status not in _ANSWERS:
        return _verify_no_design(response)
    require(not response.HasField("obstacle"), "has both a design and an obstacle")
    links = checked_links(request, response, physical)
    check_sites(request, response, links)
    check_fibres(request, response, links)
    check_routes(request, response, links)
    items = inventory(request, response, links)
    sunk_cost = 0.0
    if request.new_cost_only:
        sunk_cost = math.fsum(item.price * item.installed for item in items)
        items = purchases(items)
    check_outcome(outcome, math.fsum(item.price * item.quantity for item in items))
    if response.bill_of_materials:
        check_bill(response.bill_of_materials, items)
    findings = Findings()
    if response.HasField("logical_network"):
        check_logical_network(request, response.logical_network, links)
    else:
        findings.skip("logical_network")
    findings.confirm(
        f"Slots, ports, fibre limits and the cost hold: {len(response.sites)} sites, {len(links)} links."
    )
    findings.confirm(
        f"All {len(request.demands)} demands fit in whole Mb/s, and no failure takes more than each allows."
    )
    if request.HasField("max_utilisation"):
        findings.confirm(f"No logical link is more than {100 * request.max_utilisation:g}% full.")
    if any(link.generated for link in links.values()):
        findings.confirm(
            "Generated links are within reach; whether their routes are the shortest is not rechecked."
        )
    _check_bound(request, response, physical, sunk_cost, findings, reprove)
    return findings


def _check_bound(
    request: pb.DesignMultilayerRequest,
    response: pb.DesignMultilayerResponse,
    physical: Graph,
    sunk_cost: float,
    findings: Findings,
    reprove: bool,
) -> None:
    outcome = response.outcome
    proved = 0.0
    if reprove and response.HasField("certificate"):
        in_all = certified_bound(request, response.certificate, physical)
        proved = max(in_all - sunk_cost, 0.0)
        within = in_all <= (outcome.objective + sunk_cost) * (1 + 10 * TOLERANCE)
        require(within, f"the prices rule out a cost below {proved}")
    if proved > 0:
        findings.confirm(f"The prices prove that no design costs less than {proved:,.6g}.")
    if outcome.bound > proved * (1 + 10 * TOLERANCE):
        beyond = f" (proved up to {proved:,.6g})" if proved > 0 else ""
        findings.claim(f"that no design costs less than {outcome.bound:,.6g}{beyond}", *_BOUND_FIELDS)
    elif not proved:
        findings.skip("certificate")


def _verify_no_design(response: pb.DesignMultilayerResponse) -> Findings:
    outcome = response.outcome
    findings = Findings()
    stated = {field.name for field, _ in response.ListFields()} - {"outcome", "obstacle"}
    require(
        not (stated or outcome.HasField("objective") or outcome.HasField("gap")), "a design without an answer"
    )
    if outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE:
        require(not outcome.HasField("bound"), "has a bound on designs that do not exist")
        findings.claim("that no design exists", "outcome.status", "obstacle")
        return findings
    require(outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN, "the outcome has no status")
    require(not response.HasField("obstacle"), "has an obstacle, but is not called infeasible")
    findings.confirm("There is no design to check.")
    findings.skip("outcome.status")
    if outcome.bound:
        findings.claim(f"that no design costs less than {outcome.bound:,.6g}", "outcome.bound")
    return findings


def verify_sweep(
    request: pb.SweepLinkLimitRequest, response: pb.SweepLinkLimitResponse, *, reprove: bool = True
) -> Findings:
    limits = [step.limit if step.HasField("limit") else None for step in response.steps]
    require(limits == sweep_limits(request), "the steps are not the limits asked for")
    findings = Findings()
    for limit, step in zip(limits, response.steps, strict=True):
        own = verify_multilayer(request_at_limit(request.design, limit), step.design, reprove=reprove)
        where = "without a limit" if limit is None else f"at a limit of {limit}"
        own.proved = [f"{where.capitalize()}: {sentence}" for sentence in own.proved]
        own.claims = [claim._replace(what=f"{claim.what} {where}") for claim in own.claims]
        findings.include("steps.design", own)
    outcomes = [step.design.outcome for step in response.steps]
    costs = [outcome.objective if outcome.status in _ANSWERS else math.inf for outcome in outcomes]
    require(all(a >= b for a, b in itertools.pairwise(costs)), "the cost rises as the limit loosens")
    findings.confirm("The cost never rises as the limit loosens.")

    def figures(outcome: outcome_pb2.Outcome) -> dict[str, object]:
        compared = ("objective", "bound", "gap", "scope")
        return {field.name: value for field, value in outcome.ListFields() if field.name in compared}

    status = outcomes[-1].status
    if status == outcome_pb2.SOLVE_STATUS_OPTIMAL and any(each.status not in _SETTLED for each in outcomes):
        status = outcome_pb2.SOLVE_STATUS_FEASIBLE
    same = response.outcome.status == status and figures(response.outcome) == figures(outcomes[-1])
    require(same, "the outcome is not that of the last step")
    return findings
