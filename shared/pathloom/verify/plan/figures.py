"""Recomputes a plan's totals, stretch and objective, and the causes that need no search."""

import numpy as np

from pathloom.errors import InvalidAnswerError
from pathloom.kernels.arrays import Floats
from pathloom.problems.plan.objectives import design_method_of
from pathloom.problems.plan.request import Stage
from pathloom.v1 import network_pb2, outcome_pb2, placement_pb2, restoration_pb2
from pathloom.verify.checks import TOLERANCE, check_outcome, close, require
from pathloom.verify.distances import least_costs_within, pair_distances
from pathloom.verify.findings import Findings
from pathloom.verify.plan.carriage import Carriage
from pathloom.verify.plan.reservations import Reserved
from pathloom.verify.stretch import lengths_of, path_totals, stated_references


def check_totals(carriage: Carriage, findings: Findings) -> None:
    """And what the plan repeats of its request."""
    plan = carriage.plan
    request = carriage.problem.request
    asked = carriage.problem.failure_kinds, design_method_of(request), request.placement_objective
    stated = list(plan.protected_against), plan.design_method, plan.placement_objective
    require(stated == asked, "the plan misstates its failures, design method or placement objective")
    pinned = [pin.demand for pin in request.pinned]
    require(not plan.pinned or plan.pinned == pinned, "`pinned` is not the demands that the request pins")
    if plan.homes:  # they go on no router, and the plan that uses them checks them
        require(plan.totals.degraded, "there are homes to return to, though no route is degraded")
        findings.skip("homes")
    if plan.interrupted:
        ids = carriage.problem.demands.ids
        earlier = {*request.previous.interrupted, *(ids[d] for d in np.flatnonzero(carriage.earlier >= 0))}
        absent = {ids[demand] for demand in np.flatnonzero(~carriage.carried)}
        require(earlier & absent >= set(plan.interrupted), "a demand is wrongly said to be interrupted")
    totals = carriage.plan.totals
    offered = carriage.problem.demands.bandwidth.sum()
    carried = carriage.amount.sum()
    require(close(totals.offered, offered), f"{offered:.10g} Mb/s are offered, not {totals.offered:.10g}")
    agrees = abs(totals.carried - carried) <= 10 * TOLERANCE * offered
    require(agrees, f"{carried:.10g} Mb/s are carried, not {totals.carried:.10g}")
    require(totals.degraded == carriage.routes.flags("degraded").sum(), "the degraded routes are miscounted")
    if totals.HasField("carried_bound"):
        require(len(carriage.short), "there is a bound on what could be carried, though everything is")
        sound = totals.carried * (1 - TOLERANCE) <= totals.carried_bound <= offered * (1 + TOLERANCE)
        require(
            sound, "the bound on what could be carried is not between what is carried and what is offered"
        )
        findings.claim("the bound on what could be carried", "totals.carried_bound")
    _check_stretch(carriage, findings)
    findings.confirm("The totals and the stretch of the routes are as stated.")


def _check_stretch(carriage: Carriage, findings: Findings) -> None:
    problem = carriage.problem
    flows = carriage.flows
    totals = carriage.plan.totals
    routes = np.flatnonzero(carriage.routes.has("stretch"))
    stated = carriage.routes.doubles("stretch")[routes]
    demand = carriage.demand[routes]
    stage = problem.stage[demand]
    measured = np.isin(stage, (Stage.PLACEMENT, Stage.RESTORATION)) & ~np.isin(
        demand, list(problem.policies.pins)
    )
    carriage.refuse(demand[~measured], "has a stretch, though it is pinned or split")
    length = lengths_of(problem.graph)
    longer = np.maximum(
        path_totals(flows.sent.paths, length)[carriage.first_branch[routes]],
        path_totals(flows.entries.backups, length)[routes],
    )
    need = np.empty(len(routes))
    exact = np.ones(len(routes), np.bool_)
    paired = stage == Stage.RESTORATION
    need[~paired], exact[~paired] = least_costs_within(
        problem.graph, problem.demands.take(demand[~paired]), length
    )
    if paired.any():
        node_disjoint = network_pb2.RISK_KIND_NODE in problem.failure_kinds
        need[paired] = stated_references(
            problem.graph,
            problem.demands.take(demand[paired]),
            longer[paired],
            stated[paired],
            node_disjoint=node_disjoint,
        )[0]
    right = np.isclose(stated * need, longer, rtol=10 * TOLERANCE, atol=0) & (need > 0)
    carriage.refuse(demand[~right & (exact | ~(stated * need < longer))], "has the wrong stretch")
    if not right.all():
        findings.skip("routes.stretch")

    if len(routes):
        agrees = close(totals.mean_stretch, stated.mean()) and close(totals.worst_stretch, stated.max())
    else:
        agrees = not (totals.HasField("mean_stretch") or totals.HasField("worst_stretch"))
    require(agrees, "the mean or the worst stretch is not that of the routes")
    surely, perhaps = ((stated > problem.max_stretch * (1 + side)).sum() for side in (TOLERANCE, -TOLERANCE))
    require(surely <= totals.over_stretch <= perhaps, "the routes above the stretch limit are miscounted")


