"""PlaceDemands: reads the request, runs the chosen method, and answers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pathloom.errors import ExhaustedError
from pathloom.network.paths import Paths
from pathloom.network.warnings import input_warnings
from pathloom.placement.baselines import node_arc
from pathloom.placement.baselines.lpf_rr import lpf_rr
from pathloom.placement.default.branch_and_price import branch_and_price
from pathloom.placement.default.peak.balance import balance
from pathloom.placement.default.peak.bisection import bisect
from pathloom.placement.default.peak.levels import Levels
from pathloom.placement.default.peak.search import PeakSearch
from pathloom.placement.greedy import Choice, place_greedily
from pathloom.placement.hubs import estimate_by_hubs, replace_estimate
from pathloom.placement.paper import tree as hlr
from pathloom.placement.partial.search import Partial, PartialSearch
from pathloom.placement.posed import Posed
from pathloom.placement.reroute import shorten
from pathloom.placement.response import Responder
from pathloom.placement.search import Method, Search
from pathloom.problems.placement.request import read_placement_request
from pathloom.solver.incumbent import Stall
from pathloom.solver.run import Run
from pathloom.v1 import placement_pb2 as pb

_GREEDY = {
    pb.PLACEMENT_METHOD_CSPF: Choice.CSPF,
    pb.PLACEMENT_METHOD_SHORTEST_DISTANCE: Choice.SHORTEST_DISTANCE,
    pb.PLACEMENT_METHOD_WIDEST_SHORTEST: Choice.WIDEST_SHORTEST,
    pb.PLACEMENT_METHOD_SHORTEST_WIDEST: Choice.SHORTEST_WIDEST,
}
_OTHERS: dict[int, Method] = {
    pb.PLACEMENT_METHOD_HLR: hlr.hlr,
    pb.PLACEMENT_METHOD_MIP: node_arc.solve_node_arc,
    pb.PLACEMENT_METHOD_LPF_RR: lpf_rr,
}
_MOST_PAIRS = {pb.PLACEMENT_METHOD_HLR: hlr.MOST_PAIRS, pb.PLACEMENT_METHOD_MIP: node_arc.MOST_PAIRS}
# The share of the time after which, if no placement of all has turned up, a partial one is sought.
_SHARE_FOR_ALL = 0.8
_SHARE_FOR_ALL_IF_PARTIAL = 0.4
_SAFETY_SHARE = 0.02  # of the time, kept for steps that end late
# An answer is saved on the way only if there is time to write it this often.
_ANSWERS_IN_HAND = 4
_AS_CHEAP = 1 + 1e-12


def place_demands(message: pb.PlaceDemandsRequest, run: Run) -> pb.PlaceDemandsResponse:
    request = read_placement_request(message)
    run.warn(input_warnings(request.graph, request.demands))
    posed = Posed(request)
    _refuse_if_too_large(posed, message.method)
    search = _open_search(posed, run)
    responder = Responder(posed, search, run)
    search.last_deadline = run.deadline.within(
        (1 - _SAFETY_SHARE) * run.deadline.remaining - responder.seconds
    )

    def save(partial: Callable[[], Partial | None] = lambda: None) -> None:
        if run.deadline.remaining > _ANSWERS_IN_HAND * responder.seconds:
            run.checkpoint(lambda: responder.respond(partial()))

    def on_news(_: Search) -> None:
        run.report(search.stage, search.as_objective(search.cost), search.as_objective(search.bound))
        if search.paths is not None and not search.finished:
            save()

    search.on_news = on_news
    if search.estimate and not search.infeasible:
        replace_estimate(search)
    search.first_deadline = search.last_deadline.share(
        _SHARE_FOR_ALL_IF_PARTIAL if request.allow_partial else _SHARE_FOR_ALL
    )
    _place_all(search, message.method)
    if search.paths is not None or (search.infeasible and not request.allow_partial):
        return responder.respond()

    was_cut_short = search.out_of_time
    search.first_deadline = None
    run.report("placing by priority")
    partial = PartialSearch(posed, search, run).solve(_GREEDY.get(message.method), save)
    if search.paths is not None or (was_cut_short and not search.finished):
        search.seed += 1
        _place_all(search, message.method)
    return responder.respond(partial)


def _refuse_if_too_large(posed: Posed, method: pb.PlacementMethod.ValueType) -> None:
    pairs = posed.problem.size * posed.request.graph.arc_count
    if pairs > (most := _MOST_PAIRS.get(method, pairs)):
        raise ExhaustedError(
            f"demands times arcs is {pairs:,}, and this method takes {most:,}; use the default"
        )


def _open_search(posed: Posed, run: Run) -> Search:
    common: dict[str, Any] = {"stall": Stall(run), "estimate": estimate_by_hubs(posed.problem, run.seed)}
    if posed.request.objective == pb.PLACEMENT_OBJECTIVE_PEAK_UTILISATION:
        levels = Levels(posed.problem, posed.line_rate, posed.request.graph.load + posed.pinned_load)
        return PeakSearch(posed.problem, run.deadline, run.gap, run.seed, levels=levels, **common)
    return Search(posed.problem, run.deadline, run.gap, run.seed, posed.fixed_value, **common)


def _place_all(search: Search, name: pb.PlacementMethod.ValueType) -> None:
    if search.infeasible:
        return
    if name in _GREEDY or not search.can_start:
        place_greedily(search, _GREEDY.get(name, Choice.CSPF))
        return
    problem = search.problem
    search.offer(problem.current)
    if search.bound < search.cutoff:
        method = _OTHERS.get(name, branch_and_price)
        if isinstance(search, PeakSearch):
            if name not in _OTHERS:
                balance(search)
            if not search.finished:
                bisect(search, method, exact=name != pb.PLACEMENT_METHOD_LPF_RR)
        else:
            method(search)
    may_be_untidy = isinstance(search, PeakSearch) or (len(problem.current.arcs) and not problem.move_cost)
    if search.paths is not None and may_be_untidy:
        _tidy(search, search.paths)


def _tidy(search: Search, paths: Paths) -> None:
    """Undo the detours, and the moves to an equally cheap path, that gain nothing."""
    problem = search.as_good
    with_previous = np.flatnonzero(problem.current.hops)
    natural = search.cheapest.replaced(with_previous, problem.current.take(with_previous))
    dearer = paths.totals(problem.cost) > _AS_CHEAP * search.cheapest.totals(problem.cost)
    untidy = np.flatnonzero(paths.differ(natural) & (dearer | (problem.current.hops > 0)))
    tidied = shorten(problem, paths, untidy, search.deadline)
    if (cost := search.cost_of(tidied)) <= search.cost * _AS_CHEAP:
        search.paths = tidied
        search.cost = cost
