"""SweepLinkLimit: Table I of Orlowski and Wessäly. Would more logical links per fibre pay?"""

import copy
import dataclasses
from functools import partial

from pathloom.errors import InputError, Violation
from pathloom.multilayer.obstacles import Refusal
from pathloom.multilayer.solve import design, fibre_warnings, respond
from pathloom.multilayer.state import SearchState
from pathloom.problems.multilayer.problem import Problem
from pathloom.problems.multilayer.request import read_limits, read_problem
from pathloom.problems.multilayer.sweep import request_at_limit, sweep_limits
from pathloom.solver.run import Run
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import outcome_pb2
from pathloom.verify.multilayer import verify_sweep

_SETTLED = (outcome_pb2.SOLVE_STATUS_OPTIMAL, outcome_pb2.SOLVE_STATUS_INFEASIBLE)

_Step = tuple[int | None, Problem, SearchState | Refusal]


def sweep_link_limit(request: pb.SweepLinkLimitRequest, run: Run) -> pb.SweepLinkLimitResponse:
    """Each step starts from the design and the inequalities of the last, and shares the time that is left."""
    base = _read(request.design)
    limits = sweep_limits(request)
    run.warn(fibre_warnings(base))
    pending = [(limit, _at_limit(base, limit)) for limit in limits]
    steps: list[_Step] = []
    tighter = None
    while pending:
        limit, problem = pending.pop(0)
        on_news = partial(_report, run, "no limit" if limit is None else f"limit {limit}")
        result = design(problem, run, run.deadline.share(1 / (len(pending) + 1)), on_news, tighter)
        steps.append((limit, problem, result))
        if isinstance(result, SearchState):
            # Until the later steps have run, this design answers them too, but its bound does not.
            tighter = result
            stand_in = copy.copy(result)
            stand_in.bound = 0.0
            stand_in.certificate = None
            if pending:
                run.checkpoint(partial(_respond, request, [*steps, *((*x, stand_in) for x in pending)], run))
    return _respond(request, steps, run)


def _at_limit(problem: Problem, limit: int | None) -> Problem:
    request = request_at_limit(problem.request, limit)
    return dataclasses.replace(problem, request=request, limit=read_limits(request, problem.risks))


def _report(run: Run, step: str, state: SearchState) -> None:
    run.report(f"{step}: {state.stage}", state.stated_cost, state.stated_bound)


def _read(request: pb.DesignMultilayerRequest) -> Problem:
    try:
        return read_problem(request)
    except InputError as error:
        first, *others = (Violation(f"design.{place}", problem) for place, problem in error.violations)
        raise InputError(*first, others, error.omitted) from None


def _respond(request: pb.SweepLinkLimitRequest, steps: list[_Step], run: Run) -> pb.SweepLinkLimitResponse:
    bound = 0.0
    for _, _, result in reversed(steps):
        if isinstance(result, SearchState):  # a bound under a looser limit holds under a tighter one
            bound = result.bound = max(bound, result.bound)
    response = pb.SweepLinkLimitResponse()
    for limit, problem, result in steps:
        response.steps.add(limit=limit, design=respond(problem, result, run))
    response.outcome.CopyFrom(response.steps[-1].design.outcome)
    open_steps = [
        step.design.outcome for step in response.steps if step.design.outcome.status not in _SETTLED
    ]
    if open_steps and response.outcome.status == outcome_pb2.SOLVE_STATUS_OPTIMAL:
        response.outcome.status = outcome_pb2.SOLVE_STATUS_FEASIBLE
        response.outcome.limit = open_steps[0].limit
    verify_sweep(request, response, reprove=False)
    return response
