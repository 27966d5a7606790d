"""Recomputes the bounds of BuildTrees from its prices, with shortest paths alone.

services/pathloom/labels/README.md derives the formulas.
"""

from collections.abc import Sequence

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.problems.labels.requests import CANCELLATION
from pathloom.v1 import labels_pb2 as pb
from pathloom.verify.checks import require
from pathloom.verify.distances import pair_distances
from pathloom.verify.pool_prices import checked_prices


def value_bound(graph: Graph, demands: Demands, carried: Floats, proofs: Sequence[pb.TreeProof]) -> float:
    """The sum, over the priorities, of the most that each can get while the earlier ones lose nothing."""
    priorities, rank = np.unique(demands.priority, return_inverse=True)
    require(len(proofs) == len(priorities), "there is not one proof for each priority")
    achieved = np.bincount(rank, carried * demands.value, len(priorities))
    margin = CANCELLATION * np.bincount(
        rank, demands.bandwidth * demands.value * (carried > 0), len(priorities)
    )
    total = 0.0
    for level, proof in enumerate(proofs):
        prices = checked_prices(graph, proof.prices)
        weights = np.array([*proof.weights, *[0.0] * len(priorities)])
        sound = len(proof.weights) == level + 1 and weights[level] == 1
        require(sound and ((weights >= 0) & (weights < np.inf)).all(), "a proof has the wrong weights")
        profit = weights[rank] * demands.value - _distances(graph, demands, prices[graph.arcs.pool])
        relaxed = prices @ graph.available + demands.bandwidth @ np.maximum(profit, 0.0)
        total += max(relaxed - weights[:level] @ (achieved - margin)[:level], achieved[level])
    return float(total)


def metric_bound(graph: Graph, demands: Demands, prices: Floats) -> float:
    lengths = graph.metric + prices[graph.arcs.pool]
    return float(demands.bandwidth @ _distances(graph, demands, lengths) - prices @ graph.available)


def proves_peak(graph: Graph, demands: Demands, prices: Floats, peak: float) -> bool:
    """Whether no routing stays below this peak."""
    if peak <= peak_of(graph, np.zeros(graph.pool_count)):
        return True
    return _exceeds(graph, demands, prices, np.minimum(graph.available, peak * graph.line_rate - graph.load))


def refutes(graph: Graph, demands: Demands, prices: Floats) -> bool:
    return _exceeds(graph, demands, prices, graph.available)


def peak_of(graph: Graph, added: Floats) -> float:
    """The greatest utilisation, with the load that was there before."""
    rated = graph.line_rate > 0
    return float(((graph.load + added)[rated] / graph.line_rate[rated]).max(initial=0))


def _exceeds(graph: Graph, demands: Demands, prices: Floats, room: Floats) -> bool:
    """Whether the cheapest paths of the demands cost more than all this room is worth."""
    return bool(demands.bandwidth @ _distances(graph, demands, prices[graph.arcs.pool]) > prices @ room)


def _distances(graph: Graph, demands: Demands, lengths: Floats) -> Floats:
    """Over the arcs that have any room; 0 for a demand without bandwidth."""
    usable = np.where(graph.available[graph.arcs.pool] > 0, lengths, np.inf)
    return np.where(demands.bandwidth > 0, pair_distances(graph, usable, demands.source, demands.target), 0.0)
