"""Imperfect records that are worked around, each in a sentence for the response."""

import math

import numpy as np

from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.validation import MAX_LISTED

_ROUNDING = 1e-9


def input_warnings(graph: Graph, demands: Demands | None = None) -> list[str]:
    overbooked = [
        f"{graph.describe_pool(pool)} already carries {graph.load[pool]:,.9g} Mb/s, where "
        f"{graph.capacity[pool]:,.9g} Mb/s may be reserved: it takes nothing more"
        for pool in np.flatnonzero(graph.load > graph.capacity * (1 + _ROUNDING)).tolist()
    ]
    delay_limited = demands is not None and any(rules.max_delay < math.inf for rules in demands.rules)
    unmeasured = [
        f"link {graph.link_ids[link]} has no delay: demands with a delay limit avoid it"
        for link in (graph.links_without_delay if delay_limited else ())
    ]
    return shortened(overbooked, "links are overbooked") + shortened(unmeasured, "links have no delay")


def unrerouted_load(graph: Graph) -> list[str]:
    """For an answer that speaks of failures."""
    loaded = len(np.unique(graph.pool_link[graph.load > 0]))
    warning = (
        f"existing load, of up to {graph.load.max(initial=0):,.9g} Mb/s on {loaded:,} of the links, is not "
        "rerouted when its link fails, so loads in failures are too low; `simulate` can reroute it"
    )
    return [warning] if loaded else []


def shortened(warnings: list[str], what: str) -> list[str]:
    """The first few, and then "N more `what`"."""
    rest = len(warnings) - MAX_LISTED
    return [*warnings[:MAX_LISTED], f"{rest:,} more {what}"] if rest > 0 else warnings
