"""What happens to a plan once its routes are chosen: forwarding state, steps, the check, and the analysis."""

from dataclasses import replace

import numpy as np

from pathloom.coordinator.analysis.adding import analyse
from pathloom.coordinator.changeover.lists import write_lists
from pathloom.coordinator.changeover.steps import write_changes
from pathloom.coordinator.replanning.previous import read_installed
from pathloom.errors import InputError, InvalidAnswerError
from pathloom.kernels.arrays import Bools
from pathloom.kernels.lookup import Spans
from pathloom.network.forwarding import TableRequest
from pathloom.network.pools import load_messages
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.network.wire import Rows, extend
from pathloom.problems.forwarding.plan import PlanFlows, read_flows
from pathloom.problems.forwarding.succession import Installed, Succession
from pathloom.problems.plan.request import PlanProblem, read_plan_problem
from pathloom.routing.segments.warm_up import warm_up_encoder
from pathloom.routing.tables.build import LabelTables
from pathloom.solver.deadline import Deadline
from pathloom.solver.outcome import solved
from pathloom.solver.run import Run, read_time_limit
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1.network_pb2 import Path
from pathloom.verify.plan.whole import check_plan

# Seconds, as `python -m benchmarks.finishing` measures them, with half as much again for a busy machine.
_FIXED_SECONDS = 0.02
_SECONDS_PER_LINK = 3e-5
_SECONDS_PER_FLOW = 4e-6
_SECONDS_PER_HOP = 1.5e-6
_SECONDS_PER_LISTED_HOP = 1.2e-5
_SECONDS_PER_NODE_AND_ARC = 3e-7  # segment lists need a shortest-path tree for each node
_REPLANNING_FACTOR = 2.0

# Of the time limit: what is kept for the analysis, which also gets all that the routes leave; and by how
# much the analysis and the search for an order may overrun, so that a small plan is never cut short.
_ANALYSIS_SHARE = 0.05
_GRACE_SHARE = 0.03
_ORDERING_SHARE = 0.3  # of the time that is left


class LabelShortageError(Exception):
    """A router has too few labels for the plan's paths, beside those of the previous plan."""

    def __init__(self, shortage: str, tables: TableRequest, installed: Installed | None) -> None:
        super().__init__(
            shortage + " The labels of `previous` stay in use until the last step." * bool(installed)
        )
        self.tables = tables
        self.refusal = InputError("table_options", str(self))
        # Whether the plan answers a failure, now or still, and so may not be refused.
        self.follows_failure = installed is not None and bool(
            (installed.arc_today[:-1] < 0).any() or installed.plan.switched or installed.plan.provisional
        )


def finishing_seconds(problem: PlanProblem, flows: int, hops: int) -> float:
    """The time to keep for `finish`. `hops` are the arcs of all the flows' paths and backups."""
    graph = problem.graph
    request = problem.request
    seconds = _FIXED_SECONDS + _SECONDS_PER_LINK * graph.link_count + _SECONDS_PER_FLOW * flows
    if problem.segment_routed:
        seconds += _SECONDS_PER_LISTED_HOP * hops
        seconds += _SECONDS_PER_NODE_AND_ARC * min(graph.node_count, hops) * graph.arc_count
    else:
        seconds += _SECONDS_PER_HOP * hops
    if request.HasField("previous"):
        seconds *= _REPLANNING_FACTOR
    return seconds + (0.0 if request.skip_analysis else _ANALYSIS_SHARE * read_time_limit(request.options))


def finish(
    problem: PlanProblem,
    plan: pb.PlanResponse,
    run: Run,
    installed: Installed | None = None,
    displaced: Bools | None = None,
    *,
    analysed: bool = True,
) -> None:
    """Complete a plan that has its routes, trees, designs, loads and outcome, and check it.

    `installed` is the request's previous plan, if that has been read. `displaced` is per demand: whether none
    of its previous paths was still whole and permitted. Unless `analysed`, the failure analysis gets no time.
    """
    request = problem.request
    try:
        flows = read_flows(problem.graph, plan)
    except InputError as error:
        raise InvalidAnswerError(str(error)) from None
    installed = installed or read_installed(problem)
    if problem.segment_routed:
        run.report("segment lists")
        write_lists(flows, problem.sids, request.previous)
        flows = replace(flows, whole=Rows.of(plan))
    else:
        run.report("tables")
        flows = flows.with_tables(_write_tables(request, flows, installed))
    grace = _GRACE_SHARE * (run.elapsed + run.deadline.remaining)
    end = Deadline(run.deadline.remaining + grace, lambda: run.cancelled)
    succession = None
    if installed:
        run.report("steps")
        succession = Succession(installed, flows)
        displaced = np.zeros(len(problem.demands), np.bool_) if displaced is None else displaced
        write_changes(plan.changes, succession, displaced, end.share(_ORDERING_SHARE))
    run.report("checking")
    check_plan(problem, flows, succession)
    if not request.skip_analysis:
        run.report("failure analysis")
        analyse(problem, flows, end if analysed else Deadline(0))


def _write_tables(request: pb.PlanRequest, flows: PlanFlows, installed: Installed | None) -> Spans:
    """Returns the tables as they were encoded."""
    plan = flows.plan
    asked = flows.table_request(request.table_options, installed.labels if installed else None)
    tables = LabelTables(asked)
    if shortage := tables.shortage():
        raise LabelShortageError(shortage, asked, installed)
    encoded = tables.encoded()
    extend(plan, "tables", encoded)
    plan.label_counts.CopyFrom(tables.counts())
    labels = iter(asked.labels)
    for tree in plan.trees:
        tree.label = next(labels, 0)
    return encoded


def warm_up() -> None:
    """Finish a plan, and one that moves its traffic, which between them run every kernel of this half."""
    warm_up_encoder()
    request = pb.PlanRequest(network=sketch_network("A-B A-B", capacity=1), demands=sketch_demands("A-B:1"))
    for link in request.network.links:
        problem = read_plan_problem(request)
        plan = pb.PlanResponse(
            network=request.network, demands=request.demands, outcome=solved(Run(), None, None)
        )
        plan.routes.add(demand="d0", bandwidth=1, path=Path(nodes=["A", "B"], links=[link.id]))
        flows = read_flows(problem.graph, plan)
        plan.loads.extend(
            load_messages(problem.graph, flows.sent.paths.pool_loads(problem.graph, flows.sent.weight))
        )
        finish(problem, plan, Run())
        request.previous.CopyFrom(plan)
