"""The array form of a network.

A *link* is what the request lists and what fails. An *arc* is one usable direction of a link.
A *pool* is the capacity that an arc draws on; the two arcs of a shared link have the same one.
A *LAN* is a node that stands for a broadcast segment: the pseudonode of IS-IS, or the transit network
of OSPF. It is known by its IGP metrics, which are zero on every way out and positive on every way in,
and by having no router id, SID or SRGB.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Bools, Floats, Ints, group_by
from pathloom.network.validation import quoted

# A load is a sum of many terms. What it leaves below this share of itself is rounding, and not room.
_ROUNDING = 1e-9


class Arcs(NamedTuple):
    """What a compiled kernel needs of the graph. Arcs are sorted by tail."""

    tail: Ints
    head: Ints
    link: Ints
    pool: Ints
    out_start: Ints  # the arcs that leave v are range(out_start[v], out_start[v + 1])
    in_start: Ints  # the arcs that enter v are in_arcs[in_start[v]:in_start[v + 1]]
    in_arcs: Ints

    @staticmethod
    def build(node_count: int, tail: Ints, head: Ints, link: Ints, pool: Ints) -> "Arcs":
        """`tail` must already be sorted."""
        return Arcs(tail, head, link, pool, group_by(tail, node_count)[0], *group_by(head, node_count))


@dataclass(frozen=True, eq=False)
class Graph:
    """Built once by `read_network`. Failures and constraints are masks over its arcs."""

    node_ids: list[str]
    node_index: dict[str, int]
    node_down: Bools
    node_draining: Bools
    node_overloaded: Bools  # the IGP takes no transit there
    lan: Bools
    # Per link, in the request's order. A link that is down, or at a node that is, has neither arcs nor pools.
    link_ids: list[str]
    link_index: dict[str, int]
    link_source: Ints
    link_target: Ints
    link_draining: Bools
    srlg_links: dict[str, Ints]
    affinity_links: dict[str, Ints]
    states_delays: bool  # whether any link has one, even a link that is down
    # Per arc.
    arcs: Arcs
    metric: Floats
    igp_metric: Floats
    delay: Floats  # 0 where unknown
    has_delay: Bools
    # Per pool.
    capacity: Floats  # what may be reserved; infinite where absent and not required
    line_rate: Floats  # what utilisation is a share of
    load: Floats  # taken before this request; it may exceed the capacity
    pool_link: Ints
    pool_tail: Ints  # -1 for a shared link

    @property
    def node_count(self) -> int:
        return len(self.node_ids)

    @property
    def link_count(self) -> int:
        return len(self.link_ids)

    @property
    def arc_count(self) -> int:
        return len(self.arcs.tail)

    @property
    def pool_count(self) -> int:
        return len(self.capacity)

    @cached_property
    def available(self) -> Floats:
        """Per pool, what an answer may use."""
        room = self.capacity - self.load
        return np.where(room > _ROUNDING * self.load, room, 0.0)

    @cached_property
    def hops(self) -> Floats:
        """Per arc, what it counts towards a hop limit: 1, or 0 out of a LAN, so that a LAN is one hop."""
        return np.where(self.lan[self.arcs.tail], 0.0, 1.0)

    @cached_property
    def arc_index(self) -> dict[tuple[str, str], int]:
        """The arc of each (link id, id of the node that it leaves)."""
        ends = zip(self.arcs.link.tolist(), self.arcs.tail.tolist(), strict=True)
        return {(self.link_ids[link], self.node_ids[tail]): arc for arc, (link, tail) in enumerate(ends)}

    @cached_property
    def links_without_delay(self) -> list[int]:
        return sorted(set(self.arcs.link[~self.has_delay].tolist()))

    @cached_property
    def length(self) -> Floats:
        """Per arc, what stretch is measured in: delays if they are all known, and otherwise TE metrics."""
        return self.delay if self.has_delay.all() and self.delay.any() else self.metric

    def draining_arcs(self, source: int, target: int) -> Bools:
        """The arcs that a path between these ends should leave: a draining node is still an end."""
        transit = self.node_draining.copy()
        transit[[source, target]] = False
        return self.link_draining[self.arcs.link] | transit[self.arcs.tail] | transit[self.arcs.head]

    def refuse_draining(self) -> None:
        """For a service that would send traffic over a draining link or node like any other."""
        problem = "this service cannot honour draining; use `plan`, or set the state to up or down"
        for kind, draining in (("links", self.link_draining), ("nodes", self.node_draining)):
            for position in np.flatnonzero(draining)[:1]:
                raise InputError(f"network.{kind}[{position}].state", problem, (), int(draining.sum()) - 1)

    def require_delays(self, needed_by: str) -> None:
        """An unknown delay must never pass for zero."""
        if self.links_without_delay:
            link = self.links_without_delay[0]
            problem = f"link {quoted(self.link_ids[link])} has no delay, which {needed_by} needs"
            raise InputError(f"network.links[{link}].delay", problem, (), len(self.links_without_delay) - 1)

    def describe_pool(self, pool: int) -> str:
        link, tail = self.link_ids[self.pool_link[pool]], self.pool_tail[pool]
        return f"link {link}" if tail < 0 else f"link {link} from {self.node_ids[tail]}"
