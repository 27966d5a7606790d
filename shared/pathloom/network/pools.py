"""Capacity pools in messages."""

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Floats
from pathloom.network.graph import Graph
from pathloom.network.validation import quoted
from pathloom.v1 import network_pb2 as pb


def pool_message(graph: Graph, pool: int) -> pb.Pool:
    tail = graph.pool_tail[pool]
    return pb.Pool(
        link=graph.link_ids[graph.pool_link[pool]], source=graph.node_ids[tail] if tail >= 0 else ""
    )


def pool_names(graph: Graph) -> list[tuple[str, str]]:
    """The link and the source of each pool's message."""
    ends = zip(graph.pool_link.tolist(), graph.pool_tail.tolist(), strict=True)
    return [(graph.link_ids[link], graph.node_ids[tail] if tail >= 0 else "") for link, tail in ends]


class PoolIndex:
    """Finds the pool that a Pool message names."""

    def __init__(self, graph: Graph) -> None:
        self._index = {name: pool for pool, name in enumerate(pool_names(graph))}

    def read(self, message: pb.Pool, place: str) -> int:
        if (pool := self._index.get((message.link, message.source))) is None:
            raise InputError(place, f"link {quoted(message.link)} has no pool from {quoted(message.source)}")
        return pool


def load_messages(graph: Graph, added: Floats, spare: Floats | None = None) -> list[pb.PoolLoad]:
    """One message per pool, in pool order, for an answer that adds this working load and spare."""
    held = np.zeros(graph.pool_count) if spare is None else spare
    amounts = graph.line_rate, graph.capacity, graph.load + added, held
    return [
        pb.PoolLoad(
            pool=pool_message(graph, pool),
            capacity=line_rate,
            reservable=None if capacity == line_rate else capacity,
            working=working,
            spare=reserved,
            residual=max(capacity - working - reserved, 0.0),
        )
        for pool, (line_rate, capacity, working, reserved) in enumerate(np.column_stack(amounts).tolist())
    ]
