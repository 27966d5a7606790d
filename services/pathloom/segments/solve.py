"""SteerTraffic: from the request to a checked response."""

import numpy as np

from pathloom.network.warnings import input_warnings, unrerouted_load
from pathloom.problems.segments.periods import periods_of
from pathloom.problems.segments.steering import SteeringProblem, read_steering
from pathloom.segments.counters.control import steer_from_counters
from pathloom.segments.failures import failure_peaks, write_analyses
from pathloom.segments.goal import Goal
from pathloom.segments.lists import ListSpace
from pathloom.segments.permits import find_permits
from pathloom.segments.response import write_response
from pathloom.segments.steer import PeriodResult, Result, steer
from pathloom.segments.tuning import Tuning
from pathloom.solver.run import Run
from pathloom.v1 import segments_pb2 as pb
from pathloom.verify.segments.steering import check_steering


def steer_traffic(
    request: pb.SteerTrafficRequest, run: Run, tuning: Tuning | None = None
) -> pb.SteerTrafficResponse:
    """There is always an answer, since a demand without a policy follows the IGP."""
    tuning = tuning or Tuning()
    problems = read_steering(request)
    first = problems[0]
    run.warn([*input_warnings(first.graph, first.demands), *first.sids.warnings(), *_warnings(first)])
    spaces = [ListSpace(problem) for problem in problems]
    goals = [Goal(space, find_permits(space)) for space in spaces]
    if first.counters:
        response = steer_from_counters(request, run, goals[0], tuning)
        check_steering(problems, response)
        return response

    def checked(result: Result) -> pb.SteerTrafficResponse:
        response = write_response(request, run, result)
        check_steering(problems, response)
        return response

    if any(len(goal.start.demands) > first.max_policies for goal in goals):
        result = Result([_short_of_policies(goal) for goal in goals])
    else:
        deadline = run.deadline.share(
            tuning.search_time_alone if request.skip_analysis else tuning.search_time
        )
        result = steer(run, goals, tuning, deadline, lambda x: run.checkpoint(lambda: checked(x), force=True))
    if not request.skip_analysis:
        run.warn(unrerouted_load(first.graph))
    response = checked(result)
    parts = [] if request.skip_analysis else periods_of(response)
    for done, (part, period) in enumerate(zip(parts, result.periods, strict=False)):
        run.report("analysing failures", response.outcome.objective, result.bound)
        write_analyses(part, period.goal.space, period.lists, run.deadline.share(1 / (len(parts) - done)))
    response.outcome.seconds = run.elapsed
    return response


def _warnings(problem: SteeringProblem) -> list[str]:
    if empty := int((problem.graph.line_rate == 0).sum()):
        return [
            f"{empty:,} directions of links have no capacity: lists avoid them, and the peak leaves them out"
        ]
    return []


def _short_of_policies(goal: Goal) -> PeriodResult:
    """The policies that constraints call for, or none if they are too many."""
    space = goal.space
    on_igp = space.igp_lists(np.arange(len(space.source)))
    lists = on_igp if len(goal.start.demands) > space.problem.max_policies else goal.start.lists_of(space)
    ours, plain = (float(failure_peaks(space, x).max(initial=0)) for x in (lists, on_igp))
    return PeriodResult(goal, lists, ours, plain)
