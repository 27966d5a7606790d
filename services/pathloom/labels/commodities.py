"""Traffic grouped by class and destination, which is all that a to-tree can tell apart."""

from typing import NamedTuple

import numpy as np

from pathloom.errors import ExhaustedError
from pathloom.kernels.arrays import Floats, Ints, group_by
from pathloom.kernels.decorator import kernel
from pathloom.network.graph import Arcs, Graph
from pathloom.routing.shortest import tree_to

# Commodities times arcs. The solver keeps a few numbers for each, about 2 GB at this size.
MAX_CELLS = 60_000_000


class Commodities(NamedTuple):
    """A *supply* is the traffic of one commodity from one source, at one value."""

    root: Ints  # per commodity
    traffic_class: Ints  # per commodity
    first: Ints  # the supplies of commodity k are range(first[k], first[k + 1])
    owner: Ints  # per supply: its commodity
    source: Ints
    size: Floats
    value: Floats


class Flows(NamedTuple):
    on_arc: Floats  # per commodity and arc
    carried: Floats  # per supply


class Costs(NamedTuple):
    """Minimise the arcs' cost and the peak's, less the gain on what is carried."""

    arc: Floats  # per arc and Mb/s
    gain: Floats  # per supply
    peak: float


def group_traffic(
    graph: Graph, source: Ints, target: Ints, size: Floats, traffic_class: Ints, value: Floats
) -> tuple[Commodities, Ints]:
    """The commodities, in order of class, and the supply that each item of traffic went into."""
    nodes = max(graph.node_count, 1)
    keys, commodity = np.unique(traffic_class * nodes + target, return_inverse=True)
    if len(keys) * max(graph.arc_count, nodes) > MAX_CELLS:
        sizes = f"{len(keys):,} destinations (counted for each class) on {graph.arc_count:,} arcs"
        raise ExhaustedError(f"{sizes} and {nodes:,} nodes are too many; the limit is {MAX_CELLS:,} pairs")
    values, value_rank = np.unique(value, return_inverse=True)
    kind = (commodity * nodes + source) * len(values) + value_rank
    _, sample, supply = np.unique(kind, return_index=True, return_inverse=True)
    owner = commodity[sample]
    total = np.bincount(supply, size, len(sample)).astype(np.float64)
    commodities = Commodities(
        root=keys % nodes,
        traffic_class=keys // nodes,
        first=group_by(owner, len(keys))[0],
        owner=owner,
        source=source[sample],
        size=total,
        value=value[sample],
    )
    return commodities, supply


def supply_distances(arcs: Arcs, cost: Floats, commodities: Commodities) -> Floats:
    """Per supply, the least cost from its source to its root."""
    return shortest_trees(arcs, cost, commodities.root)[0][commodities.owner, commodities.source]


@kernel
def shortest_trees(arcs: Arcs, cost: Floats, roots: Ints) -> tuple[Floats, Ints]:
    """By root and node: the least cost to the root, and the first arc on the way or -1."""
    distances = np.empty((len(roots), len(arcs.out_start) - 1))
    trees = np.empty(distances.shape, np.int64)
    for commodity in range(len(roots)):
        distance, leaving = tree_to(arcs, cost, roots[commodity])
        for node in range(len(leaving)):
            distances[commodity, node] = distance[node]
            trees[commodity, node] = leaving[node]
    return distances, trees
