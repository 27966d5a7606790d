"""One VPN's worst-case load on every link, along a design's fixed paths (Chu and Lea, section 4.4).

With share[e, i, j] of the traffic from i to j on link e, that load is the transportation problem

    max  sum of share[e, i, j] * t[i, j]
    with sum over j of t[i, j] <= ingress[i],  sum over i of t[i, j] <= egress[j],  t >= 0.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.routing.worst_case import sparse_worst_loads
from pathloom.v1.hose_design_pb2 import DesignHoseResponse

# By place, sender and receiver. A place is whatever is loaded: a pool, or one direction of a shared link.
Shares = Mapping[tuple[int, int, int], float]


class LinkLoads:
    """Holds the share of each pair's traffic on each place, sparsely and sorted by place."""

    def __init__(self, shares: Shares, places: int) -> None:
        entries = sorted(shares)
        self._place, self._sender, self._receiver = np.array(entries, np.int64).reshape(-1, 3).T.copy()
        self._share = np.array([shares[entry] for entry in entries], np.float64)
        self._places = places

    @staticmethod
    def of_design(
        design: DesignHoseResponse, nodes: Mapping[str, int], links: Mapping[tuple[str, str], int]
    ) -> "LinkLoads":
        """`links` numbers the places by (link, node left); the node is empty for a whole shared link."""
        shares: defaultdict[tuple[int, int, int], float] = defaultdict(float)
        for route in design.routes:
            pair = nodes[route.source], nodes[route.target]
            for split in route.paths:
                for link, node in zip(split.path.links, split.path.nodes, strict=False):
                    for key in ((link, node), (link, "")):
                        if key in links:
                            shares[links[key], *pair] += split.share
        return LinkLoads(shares, len(links))

    def worst(self, ingress: Floats, egress: Floats) -> Floats:
        """Per place, for a VPN with these hoses at the nodes: problem (A.1), solved exactly."""
        sends = ingress > 0
        receives = egress > 0
        kept = np.flatnonzero(sends[self._sender] & receives[self._receiver])
        sent = ingress[sends]
        received = egress[receives]
        # Each problem has a row for every node that sends, and a column for every one that receives.
        row = (np.cumsum(sends) - 1)[self._sender[kept]]
        column = (np.cumsum(receives) - 1)[self._receiver[kept]]
        cells = (self._place[kept] * len(sent) + row) * len(received) + column
        return sparse_worst_loads(cells, self._share[kept], self._places, sent, received)
