"""Failures that have been reported, and that no revision has yet.

They are written to the network's row at once, so that every replica's watchers get the switch while the
repair is planned, and so that they outlast the replica that was told.
"""

import json
from collections.abc import Iterable
from typing import NamedTuple

from pathloom.network.links import Element
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.network_pb2 import Risk


class Failing(NamedTuple):
    """The failures of one call."""

    token: str  # tells the call from others; a repeat has the same
    elements: list[Element]
    observed: bool  # by a feed
    firm: bool  # whether they count even if the rest of the call is refused
    arrived: float  # Unix seconds
    overdue: float  # Unix seconds at which its replica is taken to have died
    description: str
    request_id: str
    comment: str

    @property
    def cause(self) -> pb.RevisionCause:
        return pb.RevisionCause(
            description=self.description, request_id=self.request_id, comment=self.comment
        )


def read_failing(text: str) -> list[Failing]:
    entries = [Failing(**fields) for fields in json.loads(text or "[]")]
    return [each._replace(elements=[(kind, name) for kind, name in each.elements]) for each in entries]


def write_failing(entries: Iterable[Failing]) -> str:
    rows = [each._asdict() for each in entries]
    return json.dumps(rows) if rows else ""


def failing_risks(text: str) -> list[Risk]:
    elements = dict.fromkeys(element for each in read_failing(text) for element in each.elements)
    return [Risk(kind=kind, id=name) for kind, name in elements]
