"""The limits of a request that policies which are forced may leave no way to keep."""

from collections.abc import Sequence

from pathloom.problems.segments.periods import PeriodMessage
from pathloom.problems.segments.steering import SteeringProblem
from pathloom.v1 import segments_pb2 as pb

_ROUNDING = 1e-8

# A segment: the node where it starts, and its node or its link.
_Leg = tuple[int, str, str]


def exceeded_limit(problems: Sequence[SteeringProblem], periods: Sequence[PeriodMessage]) -> str:
    """The first limit on failures or changes that the periods of a response exceed, in words; or nothing."""
    before: dict[str, set[_Leg]] = {}
    for number, (problem, period) in enumerate(zip(problems, periods, strict=True), 1):
        if period.failure_peak > period.igp_failure_peak * (1 + _ROUNDING):
            limit = period.igp_failure_peak
            return f"a failure fills a link to {period.failure_peak:.2%}, and on the IGP to {limit:.2%}"
        if len(problems) == 1:
            break
        now = {policy.demand: _legs(problem, policy) for policy in period.policies}
        on_igp = {name: _legs(problem, pb.Policy(demand=name)) for name in before.keys() ^ now.keys()}
        differences = [len((before.get(x) or on_igp[x]) ^ (now.get(x) or on_igp[x])) for x in before | now]
        if (lists := sum(map(bool, differences))) > problem.max_changes:
            return f"{lists:,} lists change for period {number}, where {problem.max_changes:,} may"
        if (segments := sum(differences)) > problem.max_segment_changes:
            return (
                f"{segments:,} segments change for period {number}, where {problem.max_segment_changes:,} may"
            )
        before = now
    return ""


def _legs(problem: SteeringProblem, policy: pb.Policy) -> set[_Leg]:
    """A policy without segments is the IGP's route."""
    graph = problem.graph
    demand = problem.demands.index[policy.demand]
    at = int(problem.demands.source[demand])
    legs = set()
    for segment in policy.segments:
        legs.add((at, segment.node, segment.link))
        if segment.link:
            at = int(graph.arcs.head[graph.arc_index[segment.link, graph.node_ids[at]]])
        else:
            at = graph.node_index[segment.node]
    return legs or {(at, graph.node_ids[problem.demands.target[demand]], "")}
