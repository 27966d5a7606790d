"""Joins the two one-way records of a circuit into one link, so that they fail together."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb


class Record(NamedTuple):
    """A link as one record of a file gives it."""

    place: str
    link: pb.Link
    circuit: Hashable = None  # the same for both directions, where the file says which belong together


def _attachments(record: Record) -> Hashable:
    """The addresses at its two ends, or else the interfaces: one circuit's, whichever way it is listed."""
    link = record.link
    ends = link.source_address.partition("/")[0], link.target_address.partition("/")[0]
    ends = ends if all(ends) else (link.source_interface, link.target_interface)
    return frozenset(zip((link.source, link.target), ends, strict=True)) if all(ends) else None


# Where parallel records leave a choice, the file's word counts first, and then likeness.
_KINSHIP: tuple[Callable[[Record], Hashable], ...] = (
    lambda record: record.circuit,
    _attachments,
    lambda record: (record.link.capacity, record.link.metric, record.link.delay, *sorted(record.link.srlgs)),
    lambda record: (record.link.capacity, *sorted(record.link.srlgs)),
    lambda record: record.link.capacity,
    lambda record: True,
)


def add_records(draft: Draft, records: list[Record], directed: bool) -> None:
    """Add the links. A record's own mode overrules `directed`."""
    one_way = [
        position
        for position, (_, link, _) in enumerate(records)
        if link.mode == pb.LINK_MODE_ONE_WAY or (directed and not link.mode)
    ]
    partner = _partners(records, one_way)
    for position in one_way:
        link = records[position].link
        if position not in partner:
            link.mode = pb.LINK_MODE_ONE_WAY
            draft.tally("left {} one-way, with no opposite record", "link", link.source != link.target)
        elif position < partner[position]:
            _absorb(draft, link, records[partner[position]].link)
            draft.tally("paired opposite records into {}", "two-way link")
    for position, (place, link, _) in enumerate(records):
        if partner.get(position, position) >= position:
            draft.add_link(place, link)


def lists_each_way(draft: Draft, records: list[Record]) -> bool:
    """Whether each record is one direction, in a file that does not say. A mixture is refused."""
    pairs, single = opposite_records(records)
    if not pairs or any(link.HasField("reverse_capacity") for _, link, _ in records):
        return False
    if all(_are_apart(*pair) for pair in pairs):
        return False
    if single:
        first, second = pairs[0]
        raise InputError(
            second.place,
            f"{quoted(second.link.source)} to {quoted(second.link.target)} may be the way back of "
            f"{first.place} or a second circuit, as {single[0].place} has no way back; "
            "give --directed if each record is one direction, or --undirected if each is a circuit",
        )
    draft.note("every record has an opposite, so each is read as one direction; if not, give --undirected")
    return True


def doubt_circuits(draft: Draft, records: list[Record], pair: bool = True) -> None:
    """For a file whose records are circuits: `pair` opposite ones on the same ports, and note the others."""
    pairs, single = opposite_records(records)
    for first, second in pairs:
        if pair and _attachments(first) is not None and not _are_apart(first, second):
            first.link.mode = second.link.mode = pb.LINK_MODE_ONE_WAY
        elif not single and not _are_apart(first, second):
            draft.tally("took {} of opposite records for two circuits each; if not, give --directed", "pair")


def _are_apart(first: Record, second: Record) -> bool:
    ends = _attachments(first), _attachments(second)
    return None not in ends and ends[0] != ends[1]


def opposite_records(records: list[Record]) -> tuple[list[tuple[Record, Record]], list[Record]]:
    """Of the records that state no mode: the pairs that could be one circuit, and the rest."""
    open_ = [at for at, (_, link, _) in enumerate(records) if not link.mode and link.source != link.target]
    partner = _partners(records, open_)
    pairs = [(records[at], records[partner[at]]) for at in open_ if partner.get(at, at) > at]
    return pairs, [records[at] for at in open_ if at not in partner]


def _partners(records: list[Record], candidates: list[int]) -> dict[int, int]:
    partner: dict[int, int] = {}
    ends = {at: (records[at].link.source, records[at].link.target) for at in candidates}
    ways = set(ends.values())
    candidates = [at for at, (source, target) in ends.items() if (target, source) in ways]
    for kinship in _KINSHIP:
        waiting: defaultdict[Hashable, deque[int]] = defaultdict(deque)
        for position in candidates:
            link = records[position].link
            if position in partner or link.source == link.target:
                continue
            if (kind := kinship(records[position])) is None:
                continue
            if opposite := waiting[link.target, link.source, kind]:
                partner[position] = opposite.popleft()
                partner[partner[position]] = position
            else:
                waiting[link.source, link.target, kind].append(position)
    return partner


def _absorb(draft: Draft, link: pb.Link, back: pb.Link) -> None:
    link.ClearField("mode")
    if link.HasField("capacity") != back.HasField("capacity"):
        link.capacity = back.capacity = max(link.capacity, back.capacity)
        draft.tally("{} stated a capacity one way only, taken for both", "link")
    if back.capacity != link.capacity:
        link.reverse_capacity = back.capacity
    if (back_share := _value(back, "reservable", 1.0)) != _value(link, "reservable", 1.0):
        link.reverse_reservable = back_share
    _absorb_metrics(link, back)
    if link.HasField("delay") != back.HasField("delay"):
        link.delay = max(link.delay, back.delay)
        draft.tally("{} stated a delay one way only, taken for both", "link")
    elif back.delay != link.delay:
        link.reverse_delay = back.delay
    if (link.state == pb.LINK_STATE_DOWN) != (back.state == pb.LINK_STATE_DOWN):
        link.state = pb.LINK_STATE_DOWN
        draft.tally("took {} out of service both ways, as one way is down", "link")
    elif back.state == pb.LINK_STATE_DRAINING:
        link.state = back.state
    differs = set(link.affinities) != set(back.affinities)
    draft.tally("{} had unequal affinities; kept those of both ways", "link", differs)
    link.affinities[:] = dict.fromkeys([*link.affinities, *back.affinities])
    link.srlgs[:] = dict.fromkeys([*link.srlgs, *back.srlgs])
    link.reverse_load = back.load
    link.source_address = link.source_address or back.target_address
    link.target_address = link.target_address or back.source_address
    link.source_interface = link.source_interface or back.target_interface
    link.target_interface = link.target_interface or back.source_interface
    if back.HasField("adjacency_sid"):
        link.reverse_adjacency_sid = back.adjacency_sid


def _absorb_metrics(link: pb.Link, back: pb.Link) -> None:
    back_metric = _value(back, "metric", 1.0)
    if back_metric != _value(link, "metric", 1.0):
        link.reverse_metric = back_metric
    if (back_igp := _value(back, "igp_metric", back_metric)) != _value(link, "igp_metric", back_metric):
        link.reverse_igp_metric = back_igp


def _value(link: Any, field: str, default: float) -> float:
    return float(getattr(link, field)) if link.HasField(field) else default
