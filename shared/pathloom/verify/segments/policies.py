"""Reads the policies of a steering, and checks their segments, labels and changes."""

import numpy as np

from pathloom.errors import InvalidAnswerError
from pathloom.kernels.arrays import Ints
from pathloom.problems.segments.periods import PeriodMessage
from pathloom.v1 import segments_pb2 as pb
from pathloom.verify.checks import close, demand_positions, require
from pathloom.verify.segments.lists import label_fault
from pathloom.verify.segments.routes import Legs, Routes
from pathloom.verify.segments.search import Segments


def read_policies(routes: Routes, response: PeriodMessage) -> tuple[Ints, Legs]:
    """The demand of each policy, and their legs."""
    problem = routes.problem
    steered = demand_positions(problem.demands, (policy.demand for policy in response.policies), "a policy")
    require(len(steered) <= problem.max_policies, f"{len(steered)} policies are more than `max_policies`")
    rows = []
    for demand, policy in zip(steered.tolist(), response.policies, strict=True):
        segments = read_segments(routes, demand, policy)
        if fault := _label_fault(routes, segments, policy):
            raise InvalidAnswerError(f"the policy of demand {policy.demand} {fault}")
        rows += [(demand, *segment) for segment in segments]
    legs = Legs(*np.array(rows, np.int64).reshape(-1, 4).T)
    if problem.failures:
        survives = problem.survival.survive(
            legs.owner, legs.start, np.where(legs.arc < 0, legs.end, ~legs.arc)
        )
        for demand in legs.owner[~survives][:1]:
            raise InvalidAnswerError(
                f"a failure loses demand {problem.demands.ids[demand]}, which the IGP would carry"
            )
    timed = bool(problem.graph.has_delay.all())
    delay = legs.totals(routes.length, problem.length, len(problem.demands))[steered]
    on_igp = routes.length[problem.demands.target[steered], problem.demands.source[steered]]
    for policy, true, direct in zip(response.policies, delay.tolist(), on_igp.tolist(), strict=True):
        right = policy.HasField("worst_delay") == timed and (not timed or close(policy.worst_delay, true))
        # Earlier releases did not give the IGP's.
        right &= not policy.HasField("igp_delay") or (timed and close(policy.igp_delay, direct))
        require(right, f"the policy of demand {policy.demand} has the wrong delay")
    return steered, legs


def check_changes(
    previous: dict[str, pb.Policy] | None, recoloured: frozenset[str], response: PeriodMessage
) -> None:
    """`changes` must be the difference from the policies before."""
    now = {policy.demand: policy for policy in response.policies}
    wanted = []
    for name in [] if previous is None else now | previous:
        old, new = (previous or {}).get(name), now.get(name)
        if old is None or new is None:
            wanted.append((name, pb.POLICY_CHANGE_KIND_ADD if old is None else pb.POLICY_CHANGE_KIND_REMOVE))
        elif (
            list(old.segments) != list(new.segments)
            or list(old.labels or new.labels) != list(new.labels)
            or name in recoloured
        ):
            wanted.append((name, pb.POLICY_CHANGE_KIND_REPLACE))
    stated = [(change.demand, change.kind) for change in response.changes]
    require(stated == wanted, "`changes` is not the difference from the previous policies")


def read_segments(routes: Routes, demand: int, policy: pb.Policy) -> Segments:
    """Each must be usable where the last one ends, and they must reach the target."""
    problem, graph, what = routes.problem, routes.graph, f"the policy of demand {policy.demand}"
    depth, at, segments = problem.depth[demand], int(problem.demands.source[demand]), []
    require(
        0 < len(policy.segments) <= depth, f"{what} has {len(policy.segments)} segments; the limit is {depth}"
    )
    for segment in policy.segments:
        if segment.link:
            arc = graph.arc_index.get((segment.link, graph.node_ids[at]), -1)
            require(
                arc >= 0 and problem.up[arc],
                f"{what} crosses link {segment.link}, which is not up at {graph.node_ids[at]}",
            )
            end = int(graph.arcs.head[arc])
        else:
            arc, end = -1, graph.node_index.get(segment.node, at)
            require(
                end != at and routes.labelled[end, at], f"{what} has no labelled way to node {segment.node!r}"
            )
        segments.append((at, end, arc))
        at = end
    require(at == problem.demands.target[demand], f"{what} ends at {graph.node_ids[at]}")
    return segments


def _label_fault(routes: Routes, segments: Segments, policy: pb.Policy) -> str | None:
    sids, arcs = routes.problem.sids, routes.graph.arcs
    labels = [sids.label(start, end) if arc < 0 else int(sids.adjacency[arc]) for start, end, arc in segments]
    invented = any(
        sids.invented_index[end] or sids.invented_srgb if arc < 0 else sids.invented_adjacency[arc]
        for _, end, arc in segments
    )
    source, end, arc = segments[0]
    tops = []
    if arc < 0:
        used = np.flatnonzero(routes.arcs_between(source, end))
        tail, head = arcs.tail[used], arcs.head[used]
        first = head[tail == source]
        hops = np.union1d(first, head[np.isin(tail, first[sids.igp.lan[first]])])
        tops = [
            (routes.graph.node_ids[hop], sids.label(hop, end)) for hop in hops[~sids.igp.lan[hops]].tolist()
        ]
    if len({label for _, label in tops}) == 1:
        labels[0], tops = tops[0][1], []
    if tops != [(top.node, top.label) for top in policy.first_labels]:
        return "has the wrong labels for its next hops"
    return label_fault(labels, bool(invented), policy.labels, policy.invented)
