"""What may be claimed of a whole plan. A service's proof counts only if it had the whole problem."""

import numpy as np

from pathloom.coordinator.calls import Calls
from pathloom.coordinator.choice import Choice
from pathloom.coordinator.routes.flows import WORKING
from pathloom.coordinator.routes.instance import NEW
from pathloom.coordinator.routes.search import DUST
from pathloom.kernels.arrays import Floats, Ints
from pathloom.problems.plan.parts import loaded_network
from pathloom.problems.plan.request import PlanProblem, Stage
from pathloom.routing.causes import megabits
from pathloom.solver.deadline import Deadline
from pathloom.solver.outcome import infeasible, solved, unknown
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import labels_pb2, network_pb2, outcome_pb2, placement_pb2

# The splitting relaxation is tried if there are this many seconds per demand left, and it is no re-plan.
_RELAXATION_SECONDS = 200e-6
_ROUNDING = 10 * DUST


def judge_shortage(
    plan: pb.PlanResponse, choice: Choice, short: Ints, calls: Calls, deadline: Deadline
) -> str:
    """Set `totals.carried_bound`, and say why no plan carries everything; empty if that is not proved."""
    from pathloom.coordinator.routes.bound import cut_bound  # it needs HiGHS, which most plans do not

    routing = choice.routing
    hopeless = choice.admission.causes.hopeless
    instance = routing.instance
    problem = routing.instance.problem
    sizes = np.where(hopeless, np.maximum(instance.table.earlier, 0.0), instance.bandwidth)
    reasons = [
        f"Demand {item.demand}: {item.explanation}."
        for item in (plan.left_out[i] for i in np.flatnonzero(hopeless[short])[:1])
    ]
    bound = float(sizes.sum())
    if bound > plan.totals.carried * (1 + _ROUNDING):
        bound, cut = cut_bound(routing, sizes, deadline)
        reasons.append(cut)
    if choice.verdict and _refutes(choice.verdict.outcome):
        reasons.append(choice.verdict.outcome.explanation)
    if choice.exhaustive:
        reasons.append("Every combination of paths was ruled out.")
        one_class = np.ptp(instance.priority) == 0 and np.ptp(problem.demands.value) == 0
        bound = plan.totals.carried if one_class and (instance.table.earlier == NEW).all() else bound
    elif bound > plan.totals.carried * (1 + _ROUNDING) and (
        relaxed := _split_bound(problem, sizes, calls, deadline)
    ):
        if relaxed < sizes.sum() * (1 - _ROUNDING):
            reasons.append(f"Even split freely and unprotected, only {megabits(relaxed)} fit.")
        bound = min(bound, relaxed)
    plan.totals.carried_bound = max(bound, plan.totals.carried)
    # Another multilayer design might carry them.
    return "" if problem.request.HasField("multilayer") else next(filter(None, reasons), "")


def plan_outcome(plan: pb.PlanResponse, choice: Choice, shortage_proof: str, run: Run) -> outcome_pb2.Outcome:
    request = choice.routing.instance.problem.request
    if plan.left_out:
        return _short_outcome(plan, choice, shortage_proof, run)
    if request.HasField("hose") and not plan.hose.routes:
        reason = f"The demands are carried, but there is no hose design. {plan.hose.outcome.explanation}"
        alone = not plan.totals.carried and not request.HasField("multilayer")
        return infeasible(run, reason) if alone and _refutes(plan.hose.outcome) else unknown(run, reason)
    verdict = choice.verdict
    routing = choice.routing
    if verdict and not any(request.HasField(part) for part in ("multilayer", "hose", "previous")):
        if np.array_equal(verdict.flows, routing.active()) and verdict.outcome.HasField("objective"):
            outcome = outcome_pb2.Outcome()
            outcome.CopyFrom(verdict.outcome)
            outcome.warnings[:] = run.warnings
            return outcome
        if verdict.stage == Stage.PLACEMENT and verdict.outcome.HasField("bound"):
            return solved(run, _placement_objective(choice), verdict.outcome.bound)
    outcome = solved(run, None, None)
    outcome.limit = outcome_pb2.LIMIT_TIME if choice.cut_short else outcome_pb2.LIMIT_METHOD
    return outcome


def _short_outcome(plan: pb.PlanResponse, choice: Choice, proof: str, run: Run) -> outcome_pb2.Outcome:
    totals = plan.totals
    count = f"{len(plan.left_out):,} of {len(plan.demands):,}"
    summary = f"{count} demands are left out, {totals.offered - totals.carried:,.6g} Mb/s in all."
    could_carry_more = totals.carried_bound > totals.carried * (1 + _ROUNDING) and not choice.exhaustive
    timed_out = could_carry_more and choice.cut_short
    advice = " A longer time limit may carry more." if timed_out else ""
    if proof:
        outcome = infeasible(run, f"{summary} No plan carries them all. {proof}{advice}")
        outcome.limit = outcome_pb2.LIMIT_TIME if timed_out else outcome_pb2.LIMIT_UNSPECIFIED
        return outcome
    return unknown(
        run, f"{summary} It is not proved that no plan carries them all.{advice}", timed_out=timed_out
    )


def _refutes(outcome: outcome_pb2.Outcome) -> bool:
    return (
        outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
        and outcome.scope != outcome_pb2.SCOPE_CANDIDATES
    )


def _split_bound(problem: PlanProblem, sizes: Floats, calls: Calls, deadline: Deadline) -> float | None:
    """The most that fits when every demand is split freely, without protection, constraints or priority."""
    if problem.request.HasField("previous") or deadline.remaining < _RELAXATION_SECONDS * len(sizes):
        return None
    demands = [
        network_pb2.Demand(id=demand.id, source=demand.source, target=demand.target, bandwidth=size)
        for demand, size in zip(problem.request.demands, sizes.tolist(), strict=True)
    ]
    network = loaded_network(problem, np.zeros(problem.graph.pool_count))
    request = labels_pb2.BuildTreesRequest(network=network, demands=demands)
    response = calls.try_to("bound by splitting", "labels.BuildTrees", request, deadline)
    return float(response.outcome.bound) if response and response.outcome.HasField("bound") else None


def _placement_objective(choice: Choice) -> float:
    """As placement.proto defines it, for routes that were changed after the service returned them."""
    routing = choice.routing
    problem = choice.routing.instance.problem
    graph = problem.graph
    flows = routing.active()
    objective = problem.request.placement_objective
    paths = routing.lists(flows, WORKING)
    sizes = routing.flows.bandwidth[flows]
    if objective == placement_pb2.PLACEMENT_OBJECTIVE_TOTAL_METRIC:
        return float(sizes @ paths.totals(graph.metric))
    if objective == placement_pb2.PLACEMENT_OBJECTIVE_TOTAL_DELAY:
        return float(sizes @ paths.totals(graph.delay))
    load = graph.load + paths.pool_loads(graph, sizes)
    utilisation = np.divide(load, graph.line_rate, out=np.zeros(len(load)), where=graph.line_rate > 0)
    is_peak = objective == placement_pb2.PLACEMENT_OBJECTIVE_PEAK_UTILISATION
    return float(utilisation.max(initial=0.0) if is_peak else utilisation.sum() / max(len(load), 1))