def check_causes(carriage: Carriage, findings: Findings) -> None:
    """A demand that is said to have no path, or none within its constraints, has none."""
    graph = carriage.problem.graph
    short = carriage.short
    cause = np.array([item.cause for item in carriage.plan.left_out], np.int64)
    hops = np.ones(graph.arc_count)
    apart = carriage.problem.demands.take(short[cause == network_pb2.CAUSE_DISCONNECTED])
    joined = pair_distances(graph, hops, apart.source, apart.target) < np.inf
    carriage.refuse(
        short[cause == network_pb2.CAUSE_DISCONNECTED][joined], "is said to have no path, but has one"
    )
    barred = short[cause == network_pb2.CAUSE_CONSTRAINTS]
    least, exact = least_costs_within(graph, carriage.problem.demands.take(barred), hops)
    carriage.refuse(barred[exact & (least < np.inf)], "is said to have no permitted path, but has one")
    if len(short):
        findings.skip("left_out.cause", "left_out.explanation")
    if carriage.plan.outcome.status not in (
        outcome_pb2.SOLVE_STATUS_INFEASIBLE,
        outcome_pb2.SOLVE_STATUS_UNKNOWN,
    ):
        return
    if (len(joined) or (least == np.inf).any()) and not carriage.problem.request.HasField("multilayer"):
        findings.confirm("No plan carries every demand, since one has no permitted path.")
        findings.skip("outcome.status")
    elif carriage.plan.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE:
        findings.claim("that no plan carries everything", "outcome.status")


def check_objective(carriage: Carriage, reserved: Reserved, findings: Findings) -> None:
    outcome = carriage.plan.outcome
    findings.skip("outcome.scope")
    if not outcome.HasField("objective"):
        unfounded = outcome.HasField("bound") or outcome.HasField("gap")
        require(not unfounded, "there is a bound without an objective")
        require(outcome.status != outcome_pb2.SOLVE_STATUS_OPTIMAL, "called optimal without an objective")
        return
    stages = np.unique(carriage.problem.stage)
    if len(stages) == 1 and stages[0] == Stage.RESTORATION:
        if carriage.problem.request.design_method == restoration_pb2.DESIGN_METHOD_JOINT_WEIGHTED:
            findings.claim("the objective, whose weights the plan does not state", "outcome")
            return
        measured, maximise = _design_measure(carriage, reserved)
    elif len(stages) == 1 and stages[0] == Stage.PLACEMENT:
        measured, maximise = _placement_measure(carriage, reserved), False
    elif np.isin(stages, (Stage.TREES, Stage.SPLIT)).all():
        measured, maximise = float(carriage.amount @ carriage.problem.demands.value), True
    elif not carriage.plan.HasField("totals"):
        findings.claim("the objective", "outcome")  # splittable demands with constraints used to be placed
        return
    else:
        raise InvalidAnswerError("there is an objective, though the demands are of several kinds")
    # A residual near 0 is a difference of large numbers.
    is_noise = maximise and abs(outcome.objective - measured) <= 1e-9 * carriage.problem.graph.capacity.max(
        initial=0
    )
    check_outcome(outcome, outcome.objective if is_noise else measured, maximise=maximise)
    findings.confirm("The objective is that of the routes.")
    if outcome.HasField("bound"):
        findings.claim("the bound on the objective", "outcome.bound", "outcome.status")


def _placement_measure(carriage: Carriage, reserved: Reserved) -> float:
    graph = carriage.problem.graph
    objective = carriage.problem.request.placement_objective
    if objective == placement_pb2.PLACEMENT_OBJECTIVE_TOTAL_METRIC:
        return _total_length(carriage, graph.metric)
    if objective == placement_pb2.PLACEMENT_OBJECTIVE_TOTAL_DELAY:
        return _total_length(carriage, graph.delay)
    utilisation = (graph.load + reserved.working) / np.where(graph.line_rate > 0, graph.line_rate, np.inf)
    if objective == placement_pb2.PLACEMENT_OBJECTIVE_PEAK_UTILISATION:
        return float(utilisation.max(initial=0.0))
    return float(utilisation.sum() / max(graph.pool_count, 1))


def _design_measure(carriage: Carriage, reserved: Reserved) -> tuple[float, bool]:
    """The first measure of the design method, and whether more is better."""
    graph = carriage.problem.graph
    method = carriage.plan.design_method or carriage.problem.request.design_method
    totals = {
        restoration_pb2.DESIGN_METHOD_SEPARATE_MIN_BANDWIDTH: reserved.working.sum(),
        restoration_pb2.DESIGN_METHOD_JOINT_MIN_CAPACITY: reserved.working.sum() + reserved.spare.sum(),
        restoration_pb2.DESIGN_METHOD_JOINT_MIN_METRIC: _total_length(carriage, graph.metric),
        restoration_pb2.DESIGN_METHOD_JOINT_MIN_DELAY: _total_length(carriage, graph.delay),
    }
    if method in totals:
        return float(totals[method]), False
    residual = graph.available - reserved.working
    if method != restoration_pb2.DESIGN_METHOD_SEPARATE_BALANCED:
        residual = residual - reserved.spare
    return max(float(residual.min()), 0.0) if len(residual) else 0.0, True


def _total_length(carriage: Carriage, per_arc: Floats) -> float:
    return float(carriage.flows.sent.weight @ path_totals(carriage.flows.sent.paths, per_arc))
