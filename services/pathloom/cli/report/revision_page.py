"""The data of the page of a live network's revision."""

from collections.abc import Callable
from contextlib import suppress

from pathloom.cli.report.columns import Columns
from pathloom.cli.report.plan_page import plan_data
from pathloom.cli.report.steering_page import steering_data
from pathloom.coordinator.analysis.adding import add_analysis
from pathloom.errors import NotFoundError
from pathloom.live.planning import planning_request
from pathloom.problems.plan.steering import steering_of, steering_request
from pathloom.solver.deadline import Deadline
from pathloom.v1 import live_pb2 as pb


def revision_data(read: Callable[[int], pb.Revision], number: int, deadline: Deadline) -> Columns:
    """With as much of a failure analysis, which is not stored, as the deadline allows. 0 is the newest."""
    revision = read(number)
    if revision.plan.steered:
        return steering_data(steering_request(planning_request(revision)), steering_of(revision.plan))
    previous = None
    if revision.summary.number > 1:
        with suppress(NotFoundError):  # Old revisions are not kept for ever.
            previous = read(revision.summary.number - 1).plan
    request = planning_request(revision)
    request.previous.removed.extend(revision.plan.removed)  # its exclusions may still name these
    add_analysis(request, revision.plan, deadline)
    return plan_data(revision.plan, previous)
