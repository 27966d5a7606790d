"""The previous plan, in terms of today's network and demands."""

from dataclasses import dataclass

import numpy as np

from pathloom.coordinator.carriage import Carried, read_routes, read_trees, riders_of
from pathloom.coordinator.routes.instance import NEW
from pathloom.errors import InputError, InvalidAnswerError
from pathloom.kernels.arrays import Bools, Floats
from pathloom.kernels.lookup import Index, Spans
from pathloom.network.limits import MAX_NUMBER
from pathloom.network.validation import quoted
from pathloom.network.wire import Rows
from pathloom.problems.plan.request import PlanProblem, Stage
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2


@dataclass(frozen=True, eq=False)
class Previous:
    flows: Carried
    # Per demand of today.
    carried: Floats  # Mb/s, or NEW
    cut_off: Floats  # Mb/s of that which a switch left out, for the repair to restore
    is_new: Bools  # whether the previous plan was not even asked for it
    ever_carried: Bools  # by the previous plan or one before it
    never_fitted: Bools  # whether the previous plan left it out for lack of room, and none carried it
    had_protection: Bools  # whether it had a backup, or was degraded for the lack of one


def read_previous(problem: PlanProblem) -> Previous:
    """Of a request without a previous plan too, for which everything is new."""
    plan = problem.request.previous
    count = len(problem.demands)
    whole = problem.previous_rows
    routes = whole.children("routes")[0]
    asked = Index(whole.children("demands")[0].text("id"))
    try:
        flows = _read_flows(problem, plan, routes, asked)
    except InvalidAnswerError as error:
        raise InputError("previous", f"is not a plan as it was returned: {error}") from None
    owned = flows.demand >= 0
    carried = np.bincount(flows.demand[owned], flows.bandwidth[owned], count).astype(np.float64)
    cut_off = np.maximum(problem.cut_off, 0.0)
    carried += cut_off
    carried[(np.bincount(flows.demand[owned], minlength=count) == 0) & (problem.cut_off < 0)] = NEW
    # A split has no part of 0 Mb/s to keep.
    on_one_path = np.isin(problem.stage, (Stage.PLACEMENT, Stage.RESTORATION))
    carried[(carried == 0) & (problem.demands.bandwidth > 0) & ~on_one_path] = NEW
    ids = Spans.of_texts(problem.demands.ids)
    protected = np.flatnonzero(routes.has("backup") | routes.flags("degraded"))
    had_protection = Index(routes.text("demand").take(protected)).find(ids) >= 0
    ever_carried = (carried != NEW) | (Index(whole.texts("interrupted")[0]).find(ids) >= 0)
    left_out = whole.children("left_out")[0]
    crowded_out = left_out.text("demand").take(
        np.flatnonzero(left_out.integers("cause") == network_pb2.CAUSE_CONGESTION)
    )
    never_fitted = (Index(crowded_out).find(ids) >= 0) & ~ever_carried
    return Previous(flows, carried, cut_off, asked.find(ids) < 0, ever_carried, never_fitted, had_protection)


def _read_flows(problem: PlanProblem, plan: pb.PlanResponse, routes: Rows, asked: Index) -> Carried:
    ids = routes.text("demand")
    position = asked.find(ids)
    for route in np.flatnonzero(position < 0)[:1]:
        raise InvalidAnswerError(f"a route names an unknown demand {quoted(ids.text(route))}")
    if (np.bincount(position) > 1).any():
        raise InvalidAnswerError("a demand has two routes")
    parts, owner = routes.children("split")
    single = routes.take(np.flatnonzero(~routes.has("split")))
    flows = read_routes(
        problem,
        single.text("demand"),
        single.doubles("bandwidth"),
        single.child("path"),
        single.child("backup"),
    )
    if len(parts):
        flows = flows.joined(
            read_routes(problem, ids.take(owner), parts.doubles("bandwidth"), parts.child("path"))
        )
    if plan.trees:
        unrouted = np.setdiff1d(np.arange(len(plan.demands)), position).tolist()
        riders = riders_of(map(plan.demands.__getitem__, unrouted), plan.left_out)
        flows = flows.joined(read_trees(problem, plan.network, plan.trees, riders))
    if not ((flows.bandwidth >= 0) & (flows.bandwidth <= MAX_NUMBER)).all():
        raise InvalidAnswerError("a bandwidth is not sound")
    return flows
