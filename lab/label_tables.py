"""Follows a label stack through the routers' own tables. It shares no code with Pathloom's encoder."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from lab.backbone import NUMBERS, PORTS, Backbone
from lab.routers import vtysh_command

_ROUTE = re.compile(r"(\d[\d.]+) +\S+ +(?:Pop\((\d+)\)|Swap\((\d+), (\d+)\))")
_ADJACENCY = re.compile(r"IPv4 Address\(es\):\s+(\S+)\s+IPv4 (?:LAN )?Adjacency-SID: (\d+)")
_MOST_HOPS = 16


class Trace(NamedTuple):
    next_hops: set[str]  # the address of each port that a packet may enter
    ends: set[str]  # where the stack runs out, or a word on where the packet is lost


class LabelTables:
    def __init__(self, network: Backbone) -> None:
        """Read what IS-IS has computed at each router; zebra has no labels on a kernel without MPLS."""
        names = [f"r{number}" for number in NUMBERS]
        shows = (
            vtysh_command(name, "show isis route prefix-sid", "show isis neighbor detail") for name in names
        )
        shown = network.routers.machine.run("\necho ====\n".join(shows)).split("====\n")
        # By router and incoming label: each next hop, with the label that replaces it, if any.
        self._entries: defaultdict[tuple[str, int], list[tuple[str, list[int]]]] = defaultdict(list)
        for name, text in zip(names, shown, strict=True):
            for next_hop, popped, swapped, out in _ROUTE.findall(text):
                self._entries[name, int(popped or swapped)].append((next_hop, [int(out)] if out else []))
            for next_hop, label in _ADJACENCY.findall(text):
                self._entries[name, int(label)].append((next_hop, []))

    def follow(self, ingress: str, labels: Sequence[int]) -> Trace:
        """Over every equal-cost branch."""
        trace = Trace(set(), set())
        waiting = [(ingress, list(labels), 0)]
        while waiting:
            router, stack, hops = waiting.pop()
            if not stack:
                trace.ends.add(router)
            elif hops > _MOST_HOPS or not self._entries[router, stack[0]]:
                trace.ends.add(f"lost at {router} with {stack}")
            else:
                for next_hop, out in self._entries[router, stack[0]]:
                    # FRR's ingress pushes the top label as it is, unless its own entry pops it.
                    top = stack[:1] if out and not hops else out
                    trace.next_hops.add(next_hop)
                    waiting.append((PORTS[next_hop].router, top + stack[1:], hops + 1))
        return trace
