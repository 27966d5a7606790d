"""Counts the messages in a request before it is parsed.

An empty message takes 2 bytes on the wire, and in memory room for all its fields. So a request is refused
if a list is beyond its limit, or if its messages have far more fields than its bytes could fill.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Ints
from pathloom.kernels.decorator import in_place_kernel
from pathloom.kernels.lookup import Bytes
from pathloom.network import limits
from pathloom.network.validation import Faults
from pathloom.v1.network_pb2 import Network

_LIMITS = {"Node": limits.MAX_NODES, "Link": limits.MAX_LINKS, "Demand": limits.MAX_DEMANDS}
# The sparsest sound requests are of links or demands with short names and nothing else: 1.5 fields a byte.
_FIELDS_PER_BYTE = 2
_FREE_FIELDS = 2**19
_VARINT, _FIXED_64, _DELIMITED, _FIXED_32 = 0, 1, 2, 5


class _Places(NamedTuple):
    """Every place where a message can stand in a request, which is itself place 0. No contract recurses."""

    paths: list[str]
    fields: Ints  # per place, how many its message has
    limits: dict[int, int]  # by place, for the lists that have one
    child: Ints  # by place and field number: the place of the message there, or 0


def check_counts(descriptor: Any, payload: bytes) -> None:
    """Raise InputError unless parsing takes memory in proportion. Bad encoding is left to the parser."""
    places = _places(descriptor)
    counts = np.zeros(len(places.paths), np.int64)
    _count(np.frombuffer(payload, np.uint8), places.child, counts, counts.copy(), counts.copy())
    for place, limit in places.limits.items():
        Faults().at_most(places.paths[place], int(counts[place]), limit)
    room = counts * places.fields
    if room.sum() > _FIELDS_PER_BYTE * len(payload) + _FREE_FIELDS:
        worst = int(room.argmax())
        problem = f"has {counts[worst]:,} entries in {len(payload):,} bytes, so most are empty or nearly so"
        raise InputError(places.paths[worst], problem)


def warm_up() -> None:
    check_counts(Network.DESCRIPTOR, b"")


@cache
def _places(descriptor: Any) -> _Places:
    found = [(descriptor, "", False)]  # a message, its path, and whether a list holds it
    limited = {}
    children = {}
    for place, (message, path, listed) in enumerate(found):
        for field in message.fields:
            if field.message_type:
                if field.is_repeated and not listed and field.message_type.name in _LIMITS:
                    limited[len(found)] = _LIMITS[field.message_type.name]
                children[place, field.number] = len(found)
                # A streaming variant only wraps its request, and places are those within that.
                inner = f"{path}.{field.name}".lstrip(".").removeprefix("request.")
                found.append((field.message_type, inner, listed or field.is_repeated))
    child = np.zeros((len(found), 1 + max((number for _, number in children), default=0)), np.int64)
    for cell, place in children.items():
        child[cell] = place
    fields = np.array([len(message.fields) for message, _, _ in found])
    return _Places([path for _, path, _ in found], fields, limited, child)


@in_place_kernel
def _varint(data: Bytes, at: int) -> tuple[int, int]:
    """The number that starts at `at`, and where it ends. The data may be cut short."""
    value = 0
    shift = 0
    while at < len(data):
        byte = np.int64(data[at])
        at += 1
        if shift < 63:
            value |= (byte & 127) << shift  # type: ignore[assignment]
        shift += 7
        if byte < 128:
            break
    return value, at


@in_place_kernel
def _count(data: Bytes, child: Ints, counts: Ints, open_place: Ints, open_end: Ints) -> None:
    """Add to `counts`, per place, the messages that stand there.

    open_place, open_end: a stack of the messages around `at`, with room for one of each place.
    """
    open_end[0] = len(data)
    depth = 0
    at = 0
    while at < len(data):
        if at >= open_end[depth]:
            depth -= 1
            continue
        tag, at = _varint(data, at)
        wire_type = tag & 7
        if wire_type == _VARINT:
            _, at = _varint(data, at)
        elif wire_type == _FIXED_64:
            at += 8
        elif wire_type == _FIXED_32:
            at += 4
        elif wire_type == _DELIMITED:
            length, at = _varint(data, at)
            end = at + min(length, len(data))
            place = child[open_place[depth], tag >> 3] if tag >> 3 < child.shape[1] else 0
            if place:
                counts[place] += 1
                depth += 1
                open_place[depth] = place
                open_end[depth] = end
            else:
                at = end
