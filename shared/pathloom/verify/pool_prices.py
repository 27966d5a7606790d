"""Reads the pools and prices of a proof."""

from collections.abc import Sequence

import numpy as np

from pathloom.errors import InputError, InvalidAnswerError
from pathloom.kernels.arrays import Floats
from pathloom.network.graph import Graph
from pathloom.network.pools import PoolIndex
from pathloom.v1 import network_pb2 as pb
from pathloom.verify.checks import require


def checked_pools(graph: Graph, messages: Sequence[pb.Pool]) -> list[int]:
    if not messages:
        return []
    index = PoolIndex(graph)
    try:
        pools = [index.read(message, "the proof") for message in messages]
    except InputError as error:
        raise InvalidAnswerError(str(error)) from None
    require(len(set(pools)) == len(pools), "the proof names a pool twice")
    return pools


def checked_prices(graph: Graph, messages: Sequence[pb.PoolPrice]) -> Floats:
    """Per pool."""
    require(not any(entry.sample for entry in messages), "a price names a sample, and there is no series")
    prices = np.zeros(graph.pool_count)
    prices[checked_pools(graph, [entry.pool for entry in messages])] = [entry.price for entry in messages]
    require(((prices >= 0) & (prices < np.inf)).all(), "a price is negative or not finite")
    return prices
