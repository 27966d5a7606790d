"""Many Demand messages at once, from their encoding. `read_demands`, which is slower, words the faults."""

from typing import Any

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.kernels.lookup import Index, Spans
from pathloom.network import limits
from pathloom.network.demands import Demands, read_demands
from pathloom.network.graph import Graph
from pathloom.network.rules import no_rules
from pathloom.network.wire import Rows


def read_plain_demands(request: Any, graph: Graph) -> Demands:
    """The same as `read_demands(request.demands, graph, honours=())`."""
    graph.refuse_draining()
    rows = Rows.of(request).children("demands")[0]
    count = len(rows)
    nodes = Index(Spans.of_texts(graph.node_ids))
    ids = rows.text("id")
    source = nodes.find(rows.text("source"))
    target = nodes.find(rows.text("target"))
    bandwidth = rows.doubles("bandwidth")
    value = _one_unless_given(rows, "value")
    sound = (ids.lengths > 0) & (source >= 0) & (target >= 0)
    sound &= (bandwidth >= 0) & (bandwidth <= limits.MAX_NUMBER) & (value >= 0) & (value <= limits.MAX_NUMBER)
    sound &= (rows.integers("protection") == 0) & ~rows.has("constraints")
    sound &= _one_unless_given(rows, "diversification") == 1
    has_series = any(request.demands[idle].samples for idle in np.flatnonzero(bandwidth == 0).tolist())
    if count > limits.MAX_DEMANDS or not sound.all() or has_series or len(Index(ids).repeats):
        return read_demands(request.demands, graph, honours=())
    return Demands(
        ids.texts(),
        source,
        target,
        bandwidth,
        priority=rows.integers("priority"),
        value=value,
        diversification=np.ones(count),
        protection=np.zeros(count, np.int64),
        splittable=rows.flags("splittable"),
        rule=np.zeros(count, np.int64),
        rules=[no_rules(graph)],
        max_length=np.full(count, np.inf),
    )


def _one_unless_given(rows: Rows, field: str) -> Floats:
    given = np.flatnonzero(rows.has(field))
    values = np.ones(len(rows))
    values[given] = rows.take(given).doubles(field)
    return values
