"""Routers with a real label stack, independent of the verifier's walk."""

from pathloom.v1 import forwarding_pb2 as pb


class Routers:
    def __init__(self, tables, down=()):
        self.down = down
        self.transit = {(table.node, entry.in_label): entry for table in tables for entry in table.transit}
        self.detours = {(table.node, entry.link): entry for table in tables for entry in table.detours}

    def send(self, node, entry, branches=None):
        """The share that arrives at each node over each sequence of links; the node is None for a loss."""
        found = {}
        for end, links, share in self._split(
            node, branches or entry.branches, (), (), 1.0, entry.uses_detours
        ):
            found[end, links] = found.get((end, links), 0) + share
        return found

    def _split(self, node, branches, stack, links, share, uses_detours):
        total = sum(branch.weight for branch in branches)
        for branch in branches:
            pushed = (*stack, branch.push_label) if branch.HasField("push_label") else stack
            yield from self._transmit(
                node, branch, pushed, links, share * branch.weight / total, uses_detours
            )

    def _transmit(self, node, way, stack, links, share, uses_detours):
        assert len(stack) <= 2
        if way.link not in self.down:
            yield from self._receive(way.next_node, stack, (*links, way.link), share)
        elif uses_detours and (node, way.link) in self.detours:
            yield from self._split(node, self.detours[node, way.link].branches, stack, links, share, False)
        else:
            yield None, links, share

    def _receive(self, node, stack, links, share):
        if not stack:
            yield node, links, share
            return
        entry, below = self.transit[node, stack[-1]], stack[:-1]
        if entry.action == pb.LABEL_ACTION_POP_LOCAL:
            yield from self._receive(node, below, links, share)
        else:
            stack = (*below, entry.out_label) if entry.action == pb.LABEL_ACTION_SWAP else below
            yield from self._transmit(node, entry, stack, links, share, entry.uses_detours)
