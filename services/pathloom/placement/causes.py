"""Why a demand has no route."""

import numpy as np

from pathloom.engine.causes import causes_alone
from pathloom.kernels.arrays import Bools, Ints
from pathloom.placement.posed import Posed
from pathloom.placement.search import Search
from pathloom.routing.causes import explain_cause, megabits
from pathloom.v1 import network_pb2 as pb


def left_out(posed: Posed, search: Search, left: Ints, untried: Bools) -> list[pb.LeftOut]:
    """One entry for each of the request's demands in `left`. `untried` is per demand of the request."""
    demands = posed.request.demands
    causes = np.where(untried[left], pb.CAUSE_TIME_LIMIT, pb.CAUSE_CONGESTION)
    # The search has a path for most of them in the empty network. For an untried one, it need not have.
    is_settled = np.zeros(len(demands), np.bool_)
    is_settled[posed.free] = np.where(untried[posed.free], search.alone.least, search.alone.charged) < np.inf
    if (doubtful := ~is_settled[left]).any():
        alone = causes_alone(posed.request.graph, demands.take(left[doubtful]), posed.room_without_pins)
        causes[doubtful] = np.where(alone == pb.CAUSE_CONGESTION, causes[doubtful], alone)
    return [
        pb.LeftOut(
            demand=demands.ids[demand],
            bandwidth=demands.bandwidth[demand],
            cause=cause,
            explanation=_words(posed, demand, cause),
        )
        for demand, cause in zip(left.tolist(), causes.tolist(), strict=True)
    ]


def _words(posed: Posed, demand: int, cause: int) -> str:
    request = posed.request
    words = explain_cause(request.graph, request.demands, demand, cause)
    if cause != pb.CAUSE_CONGESTION:
        return words
    if request.fixed[demand]:
        size = megabits(request.demands.bandwidth[demand])
        words = f"its pinned route has no room for {size} beside the other pins"
    return f"{words}, or no move is left" if request.routed[demand] and request.max_moves < np.inf else words
