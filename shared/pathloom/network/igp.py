"""The network as its IGP sees it.

A *LAN* (`Graph.lan`) reads no labels, and each router behind it is a next hop.
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats
from pathloom.network.graph import Graph

# A link with this metric is advertised for traffic engineering alone (RFC 5305, section 3).
NOT_FOR_SPF = 2**24 - 1
# The greatest weight has this many digits, so that a sum over thousands of hops is still exact.
_DIGITS = 11


class Igp(NamedTuple):
    """Weights are positive, and their sums are exact, so finite ties can be tested with `==`.

    An arc of infinite weight carries no node segment. If it is up, an adjacency segment still crosses it.
    """

    weight: Floats  # per arc
    lan: Bools  # per node


def igp_of(graph: Graph) -> Igp:
    """Between routers, a metric of zero counts as the least positive one, since it would let packets loop.

    An overloaded router is passed only where there is no other way, and segment lists never rely on that.
    """
    metric = graph.igp_metric
    routed = metric != NOT_FOR_SPF
    scale = 10.0 ** np.floor(_DIGITS - 1 - np.log10(metric[routed].max(initial=0) or 1))
    weight = np.where(routed, np.maximum(np.round(metric * scale), 1.0), np.inf)
    # Half a unit moves from the way in to the way out: no path between routers changes its length.
    weight[graph.lan[graph.arcs.head]] -= 0.5
    weight[graph.lan[graph.arcs.tail]] = 0.5
    return _as_last_resort(Igp(weight, graph.lan), graph.node_overloaded[graph.arcs.tail])


def costed_out(igp: Igp, graph: Graph) -> Igp:
    """The IGP once its drains are in force: it takes a draining link, or passes through a draining
    router, only where there is no other way. As in RFC 6987, that router raises the metrics that leave it.
    """
    draining = graph.link_draining[graph.arcs.link] | graph.node_draining[graph.arcs.tail]
    return _as_last_resort(igp, draining)


def _as_last_resort(igp: Igp, arcs: Bools) -> Igp:
    """Each of the `arcs` gains the weight of the longest path that there can be."""
    if not arcs.any():
        return igp
    longest = np.ceil(np.sort(igp.weight[igp.weight < np.inf])[-len(igp.lan) :].sum())
    return igp._replace(weight=igp.weight + longest * arcs)
