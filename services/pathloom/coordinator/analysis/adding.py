"""Adds the failure analysis and the IGP baseline to a plan, as far as there is time."""

import numpy as np

from pathloom.coordinator.analysis.routes import analyse_routes
from pathloom.network.igp import costed_out, igp_of
from pathloom.network.warnings import unrerouted_load
from pathloom.problems.forwarding.plan import PlanFlows, read_flows
from pathloom.problems.plan.request import PlanProblem, read_plan_problem
from pathloom.routing.segments.reconvergence import analyse_igp
from pathloom.solver.deadline import Deadline
from pathloom.v1 import coordinator_pb2 as pb

# The plan's own analysis comes first, and leaves at least the rest to the baseline.
_OWN_SHARE = 0.8
# Measured seconds for what comes before the first failure, and cannot be cut short.
_SECONDS_PER_HOP = 1e-7
_SECONDS_PER_LINK = 2e-5
_SECONDS_PER_TARGET_AND_ARC = 1e-7


def add_analysis(request: pb.PlanRequest, plan: pb.PlanResponse, deadline: Deadline) -> None:
    """For a plan that was made with `skip_analysis`. One without a logical network has nothing to analyse."""
    if plan.HasField("network"):
        problem = read_plan_problem(request, plan.network if request.HasField("multilayer") else None)
        analyse(problem, read_flows(problem.graph, plan), deadline)


def analyse(problem: PlanProblem, flows: PlanFlows, deadline: Deadline) -> None:
    graph = problem.graph
    plan = flows.plan
    plan.outcome.warnings.extend(set(unrerouted_load(graph)) - set(plan.outcome.warnings))
    skipped = pb.FailureAnalysis(not_analysed=graph.link_count + graph.node_count + len(graph.srlg_links))
    listing = _SECONDS_PER_LINK * graph.link_count
    own = deadline.share(_OWN_SHARE)
    if own.remaining > listing + _SECONDS_PER_HOP * len(flows.sent.paths.arcs):
        plan.analysis.CopyFrom(analyse_routes(flows, lambda: own.expired))
    else:
        plan.analysis.CopyFrom(skipped)
    targets = np.count_nonzero(np.bincount(problem.demands.target))
    if deadline.remaining > listing + _SECONDS_PER_TARGET_AND_ARC * targets * graph.arc_count:
        igp = costed_out(igp_of(graph), graph)
        plan.igp_baseline.CopyFrom(analyse_igp(graph, igp, problem.demands, lambda: deadline.expired))
    else:
        plan.igp_baseline.CopyFrom(skipped)
