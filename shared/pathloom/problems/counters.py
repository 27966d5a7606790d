"""Counters, validated. The traffic that *fits* them is every x >= 0, in Mb/s per demand, with
lower <= A x <= upper, where row i of A is the share of each demand that counter i sees."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.pools import pool_message
from pathloom.network.validation import Faults, quoted
from pathloom.v1 import counters_pb2 as pb

# Of the greatest reading. Exact counters still differ from a sum in another order.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Counters:
    """In the message's order: links, each node's ingress and then egress where given, demands."""

    names: list[str]
    reading: Floats  # a link's existing load is taken off this and the two limits
    lower: Floats
    upper: Floats
    pools: Ints  # of the link counters
    at_edges: sparse.csr_array  # the rows of A for the other counters

    def rows(self, shares: sparse.csr_array) -> sparse.csr_array:
        """A, given the share of each demand (a column) on each pool (a row) while the rates were counted."""
        return sparse.vstack([sparse.csr_array(shares)[self.pools], self.at_edges], format="csr")


def read_counters(message: pb.Counters, graph: Graph, demands: Demands, place: str = "counters") -> Counters:
    """A link that is down may have a counter only if that reads 0, and it is left out."""
    faults = Faults()
    if not 0 <= message.tolerance < 1:
        faults.add(f"{place}.tolerance", f"must be at least 0 and below 1, not {message.tolerance:g}")
    noise = faults.amount(f"{place}.noise", message.noise)
    readings: dict[str, float] = {}

    def add(at: str, name: str, reading: float) -> None:
        if name in readings:
            faults.add(at, f"{name} is counted twice")
        readings[name] = faults.amount(at, reading)

    named = (pool_message(graph, pool) for pool in range(graph.pool_count))
    pool_index = {(pool.link, pool.source): position for position, pool in enumerate(named)}
    is_up = np.isin(np.arange(graph.link_count), graph.pool_link)
    pools = []
    for position, link in enumerate(message.links):
        at = f"{place}.links[{position}]"
        found = faults.look_up(f"{at}.link", link.link, graph.link_index, "link")
        if (link.link, link.source) in pool_index:
            pools.append(pool_index[link.link, link.source])
            add(f"{at}.bandwidth", graph.describe_pool(pools[-1]), link.bandwidth)
        elif found >= 0 and is_up[found]:
            faults.add(f"{at}.source", f"link {quoted(link.link)} has no pool from {quoted(link.source)}")
        elif found >= 0 and link.bandwidth != 0:
            faults.add(at, f"link {quoted(link.link)} is down, but counts {link.bandwidth:g} Mb/s")

    seen: list[Ints] = []
    for position, edge in enumerate(message.nodes):
        at = f"{place}.nodes[{position}]"
        node = faults.look_up(f"{at}.node", edge.node, graph.node_index, "node")
        for field, ends in (("ingress", demands.source), ("egress", demands.target)):
            if edge.HasField(field):  # type: ignore[arg-type]
                add(f"{at}.{field}", f"the {field} of {edge.node}", getattr(edge, field))
                seen.append(np.flatnonzero(ends == node))
    for position, flow in enumerate(message.demands):
        at = f"{place}.demands[{position}]"
        seen.append(np.array([faults.look_up(f"{at}.demand", flow.demand, demands.index, "demand")]))
        add(f"{at}.bandwidth", f"demand {flow.demand}", flow.bandwidth)
    faults.raise_any()

    columns = np.concatenate([np.empty(0, np.int64), *seen])
    start = np.cumsum([0, *map(len, seen)])
    at_edges = sparse.csr_array((np.ones(len(columns)), columns, start), (len(seen), len(demands)))
    counted = np.array(list(readings.values()), np.float64)
    margin = message.tolerance * counted + noise + _ROUNDING * counted.max(initial=0)
    reading = counted - np.append(graph.load[pools], np.zeros(len(seen)))
    return Counters(
        list(readings), reading, reading - margin, reading + margin, np.array(pools, np.int64), at_edges
    )
