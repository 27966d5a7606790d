"""DesignMultilayer."""

import math
from collections.abc import Callable

from pathloom.multilayer.construction import construct, trim
from pathloom.multilayer.default.schedule import relax_and_search
from pathloom.multilayer.hardware.sites import design_cost
from pathloom.multilayer.obstacles import Refusal, explain_master, plain_refusal, unroutable_demand
from pathloom.multilayer.paper.branch_and_cut import branch_and_cut
from pathloom.multilayer.response import write_design
from pathloom.multilayer.state import SearchState, Solution
from pathloom.network.warnings import shortened
from pathloom.problems.multilayer.problem import Problem
from pathloom.problems.multilayer.request import read_problem
from pathloom.solver.deadline import Deadline
from pathloom.solver.outcome import infeasible, solved, unknown
from pathloom.solver.run import Run
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.verify.multilayer import verify_multilayer

# Seconds kept for writing and verifying the answer: a fixed part, and a part per demand.
_WRITING = 0.15
_WRITING_PER_DEMAND = 4e-4
_EXPLAINING = 5.0  # seconds, at most
_TRIMMING_SHARE = 0.25  # of the seconds for writing
# Of the time. These matter only where it is very short.
_LEAST_SEARCH_SHARE = 0.7
_CONSTRUCTION_SHARE = 0.5


def design_multilayer(request: pb.DesignMultilayerRequest, run: Run) -> pb.DesignMultilayerResponse:
    problem = read_problem(request)
    run.warn(fibre_warnings(problem))

    def on_news(state: SearchState) -> None:
        run.report(state.stage, state.stated_cost, state.stated_bound)
        if state.best:
            run.checkpoint(lambda: respond(problem, state, run))

    return respond(problem, design(problem, run, run.deadline, on_news), run)


def fibre_warnings(problem: Problem) -> list[str]:
    """Elsewhere an overbooked link takes nothing more, so the difference is worth a word."""
    physical = problem.physical
    overbooked = dict.fromkeys(physical.pool_link[physical.load > physical.capacity].tolist())
    warnings = [
        f"link {physical.link_ids[link]} carries more than may be reserved on it: a fibre's capacity"
        " is not used here, so it still takes logical links up to its limit"
        for link in overbooked
    ]
    return shortened(warnings, "links are overbooked")


def design(
    problem: Problem,
    run: Run,
    deadline: Deadline,
    on_news: Callable[[SearchState], None],
    tighter: SearchState | None = None,
) -> SearchState | Refusal:
    """`tighter` is a solve of the same problem under tighter link limits, to start from."""
    if refusal := plain_refusal(problem):
        return refusal
    state = SearchState(problem, run, on_news)
    if refusal := unroutable_demand(state):
        return refusal
    if not len(problem.traffic.need):
        installed = problem.installed_design()
        state.best = Solution(installed, design_cost(problem, installed), [])
        state.bound = state.cost
        return state
    if tighter:
        state.oracle.inequalities = tighter.oracle.inequalities
        state.best = tighter.best
    reserve = _WRITING + _WRITING_PER_DEMAND * len(problem.request.demands)
    searching = deadline.within(max(deadline.remaining - reserve, _LEAST_SEARCH_SHARE * deadline.remaining))
    construct(state, searching.share(_CONSTRUCTION_SHARE))
    papers_method = problem.request.method == pb.MULTILAYER_METHOD_BRANCH_AND_CUT
    master = (branch_and_cut if papers_method else relax_and_search)(state, searching)
    if state.bound == math.inf and not state.best:
        return explain_master(state, master, searching.within(_EXPLAINING))
    trim(state, deadline.within(_TRIMMING_SHARE * reserve))
    return state


def respond(problem: Problem, result: SearchState | Refusal, run: Run) -> pb.DesignMultilayerResponse:
    """The verified response."""
    if isinstance(result, Refusal):
        return pb.DesignMultilayerResponse(
            outcome=infeasible(run, result.explanation), obstacle=result.obstacle
        )
    if not result.best:
        explanation = "No design was found that carries all demands, and none was ruled out. Allow more time."
        return pb.DesignMultilayerResponse(outcome=unknown(run, explanation, result.stated_bound))
    response = write_design(problem, result.best)
    response.outcome.CopyFrom(solved(run, result.stated_cost, result.stated_bound))
    verify_multilayer(problem.request, response)
    # Any prices prove something, and finding out how much takes seconds, so that is left to the caller.
    if result.certificate:
        response.certificate.CopyFrom(result.certificate)
    return response
