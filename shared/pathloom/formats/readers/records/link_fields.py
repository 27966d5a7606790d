"""A Link from a record's fields, of which several may speak of its speed, state or metric."""

import re
from collections.abc import Mapping
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import share
from pathloom.formats.readers.records.columns import LOADS
from pathloom.formats.readers.records.fields import state_named, typed
from pathloom.formats.speeds import speed_in
from pathloom.v1 import network_pb2 as pb

_NOT_BUILT = re.compile(r"\b(?:planned|proposed|future|under construction|on order)\b", re.IGNORECASE)
# The link may be there today, and only a change to it planned.
_IN_PART = re.compile(r"\b(?:upgrad\w+|expan\w+|maintenance|existing|current|not|or|and)\b", re.IGNORECASE)
_DATED = re.compile(r"\b(?:completion|due|expected|in progress)\b", re.IGNORECASE)
_BY_SEVERITY = (pb.LINK_STATE_UNSPECIFIED, pb.LINK_STATE_UP, pb.LINK_STATE_DRAINING, pb.LINK_STATE_DOWN)
NODE_STATE_LIKE = {
    pb.LINK_STATE_UNSPECIFIED: pb.NODE_STATE_UNSPECIFIED,
    pb.LINK_STATE_DRAINING: pb.NODE_STATE_DRAINING,
    pb.LINK_STATE_DOWN: pb.NODE_STATE_DOWN,
}


def link_from(values: Mapping[str, object], place: str, unit: float | None, draft: Draft) -> pb.Link:
    shares = {name: values[name] for name in LOADS if str(values.get(name)).endswith("%")}
    fields = typed({name: value for name, value in values.items() if name not in shares}, place, unit)
    labels, states = fields.pop("label", []), fields.pop("other_state", [])
    planned, reservable_rate = fields.pop("planned", False), fields.pop("reservable_rate", None)
    _settle_metrics(fields, draft)
    link = pb.Link(**fields)
    if not link.HasField("capacity"):
        _read_speed(link, labels, draft)
    for name, text in shares.items():
        _set_load(link, name, share(text, place, "load"), place)
    if reservable_rate is not None:
        if link.HasField("reservable"):
            raise InputError(place, "gives what is reservable both as a share and as a rate; keep one")
        set_reservable(link, reservable_rate)
    for text in (*states, *labels):
        stated = state_named(text) if text in states else None
        if stated is not None:
            link.state = worse_state(link.state, stated)
        elif is_not_built(text):
            planned = True
        elif text in states or _NOT_BUILT.search(text) or _DATED.search(text):
            draft.mention(
                "took {} as in service, though the file leaves that in doubt",
                "link",
                _named(link, text),
            )
    if planned:
        link.state = pb.LINK_STATE_DOWN
    if link.state == pb.LINK_STATE_DOWN:
        draft.mention("took {} as out of service or not yet built", "link", _named(link))
    return link


def is_not_built(text: str) -> bool:
    return bool(_NOT_BUILT.search(text)) and not _IN_PART.search(text)


def worse_state(first: pb.LinkState.ValueType, second: pb.LinkState.ValueType) -> pb.LinkState.ValueType:
    return max(first, second, key=_BY_SEVERITY.index)


def set_reservable(link: pb.Link, megabits: float) -> None:
    """Without a line rate, what may be reserved stands for it."""
    if not link.capacity:
        link.capacity = megabits
    elif megabits != link.capacity:
        link.reservable = megabits / link.capacity


def set_metrics(link: pb.Link, te: float | None, igp: float | None) -> None:
    """As on a router, the TE metric is the IGP's unless it is set."""
    if (metric := igp if te is None else te) is not None:
        link.metric = metric
    if igp is not None and igp != metric:
        link.igp_metric = igp


def _set_load(link: pb.Link, field: str, of_capacity: float, place: str) -> None:
    if not link.HasField("capacity"):
        raise InputError(place, "gives the load in %, so it needs the link's capacity too")
    has_own = field == "reverse_load" and link.HasField("reverse_capacity")
    setattr(link, field, round(of_capacity * (link.reverse_capacity if has_own else link.capacity), 9))


def _settle_metrics(fields: dict[str, Any], draft: Draft) -> None:
    if "metric" not in fields and "igp_metric" in fields and "reverse_metric" not in fields:
        for way in ("", "reverse_"):
            if f"{way}igp_metric" in fields:
                fields[f"{way}metric"] = fields.pop(f"{way}igp_metric")
    elif "igp_metric" in fields:
        fields.setdefault("metric", fields["igp_metric"])
    if "cost" in fields and fields.setdefault("metric", fields["cost"]) != fields["cost"]:
        draft.tally("passed over the cost or weight of {}, for the metric", "link")
    fields.pop("cost", None)


def _read_speed(link: pb.Link, labels: list[str], draft: Draft) -> None:
    text = " ; ".join(dict.fromkeys(labels))
    speed = speed_in(text)
    if speed.megabits is not None:
        link.capacity = speed.megabits
        draft.tally("read the speed of {} from a label", "link")
    elif speed.ambiguous:
        draft.mention(
            "left {} without a capacity, as the label states no one speed", "link", _named(link, text)
        )


def _named(link: pb.Link, text: str = "") -> str:
    return (link.id or f"{link.source}-{link.target}") + (f" ({text})" if text else "")
