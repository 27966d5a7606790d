"""The cutset test (section 3.2.2): each demand's minimum cut must hold all that has to cross it."""

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Floats
from pathloom.placement.bottlenecks import overloaded_cut
from pathloom.placement.problem import PathPacking
from pathloom.solver.deadline import Deadline

_STEPS = 2**30  # that all the room is divided into: the flow algorithm counts in 32-bit integers


def overloaded_minimum_cut(problem: PathPacking, deadline: Deadline) -> Floats | None:
    """As prices. Rounding can only make it miss a cut: `overloaded_cut` judges by the true room."""
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow  # slow to import

    arcs = problem.arcs
    room = np.minimum(problem.room[arcs.pool], problem.bandwidth.sum())
    steps = (room * (_STEPS / (room.sum() or 1.0))).astype(np.int32)
    ends = arcs.tail.astype(np.int32), arcs.head.astype(np.int32)
    capacity = sparse.csr_array((steps, ends), (problem.node_count, problem.node_count))
    for source, target in dict.fromkeys(zip(problem.source.tolist(), problem.target.tolist(), strict=True)):
        if deadline.expired:
            break
        residual = capacity - maximum_flow(capacity, source, target).flow
        residual.eliminate_zeros()
        side = np.zeros(problem.node_count, np.int64)
        side[breadth_first_order(residual, source, return_predecessors=False)] = 1
        if (cut := overloaded_cut(problem, side)) is not None:
            return cut
    return None
