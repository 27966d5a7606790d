"""Request ids: the answer to a change is stored in the same transaction, and given to every repeat."""

import hashlib
import time
from collections.abc import Collection, Iterable, Mapping
from copy import copy
from typing import Any, NamedTuple, TypeVar

from google.protobuf.message import Message
from sqlalchemy import bindparam, delete, func, insert, select, tuple_, update

from pathloom.errors import ConflictError
from pathloom.live.records import NetworkRecords
from pathloom.network.validation import quoted
from pathloom.store.access import ANSWERS_KEPT_SECONDS
from pathloom.store.schema import live_answer_summaries as summaries
from pathloom.store.schema import live_answers as answers
from pathloom.v1 import live_pb2 as pb

Response = TypeVar("Response", bound=Message)

_READ = select(answers.c.request_id, answers.c.digest, answers.c.answer).where(
    answers.c.network == bindparam("of_network"), answers.c.request_id.in_(bindparam("ids", expanding=True))
)
_THE_SUMMARY = summaries.c.uid == bindparam("of_uid")
_READ_SUMMARY = select(summaries.c.summary).where(_THE_SUMMARY)
_RENEW_SUMMARY = update(summaries).where(_THE_SUMMARY)
# Of any network, since a deleted one has no more calls. What another replica is removing is left to it.
_EXPIRED = (
    select(answers.c.network, answers.c.request_id)
    .where(answers.c.answered_at < bindparam("before"))
    .limit(bindparam("most"))
    .with_for_update(skip_locked=True)
)
_FORGET = delete(answers).where(tuple_(answers.c.network, answers.c.request_id).in_(_EXPIRED))
_UNNAMED = (
    select(summaries.c.uid)
    .where(summaries.c.answered_at < bindparam("before"))
    .where(summaries.c.answered_at < select(func.min(answers.c.answered_at)).scalar_subquery())
    .with_for_update(skip_locked=True)
)
_FORGET_SUMMARIES = delete(summaries).where(summaries.c.uid.in_(_UNNAMED))


class Answer(NamedTuple):
    digest: bytes  # of the request
    response: bytes  # an update's has only the uid of its revision


def read_answers(records: NetworkRecords, request_ids: Collection[str]) -> dict[str, Answer]:
    rows = records.run(_READ, ids=list(request_ids)) if request_ids else ()
    return {row.request_id: Answer(row.digest, row.answer) for row in rows}


def earlier_response(
    records: NetworkRecords, request: Any, kind: type[Response], known: Mapping[str, Answer] | None = None
) -> Response | None:
    """`known` saves a read, if `read_answers` has been asked for this request's id."""
    known = read_answers(records, [request.request_id]) if known is None else known
    if request.request_id not in known:
        return None
    answer = known[request.request_id]
    if answer.digest != _digest(request):
        raise ConflictError(f"request id {quoted(request.request_id)} was used for another request")
    response = kind.FromString(answer.response)
    if isinstance(response, pb.UpdateNetworkResponse) and not response.revision.number:
        summary = records.run(_READ_SUMMARY, of_uid=response.revision.uid).scalar_one()
        response.revision.ParseFromString(bytes(summary))
    return response


def remember(records: NetworkRecords, answered: Iterable[tuple[Any, Message]]) -> None:
    """Store the responses to those of the requests that have an id."""
    now = int(time.time())
    rows = []
    shared = {}
    for request, response in answered:
        if not request.request_id:
            continue
        if isinstance(response, pb.UpdateNetworkResponse):
            shared[response.revision.uid] = response.revision
            response = copy(response)
            response.revision.CopyFrom(pb.RevisionSummary(uid=response.revision.uid))
        key = {"network": records.name, "request_id": request.request_id}
        rows.append(key | {"digest": _digest(request), "answer": response.SerializeToString()})
    if not rows:
        return
    records.insert(insert(answers).values(answered_at=now), rows)
    for uid, summary in shared.items():
        if not records.run(_RENEW_SUMMARY, of_uid=uid, answered_at=now).rowcount:
            row = {"uid": uid, "summary": summary.SerializeToString(), "answered_at": now}
            records.insert(insert(summaries), [row])
    # Expired answers go twice as fast as new ones come.
    if records.run(_FORGET, before=now - ANSWERS_KEPT_SECONDS, most=2 * len(rows)).rowcount:
        records.run(_FORGET_SUMMARIES, before=now - ANSWERS_KEPT_SECONDS)


def _digest(request: Message) -> bytes:
    content = request.SerializeToString(deterministic=True)
    return hashlib.sha256(request.DESCRIPTOR.name.encode() + content).digest()
