"""Saved tables may have been edited, or belong to another network: check them before they are exported."""

import math
from collections.abc import Sequence

from pathloom.formats.wording import quoted
from pathloom.network.read_network import read_network
from pathloom.network.validation import Faults
from pathloom.v1 import forwarding_pb2 as fw
from pathloom.v1 import network_pb2 as pb

_LABELS = range(16, 2**20)


def check_tables(network: pb.Network, tables: Sequence[fw.RouterTable]) -> None:
    checker = _Checker(network)
    checker.faults.index_ids("tables", (table.node for table in tables), "node")
    for position, table in enumerate(tables):
        checker.check(table, f"tables[{position}]")
    checker.faults.raise_any()


class _Checker:
    def __init__(self, network: pb.Network) -> None:
        self.faults = Faults()
        self._nodes = read_network(network, need_capacity=False).node_index
        self._far_end = {(link.id, link.source): link.target for link in network.links}
        self._far_end |= {(link.id, link.target): link.source for link in network.links}

    def check(self, table: fw.RouterTable, at: str) -> None:
        self.faults.look_up(f"{at}.node", table.node, self._nodes, "node")
        self.faults.index_ids(f"{at}.transit", (str(entry.in_label) for entry in table.transit), "in_label")
        for position, transit in enumerate(table.transit):
            self._transit(table.node, transit, f"{at}.transit[{position}]")
        for position, entry in enumerate(table.ingress):
            place = f"{at}.ingress[{position}]"
            self.faults.look_up(f"{place}.destination", entry.destination, self._nodes, "node")
            if entry.branches or entry.destination != table.node:
                self._branches(table.node, entry.branches, place)
            if entry.HasField("backup"):
                self._way(table.node, entry.backup, f"{place}.backup")
        for position, detour in enumerate(table.detours):
            if (detour.link, table.node) not in self._far_end:
                self.faults.add(f"{at}.detours[{position}].link", "is not a link of this router")
            self._branches(table.node, detour.branches, f"{at}.detours[{position}]")

    def _transit(self, node: str, entry: fw.TransitEntry, at: str) -> None:
        self._label(entry.in_label, f"{at}.in_label")
        if entry.action == fw.LABEL_ACTION_SWAP:
            self._label(entry.out_label, f"{at}.out_label")
        if entry.action in (fw.LABEL_ACTION_SWAP, fw.LABEL_ACTION_POP):
            self._way(node, entry, at)
        elif entry.action != fw.LABEL_ACTION_POP_LOCAL:
            self.faults.add(f"{at}.action", "is missing or unknown")

    def _branches(self, node: str, branches: Sequence[fw.Branch], at: str) -> None:
        if not branches:
            self.faults.add(f"{at}.branches", "is empty")
        for position, branch in enumerate(branches):
            self._way(node, branch, f"{at}.branches[{position}]")
            if not 0 < branch.weight < math.inf:
                self.faults.add(f"{at}.branches[{position}].weight", "must be positive")

    def _way(self, node: str, way: fw.Branch | fw.TransitEntry, at: str) -> None:
        if self._far_end.get((way.link, node)) != way.next_node:
            self.faults.add(at, f"no link {quoted(way.link)} joins {quoted(node)} to {quoted(way.next_node)}")
        if isinstance(way, fw.Branch) and way.HasField("push_label"):
            self._label(way.push_label, f"{at}.push_label")

    def _label(self, label: int, at: str) -> None:
        if label not in _LABELS:
            self.faults.add(at, f"must be from {_LABELS[0]} to {_LABELS[-1]}, not {label}")
