"""BuildTrees."""

from collections.abc import Callable

from pathloom.labels.default.optimise import Routing
from pathloom.labels.scenario import Scenario
from pathloom.network.failures import describe_risk
from pathloom.network.pools import load_messages
from pathloom.network.warnings import input_warnings
from pathloom.problems.labels.requests import TreeRequest, read_tree_request
from pathloom.solver.deadline import Deadline
from pathloom.solver.incumbent import Stall
from pathloom.solver.outcome import relative_gap, unknown
from pathloom.solver.run import OPTIMAL_GAP, Run
from pathloom.v1 import labels_pb2 as pb
from pathloom.verify.labels import check_trees

# Judging the routing so far may take this share of the time.
_JUDGING_SHARE = 0.05
# Seconds in which a small problem is solved, so that a look at it would be wasted.
_FIRST_LOOK = 0.3
# Writing and checking a set of trees takes about this many times as long as reading the request,
_WRITING_FACTOR = 3
# but no more than this share of the time is kept for it.
_MOST_WRITING_SHARE = 0.6
# With failures, the whole network gets this share of the time. A failure may take this many times its own.
_WHOLE_NETWORK_SHARE = 0.5
_FAILURE_SHARES = 2
# No step is long, so an answer is saved only once the time used is this share of the time left.
_SAVING_SHARE = 0.2
# The last pivots are cheap, so only a gap well inside that of an optimal answer counts as small.
_SMALL_GAP = OPTIMAL_GAP / 20


def build_trees(message: pb.BuildTreesRequest, run: Run) -> pb.BuildTreesResponse:
    request = read_tree_request(message)
    run.warn(input_warnings(request.graph, request.demands))
    whole = Scenario(request, request.graph)
    writing = min(_WRITING_FACTOR * run.elapsed, _MOST_WRITING_SHARE * run.deadline.remaining)
    monitor = _Monitor(request, run, "", lambda routing: _response(request, [(whole, routing)], run))
    deadline = _before(run, writing).share(_WHOLE_NETWORK_SHARE if request.failures else 1.0)
    solved = [(whole, whole.solve(deadline, monitor))]
    for failure, risk in enumerate(message.failures):
        deadline = _before(run, writing * (len(solved) + 1))
        if deadline.expired:
            break
        scenario = Scenario(request, request.graph_during(failure))
        monitor = _Monitor(request, run, f"without {describe_risk(risk)}: ", None)
        share = _FAILURE_SHARES / (len(request.failures) - failure + 1)
        solved.append((scenario, scenario.solve(deadline.share(share), monitor)))
    return _response(request, solved, run)


def _before(run: Run, seconds: float) -> Deadline:
    return run.deadline.within(run.deadline.remaining - seconds)


def _response(
    request: TreeRequest, solved: list[tuple[Scenario, Routing]], run: Run
) -> pb.BuildTreesResponse:
    """The first of `solved` is the whole network; the failures follow as far as time allowed."""
    response = pb.BuildTreesResponse()
    labels = iter(request.labels)
    (whole, routing), *others = solved
    arc_flows = whole.write(response, routing, labels, run)
    response.loads.extend(load_messages(request.graph, whole.problem.on_pools(arc_flows)))
    response.total_metric = float(arc_flows @ request.graph.metric)
    if run.stalled and not response.outcome.explanation:
        response.outcome.explanation = (
            "The search stopped when progress had ended, so some paths may be longer than need be."
        )
    for position, risk in enumerate(request.message.failures):
        alternative = response.alternatives.add(failure=risk)
        if position < len(others):
            scenario, routing = others[position]
            scenario.write(alternative, routing, labels, run)
        else:
            alternative.outcome.CopyFrom(
                unknown(run, "Time ran out before this failure was tried.", timed_out=True)
            )
    check_trees(request, response)
    response.outcome.seconds = run.elapsed
    return response


class _Monitor:
    """Reports progress, saves answers, and stops the search at the gap asked for or when progress has ended.

    The default gap stops nothing: the pivots after it settle the ties.
    """

    def __init__(
        self,
        request: TreeRequest,
        run: Run,
        prefix: str,
        answer: Callable[[Routing], pb.BuildTreesResponse] | None,
    ) -> None:
        self._run = run
        self._prefix = prefix
        self._answer = answer
        self._next_look = (
            0.0 if run.gap > OPTIMAL_GAP else min(_FIRST_LOOK, _SAVING_SHARE * run.deadline.remaining)
        )
        self._stall = Stall(run, _SMALL_GAP)
        # A gap on the total would let a small priority give way to a large one.
        priority = request.demands.priority
        self._may_stop = request.objective != pb.TREE_OBJECTIVE_MOST_VALUE or (priority == priority[:1]).all()

    def __call__(self, stage: str, routing_so_far: Callable[[], Routing]) -> bool:
        run = self._run
        before = run.elapsed
        if before < self._next_look:
            return False
        routing = routing_so_far()
        objective, bound, _ = routing.verdict
        self._next_look = before + (run.elapsed - before) / _JUDGING_SHARE
        run.report(self._prefix + stage, objective, bound)
        if (answer := self._answer) and before > _SAVING_SHARE * run.deadline.remaining:
            run.checkpoint(lambda: answer(routing))
        if not self._may_stop or objective is None or bound is None:
            return False
        gap = relative_gap(objective, bound)
        return (run.gap > OPTIMAL_GAP and gap <= run.gap) or self._stall.reached(gap)
