"""Why traffic is left out. A demand is oversized if it exceeds the maximum flow between its ends."""

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.kernels.lookup import Spans
from pathloom.network.demands import Demands
from pathloom.network.graph import Arcs, Graph
from pathloom.network.wire import Items, encode
from pathloom.routing.causes import explain_cause, megabits
from pathloom.v1 import network_pb2 as pb

_NEARLY = 1 - 1e-9  # a flow this close to the demand is all of it
_FULL = 1e-12  # an arc with no more than this share of its room left is full


def left_out(graph: Graph, demands: Demands, dropped: Floats, connected: Bools) -> Spans:
    """The encoded LeftOut messages."""
    listed = np.flatnonzero((dropped > 0) | ~connected)
    ends = demands.source[listed], demands.target[listed]
    alone = most_alone(graph.arcs, graph.available[graph.arcs.pool], *ends, demands.bandwidth[listed])
    cause = np.where(alone < _NEARLY * demands.bandwidth[listed], pb.CAUSE_OVERSIZED, pb.CAUSE_CONGESTION)
    cause[~connected[listed]] = pb.CAUSE_DISCONNECTED
    explanations = ["other demands took the room"]
    chosen = np.zeros(len(listed), np.int64)
    for entry in np.flatnonzero(cause != pb.CAUSE_CONGESTION).tolist():
        chosen[entry] = len(explanations)
        if cause[entry] == pb.CAUSE_OVERSIZED:
            explanations.append(f"all paths between its ends have room for only {megabits(alone[entry])}")
        else:
            explanations.append(explain_cause(graph, demands, int(listed[entry]), pb.CAUSE_DISCONNECTED))
    return encode(
        pb.LeftOut,
        len(listed),
        demand=Items(Spans.of_texts(map(demands.ids.__getitem__, listed.tolist()))),
        bandwidth=dropped[listed],
        cause=cause,
        explanation=Items(Spans.of_texts(explanations), chosen),
    )


@kernel
def most_alone(arcs: Arcs, room: Floats, sources: Ints, targets: Ints, wanted: Floats) -> Floats:
    """For each demand, the maximum flow up to what it wants, by shortest augmenting paths (Edmonds and Karp).

    `room` is per arc. Stopping at what is wanted, it nearly always needs one search, and so beats a library.
    """
    nodes = len(arcs.out_start) - 1
    via = np.empty(nodes, np.int64)
    queue = np.empty(nodes, np.int64)
    found = np.zeros(len(wanted))
    for demand in range(len(wanted)):
        flow = np.zeros(len(room))
        missing = wanted[demand]
        while missing > 0:
            width = np.zeros(nodes)
            width[sources[demand]] = missing
            amount = _augment(arcs, room, flow, sources[demand], targets[demand], width, via, queue)
            found[demand] += amount
            missing = missing - amount if amount > 0 else 0.0
    return found


@in_place_kernel
def _augment(
    arcs: Arcs, room: Floats, flow: Floats, source: int, target: int, width: Floats, via: Ints, queue: Ints
) -> float:
    """Add to `flow` along a path of fewest hops in the residual graph. Returns the amount, which may be 0.

    Per node, `width` is how much can reach it: at first 0, but for the most to send from the source.
    `via` is the arc by which, or its complement ~arc if that is taken backwards.
    """
    queue[0] = source
    size = 1
    done = 0
    while done < size and width[target] == 0:
        node = queue[done]
        done += 1
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            head = arcs.head[arc]
            if width[head] == 0 and room[arc] - flow[arc] > _FULL * room[arc]:
                width[head] = min(width[node], room[arc] - flow[arc])
                via[head] = arc
                queue[size] = head
                size += 1
        for slot in range(arcs.in_start[node], arcs.in_start[node + 1]):
            arc = arcs.in_arcs[slot]
            tail = arcs.tail[arc]
            if flow[arc] > 0 and width[tail] == 0:
                width[tail] = min(width[node], flow[arc])
                via[tail] = ~arc
                queue[size] = tail
                size += 1
    amount = width[target]
    node = target
    while amount > 0 and node != source:
        if via[node] >= 0:
            flow[via[node]] += amount
            node = arcs.tail[via[node]]
        else:
            flow[~via[node]] -= amount
            node = arcs.head[~via[node]]
    return amount  # type: ignore[no-any-return]
