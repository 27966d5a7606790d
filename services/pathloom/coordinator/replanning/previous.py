"""The previous plan, in terms of today's network and demands."""

from dataclasses import dataclass

import numpy as np

from pathloom.coordinator.carriage import Carried, demands_today, is_whole, read_routes, read_trees, riders_of
from pathloom.coordinator.routes.history import History
from pathloom.coordinator.routes.instance import NEW
from pathloom.errors import InputError, InvalidAnswerError
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.lookup import Index, Spans
from pathloom.network.limits import MAX_NUMBER
from pathloom.network.validation import quoted
from pathloom.network.wire import Rows
from pathloom.problems.forwarding.succession import Installed
from pathloom.problems.plan.request import PlanProblem, Stage
from pathloom.v1 import network_pb2


@dataclass(frozen=True, eq=False)
class Previous:
    installed: Installed | None
    flows: Carried
    # Per demand of today.
    carried: Floats  # Mb/s, or NEW
    cut_off: Floats  # Mb/s of that which a switch left out, for the repair to restore
    is_new: Bools  # whether the previous plan was not even asked for it
    history: History
    has_more_room: bool  # whether some link has come back, or has grown

    @property
    def had_protection(self) -> Bools:
        """Whether it had a backup, or was degraded for the lack of one."""
        return self.history.had_protection


def read_previous(problem: PlanProblem) -> Previous:
    """Of a request without a previous plan too, for which everything is new."""
    count = len(problem.demands)
    whole = problem.previous_rows
    routes = whole.children("routes")[0]
    asked = Index(whole.children("demands")[0].text("id"))
    installed = read_installed(problem)
    try:
        flows = _read_flows(problem, installed, routes, asked)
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

    def is_named(rows: Rows, chosen: Bools) -> Bools:
        return Index(rows.text("demand").take(np.flatnonzero(chosen))).find(ids) >= 0

    has_more_room, has_failed = _compare_links(problem)
    settled = np.zeros(count, np.bool_)
    if has_failed and not has_more_room:
        settled[flows.demand[owned & is_whole(flows.paths) & is_whole(flows.backups)]] = True
        settled &= is_named(routes, routes.doubles("stretch") > problem.max_stretch)
    left_out = whole.children("left_out")[0]
    ever_carried = (carried != NEW) | (Index(whole.texts("interrupted")[0]).find(ids) >= 0)
    history = History(
        ever_carried=ever_carried,
        never_fitted=is_named(left_out, left_out.integers("cause") == network_pb2.CAUSE_CONGESTION)
        & ~ever_carried,
        had_protection=is_named(routes, routes.has("backup") | routes.flags("degraded")),
        settled=settled,
    )
    return Previous(installed, flows, carried, cut_off, asked.find(ids) < 0, history, has_more_room)


def read_installed(problem: PlanProblem) -> Installed | None:
    if not problem.request.HasField("previous"):
        return None
    return Installed(problem.request.previous, problem.graph, problem.previous_rows)


def _compare_links(problem: PlanProblem) -> tuple[bool, bool]:
    """Whether some link offers more than in the previous plan, and whether one has failed since."""
    graph = problem.graph
    if not problem.request.HasField("previous"):
        return False, False
    loads = problem.previous_rows.children("loads")[0]
    link = Index(Spans.of_texts(graph.link_ids)).find(loads.child("pool").text("link"))
    offered = np.where(loads.has("reservable"), loads.doubles("reservable"), loads.doubles("capacity"))
    before = np.bincount(link[link >= 0], offered[link >= 0], graph.link_count)
    now = np.bincount(graph.pool_link, graph.capacity, graph.link_count)
    has_failed = problem.request.previous.switched or ((before > 0) & (now == 0)).any()
    return bool((now > before).any()), bool(has_failed)


def _read_flows(problem: PlanProblem, installed: Installed | None, routes: Rows, asked: Index) -> Carried:
    plan = problem.request.previous
    ids = routes.text("demand")
    position = asked.find(ids)
    for route in np.flatnonzero(position < 0)[:1]:
        raise InvalidAnswerError(f"a route names an unknown demand {quoted(ids.text(route))}")
    if (np.bincount(position) > 1).any():
        raise InvalidAnswerError("a demand has two routes")
    parts, owner = routes.children("split")
    flows = read_routes(problem, ids.take(owner), parts.doubles("bandwidth"), parts.child("path"))
    if installed:
        flows = _on_one_path(problem, installed, np.flatnonzero(routes.has("path"))).joined(flows)
    if plan.trees:
        unrouted = np.setdiff1d(np.arange(len(plan.demands)), position).tolist()
        riders = riders_of(map(plan.demands.__getitem__, unrouted), plan.left_out)
        flows = flows.joined(read_trees(problem, plan.network, plan.trees, riders))
    if not ((flows.bandwidth >= 0) & (flows.bandwidth <= MAX_NUMBER)).all():
        raise InvalidAnswerError("a bandwidth is not sound")
    return flows


def _on_one_path(problem: PlanProblem, installed: Installed, routes: Ints) -> Carried:
    """The flows of these routes, which are not split."""
    entries = installed.flows.entries
    keys = entries.keys.take(routes)
    paths = entries.branches.paths.take(entries.branches.owner.searchsorted(routes))
    return Carried(
        demands_today(
            problem, keys.flow, installed.node_today[keys.source], installed.node_today[keys.target]
        ),
        entries.bandwidth[routes],
        installed.today(paths)[0],
        installed.today(entries.backups.take(routes))[0],
        np.full(len(routes), -1),
    )
