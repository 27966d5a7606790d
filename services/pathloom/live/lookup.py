"""Reads the history by number, time and demand. All of this blocks, and runs in threads."""

import sys
from collections.abc import Iterator
from itertools import islice

from pathloom.errors import InputError, NotFoundError
from pathloom.live.failing import failing_risks
from pathloom.live.feed_heartbeats import read_reporters
from pathloom.live.history import History
from pathloom.live.hold_down import seconds_of
from pathloom.live.packing import read_summary, unpack_changes
from pathloom.live.records import Listed, NetworkRecords
from pathloom.network.validation import quoted
from pathloom.problems.live import MAX_REVISION
from pathloom.problems.names import check_name
from pathloom.store.paging import read_page
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import Move
from pathloom.v1.network_pb2 import Demand


def get_revision(history: History, request: pb.GetRevisionRequest) -> pb.GetRevisionResponse:
    check_name("network", request.network)
    if request.number and request.HasField("time"):
        raise InputError("time", "give either this or `number`")
    with history.open(request.network) as records:
        head = records.existing_head()
        number = records.newest_at(seconds_of(request.time)) if request.HasField("time") else request.number
        if number is None:
            raise NotFoundError(f"the history of {quoted(request.network)} does not reach back to that time")
        response = pb.GetRevisionResponse(revision=history.revision(records, number or head.number))
        response.reporters.extend(read_reporters(records.connection, [head.name])[head.name])
    if number in (0, head.number):
        response.failing.extend(failing_risks(head.failing))
    return response


def list_revisions(history: History, request: pb.ListRevisionsRequest) -> pb.ListRevisionsResponse:
    check_name("network", request.network)
    since = seconds_of(request.since)
    until = seconds_of(request.until) if request.HasField("until") else sys.float_info.max

    def fetch(last: str, most: int) -> list[pb.RevisionSummary]:
        if last and not (last.isdecimal() and len(last) < len(str(MAX_REVISION))):
            raise InputError("page_token", "is not from an earlier page")
        with history.open(request.network) as records:
            records.existing_head()
            rows = records.listed(int(last or MAX_REVISION), since, until)
            if request.demand:
                rows = _moving(history, records, rows, request.demand)
            return [read_summary(row.summary) for row in islice(rows, most)]

    page, token = read_page(request.page_size, request.page_token, fetch, lambda item: str(item.number))
    return pb.ListRevisionsResponse(revisions=page, next_page_token=token)


def _moving(history: History, records: NetworkRecords, rows: Iterator[Listed], name: str) -> Iterator[Listed]:
    """The rows with a step for this demand, or for the tree traffic that it is now a part of."""
    newest = history.revision(records, records.existing_head().number)
    demand = history.crossings(newest).demands.get(name, Demand(id=name))
    for row in rows:
        if row.changes is None:
            changes = history.revision(records, row.number).plan.changes
        else:
            changes = unpack_changes(bytes(row.changes))
        if any(_is_of(move, demand) for step in changes.steps for move in step.moves):
            yield row


def _is_of(move: Move, demand: Demand) -> bool:
    if move.demand or not demand.splittable:
        return move.demand == demand.id
    return (move.source, move.destination, move.traffic_class) == (
        demand.source,
        demand.target,
        demand.priority,
    )
