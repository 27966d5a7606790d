"""Where to look for cuts that offer less than the demands across them need."""

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Bools, Ints
from pathloom.network.graph import Arcs


def regions(arcs: Arcs, usable: Bools) -> Ints:
    """Per node, the number of its strongly connected component on the usable arcs."""
    from scipy.sparse.csgraph import connected_components  # slow to import, and seldom needed

    shape = (len(arcs.out_start) - 1,) * 2
    matrix = sparse.csr_array((np.ones(usable.sum()), (arcs.tail[usable], arcs.head[usable])), shape)
    return np.asarray(connected_components(matrix, connection="strong")[1], np.int64)
