"""Many Demand messages at once, from their encoding. `read_demands`, which is slower, words the faults."""

from collections.abc import Collection
from typing import Any

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.kernels.lookup import Index, Spans
from pathloom.network import limits
from pathloom.network.demands import Demands, plainly_sound, read_demands
from pathloom.network.graph import Graph
from pathloom.network.rules import no_rules
from pathloom.network.wire import Rows


def read_request_demands(request: Any, graph: Graph, *, honours: Collection[str]) -> Demands:
    """The same as `read_demands` of the request's. It is three times as fast if none has constraints."""
    if "draining" not in honours:
        graph.refuse_draining()
    rows = Rows.of(request).children("demands")[0]
    count = len(rows)
    if count > limits.MAX_DEMANDS or rows.has("constraints").any():
        return read_demands(request.demands, graph, honours=honours)
    nodes = Index(Spans.of_texts(graph.node_ids))
    ids = rows.text("id")
    demands = Demands(
        ids.texts(),
        source=nodes.find(rows.text("source")),
        target=nodes.find(rows.text("target")),
        bandwidth=rows.doubles("bandwidth"),
        priority=rows.integers("priority"),
        value=_one_unless_given(rows, "value"),
        diversification=_one_unless_given(rows, "diversification"),
        protection=rows.integers("protection"),
        splittable=rows.flags("splittable"),
        rule=np.zeros(count, np.int64),
        rules=[no_rules(graph)],
        max_length=np.full(count, np.inf),
    )
    idle = () if "samples" in honours else np.flatnonzero(demands.bandwidth == 0).tolist()
    has_series = any(request.demands[position].samples for position in idle)
    if (
        has_series
        or len(Index(ids).repeats)
        or not (plainly_sound(demands, honours) & (ids.lengths > 0)).all()
    ):
        return read_demands(request.demands, graph, honours=honours)
    return demands


def _one_unless_given(rows: Rows, field: str) -> Floats:
    given = np.flatnonzero(rows.has(field))
    values = np.ones(len(rows))
    values[given] = rows.take(given).doubles(field)
    return values
