"""Joins the two one-way records of a circuit into one link, so that they fail together."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from typing import NamedTuple

from pathloom.formats.draft import Draft
from pathloom.v1 import network_pb2 as pb


class Direction(NamedTuple):
    """One record of a file: traffic from `link.source` to `link.target`."""

    place: str
    link: pb.Link
    circuit: Hashable = None  # records pair only if they agree on this


# Where parallel records leave a choice, those that are most alike belong together.
_LIKENESS: tuple[Callable[[pb.Link], Hashable], ...] = (
    lambda link: (link.capacity, link.metric, link.delay, frozenset(link.srlgs)),
    lambda link: (link.capacity, frozenset(link.srlgs)),
    lambda link: link.capacity,
    lambda link: None,
)


def add_paired(draft: Draft, directions: list[Direction]) -> None:
    partner = _partners(directions)
    for position, (place, link, _) in enumerate(directions):
        other = partner.get(position)
        if other is None:
            link.mode = pb.LINK_MODE_ONE_WAY
            draft.tally("{} with no opposite record stayed one-way", "link", link.source != link.target)
        elif other < position:
            continue
        else:
            _absorb(draft, link, directions[other].link)
            draft.tally("paired opposite records into {}", "two-way link")
        draft.add_link(place, link)


def _partners(directions: list[Direction]) -> dict[int, int]:
    partner: dict[int, int] = {}
    for likeness in _LIKENESS:
        waiting: defaultdict[Hashable, deque[int]] = defaultdict(deque)
        for position, (_, link, circuit) in enumerate(directions):
            if position in partner or link.source == link.target:
                continue
            kind = circuit, likeness(link)
            if opposite := waiting[link.target, link.source, kind]:
                partner[position] = opposite.popleft()
                partner[partner[position]] = position
            else:
                waiting[link.source, link.target, kind].append(position)
    return partner


def _absorb(draft: Draft, link: pb.Link, back: pb.Link) -> None:
    if link.HasField("capacity") != back.HasField("capacity"):
        link.capacity = back.capacity = max(link.capacity, back.capacity)
        draft.tally("{} stated a capacity one way only, taken for both", "link")
    if back.capacity != link.capacity:
        link.reverse_capacity = back.capacity
    metric, back_metric = (way.metric if way.HasField("metric") else 1.0 for way in (link, back))
    if back_metric != metric:
        link.reverse_metric = back_metric
    if back.HasField("delay"):
        differs = link.HasField("delay") and link.delay != back.delay
        draft.tally("{} had unequal delays; kept the greater", "link", differs)
        link.delay = max(link.delay, back.delay)
    if back.state == pb.LINK_STATE_DOWN:
        link.state = pb.LINK_STATE_DOWN
    differs = set(link.affinities) != set(back.affinities)
    draft.tally("{} had unequal affinities; kept those of both ways", "link", differs)
    link.affinities[:] = dict.fromkeys([*link.affinities, *back.affinities])
    link.srlgs[:] = dict.fromkeys([*link.srlgs, *back.srlgs])
    link.reverse_load = back.load
    link.source_address = link.source_address or back.target_address
    link.target_address = link.target_address or back.source_address
