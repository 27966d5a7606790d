"""Both admission rules of Chu and Lea, as one test. Nothing here is stored or changed.

An account is one limit: an edge node's ingress or egress, or a direction of a link. A VPN fits if

    used[a] + charges[a] <= limit[a]    for every account a that the rule enforces.

The edge check (section 2.1) enforces the edge nodes' accounts, and charges the VPN's hoses. Link accounting
(section 4.4) enforces the links', and charges the VPN's worst load there. Amounts are bits per second.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.problems.hose.amounts import BITS_PER_MEGABIT, MAX_BITS, charged_bits
from pathloom.store.vpn.account_list import AccountEntry
from pathloom.store.vpn.refusals import account_message, shortfall_message
from pathloom.v1 import hose_pb2 as pb
from pathloom.v1.hose_design_pb2 import DesignHoseResponse


class Accounts:
    """Edge node i has the accounts 2i (ingress) and 2i + 1 (egress); any link accounts follow."""

    def __init__(
        self,
        entries: list[AccountEntry],
        load_design: Callable[[], DesignHoseResponse],
        *,
        edges_bind: bool = False,
        is_whole: bool = True,
    ) -> None:
        """With `edges_bind`, the edge check applies beside any link accounts. Unless the design `is_whole`,
        its hoses prove nothing."""
        self._is_whole = is_whole
        self.entries = entries
        self._limit = np.array([entry.limit for entry in entries], np.int64)
        edges = [entry for entry in entries if entry.kind != pb.ACCOUNT_KIND_LINK]
        self._edges = slice(len(edges))
        self._links = slice(len(edges), None)
        self.edge_nodes = {entry.node: position for position, entry in enumerate(edges[::2])}
        self._enforced = self._limit.copy()
        self._watched = np.arange(len(entries))
        self._link_loads = None
        if links := entries[self._links]:
            from pathloom.problems.hose.link_loads import LinkLoads  # the edge check needs no compiler

            numbers = {(entry.link, entry.node): position for position, entry in enumerate(links)}
            self._link_loads = LinkLoads.of_design(load_design(), self.edge_nodes, numbers)
        if links and not edges_bind:
            self._watched = self._watched[self._links]
            # Only a hose of zero still binds: the design has no paths for it.
            self._enforced[self._edges] = np.where(self._limit[self._edges] > 0, MAX_BITS, 0)

    @staticmethod
    def of_domain(
        domain: pb.Domain, entries: list[AccountEntry], load_design: Callable[[], DesignHoseResponse]
    ) -> "Accounts":
        """Under its rule, and as its live network, if it has one, leaves its design."""
        edges_bind = domain.rule == pb.ADMISSION_RULE_EDGE_CHECK
        return Accounts(
            entries, load_design, edges_bind=edges_bind, is_whole=not domain.standing.degraded_links
        )

    def charges(self, endpoints: Sequence[pb.VpnEndpoint]) -> Ints:
        """What a VPN holds on each account. Sites that are not at edge nodes are passed over."""
        sites = [site for site in endpoints if site.node in self.edge_nodes]
        amounts = charged_bits(np.array([(site.ingress, site.egress) for site in sites]).reshape(-1, 2))
        hoses = np.zeros((len(self.edge_nodes), 2), np.int64)
        np.add.at(hoses, [self.edge_nodes[site.node] for site in sites], amounts)
        if self._link_loads is None:
            return hoses.ravel()
        ingress, egress = hoses.T / BITS_PER_MEGABIT
        return np.concatenate([hoses.ravel(), charged_bits(self._link_loads.worst(ingress, egress))])

    def shortfalls(self, used: Ints, extra: Ints) -> list[pb.Shortfall]:
        """The accounts that cannot give `extra` on top of `used`; `extra` is negative where a VPN shrinks."""
        total = used + extra
        # Within its hoses the design itself is the proof, whatever rounding has added to the links.
        if self._is_whole and (total[self._edges] <= self._limit[self._edges]).all():
            return []
        short = np.flatnonzero((total > self._enforced) & (extra > 0)).tolist()
        return [
            shortfall_message(
                self.entries[i]._replace(limit=int(self._enforced[i])), int(used[i]), int(extra[i])
            )
            for i in short
        ]

    def headroom(self, used: Ints) -> float:
        """The free fraction of the fullest account."""
        return float(1 - self._fullness(used).max(initial=0))

    def describe(self, used: Ints) -> list[pb.Account]:
        """The accounts that the rule watches, the fullest first."""
        order = self._watched[np.argsort(-self._fullness(used), kind="stable")].tolist()
        return [account_message(self.entries[i], int(used[i])) for i in order]

    def _fullness(self, used: Ints) -> Floats:
        return np.minimum(used[self._watched] / np.maximum(self._limit[self._watched], 1), 1.0)
