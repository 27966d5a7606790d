"""The scratch arrays of the path searches, made once so that no kernel allocates."""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints, Records, record_type
from pathloom.network.rules import RESOURCES
from pathloom.restoration.pairs.instance import Instance
from pathloom.routing.search import Labels, new_labels

# A search that needs more labels than this, and 8 for each arc, gives up with a bound.
_MOST_LABELS = 30_000

BRANCH = record_type(arc=np.int64, depth=np.int64, leg=np.int64, bound=np.float64)


class Workspace(NamedTuple):
    price: Floats  # per pool, for the next path search; infinite forbids the pool
    failures: Ints  # lists of failures
    met: Ints
    working: Ints  # lists of arcs
    backup: Ints
    cost: Floats  # per arc
    limits: Floats  # per resource
    search: Labels

    @staticmethod
    def build(instance: Instance, pool_count: int) -> "Workspace":
        nodes = len(instance.risks.of_node)
        failures = instance.risks.broken.size
        return Workspace(
            np.empty(pool_count),
            np.empty(failures, np.int64),
            np.empty(failures + 2, np.int64),
            np.empty(nodes, np.int64),
            np.empty(nodes, np.int64),
            np.empty(len(instance.arcs)),
            np.empty(RESOURCES),
            new_labels(nodes, _MOST_LABELS + 8 * len(instance.arcs)),
        )


class Tree(NamedTuple):
    """For the branch and bound over working paths."""

    guide: Floats  # per arc, no more than it adds to the price of a pair as part of the working path
    distance: Floats  # per leg and node, the least sum of `guide` from there to the target
    open: Records  # a stack of branches
    prefix: Ints  # lists of arcs
    backup: Ints
    left: Floats  # per resource, what the prefix leaves of the limit

    @staticmethod
    def build(instance: Instance) -> "Tree":
        nodes = len(instance.graph.out_start) - 1
        arcs = len(instance.arcs)
        legs = instance.rules.waypoints.lengths.max(initial=0) + 1
        return Tree(
            np.empty(arcs),
            np.empty((legs, nodes)),
            np.empty(arcs + 1, BRANCH),
            np.empty(nodes, np.int64),
            np.empty(nodes, np.int64),
            np.empty(RESOURCES),
        )
