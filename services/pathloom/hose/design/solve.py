"""DesignHose: read the request, run its method and answer."""

from pathloom.hose.design.answers import Answers
from pathloom.hose.design.baselines.shortest_path import shortest_paths
from pathloom.hose.design.baselines.whole_lp import solve_whole
from pathloom.hose.design.bridges import find_obstacle
from pathloom.hose.design.default.generation import generate
from pathloom.hose.design.default.path_cap import cap_paths
from pathloom.hose.design.default.tidy import tidy
from pathloom.hose.design.model.build import build_problem
from pathloom.hose.design.model.problem import Problem
from pathloom.hose.design.model.state import SearchState
from pathloom.hose.design.model.symmetry import folded
from pathloom.hose.design.paper.decomposition import decomposed, greatest_share, greatest_total
from pathloom.network.warnings import input_warnings, unrerouted_load
from pathloom.problems.hose.request import HoseRequest, read_request
from pathloom.solver.incumbent import Stall
from pathloom.solver.run import Run
from pathloom.v1 import hose_design_pb2 as pb

_SCHEMES = {
    pb.HOSE_METHOD_DECOMPOSITION: decomposed,
    pb.HOSE_METHOD_NI1: greatest_total,
    pb.HOSE_METHOD_NI2: greatest_share,
    pb.HOSE_METHOD_SHORTEST_PATH: shortest_paths,
}
# Of the search time. The rest is for tidying, or for meeting limits on splits, which takes longer.
_GENERATION_SHARE = 0.92
_GENERATION_SHARE_WITH_LIMITS = 0.5
# How closely, and in how much of the time, the optimum is bounded to show what a scheme loses.
_REFERENCE_GAP = 0.01
_REFERENCE_SHARE = 0.25


def design_hose(request: pb.DesignHoseRequest, run: Run) -> pb.DesignHoseResponse:
    asked = read_request(request)
    run.warn(input_warnings(asked.graph))
    run.warn(unrerouted_load(asked.graph))
    problem, unprotected = build_problem(asked)
    if obstacle := find_obstacle(problem):
        return Answers(request, asked, run, problem, unprotected).refusal(*obstacle)
    # Metrics can differ between the directions, and the whole LP is the paper's, unreduced.
    if request.method not in (pb.HOSE_METHOD_SHORTEST_PATH, pb.HOSE_METHOD_WHOLE_LP):
        problem = folded(problem)
    answers = Answers(request, asked, run, problem, unprotected)
    if request.method in _SCHEMES:
        return _follow_scheme(request.method, problem, run, answers)
    return _optimise(request.method, asked, problem, run, answers)


def _optimise(
    method: pb.HoseMethod.ValueType, asked: HoseRequest, problem: Problem, run: Run, answers: Answers
) -> pb.DesignHoseResponse:
    best = SearchState(problem, answers.watch, Stall(run))
    answers.watch("first design", best.design, best.prices)
    deadline = (
        answers.deadline.share(_GENERATION_SHARE_WITH_LIMITS) if asked.limits_splits else answers.deadline
    )
    if method == pb.HOSE_METHOD_WHOLE_LP:
        solve_whole(best, deadline)
    else:
        generate(best, run.gap, deadline.share(_GENERATION_SHARE))
        tidy(best, run.gap, deadline)
    capped = cap_paths(asked, best, run.gap, answers.deadline) if asked.limits_splits else None
    return answers.design(best.design, best.prices, capped)


def _follow_scheme(
    method: pb.HoseMethod.ValueType, problem: Problem, run: Run, answers: Answers
) -> pb.DesignHoseResponse:
    reference = SearchState(problem)
    generate(reference, max(run.gap, _REFERENCE_GAP), answers.deadline.share(_REFERENCE_SHARE))
    best = None
    for design in _SCHEMES[method](problem, run.gap, answers.deadline):
        if best is None or design.theta > best.theta:
            best = design
        answers.watch("following the scheme", best, reference.prices)
        if best.theta >= (1 - run.gap) * reference.prices.bound:
            break
    return answers.design(best, reference.prices) if best else answers.nothing()
