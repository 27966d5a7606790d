"""Every statement that reads or writes a live network."""

import time
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, exc, insert, select, tuple_, update

from pathloom.errors import NotFoundError
from pathloom.live.hold_down import next_release
from pathloom.live.policy import with_defaults
from pathloom.network.validation import quoted
from pathloom.store.access import ANSWERS_KEPT_SECONDS, BusyError
from pathloom.store.schema import live_answers as answers
from pathloom.store.schema import live_networks as networks
from pathloom.store.schema import live_revisions as revisions
from pathloom.v1 import live_pb2 as pb

_NAME = bindparam("of_network", type_=networks.c.name.type)
_NUMBER = bindparam("of_number", type_=revisions.c.number.type)
_THE_NETWORK = networks.c.name == _NAME
_THE_REVISION = (revisions.c.network == _NAME) & (revisions.c.number == _NUMBER)

_READ_HEADS = select(networks)
_READ_HEAD = _READ_HEADS.where(_THE_NETWORK)
_LOCK_HEAD = _READ_HEAD.with_for_update()
_WRITE_HEAD = update(networks).where(_THE_NETWORK)
_READ_UID = select(revisions.c.uid).where(_THE_REVISION)
_READ_CONTENT = select(revisions.c.content).where(_THE_REVISION)
_ADD_REVISION = insert(revisions)
_TRIM_HISTORY = delete(revisions).where(revisions.c.network == _NAME, revisions.c.number <= _NUMBER)
_READ_ANSWERS = select(answers.c.request_id, answers.c.digest, answers.c.answer).where(
    answers.c.network == _NAME, answers.c.request_id.in_(bindparam("ids", expanding=True))
)
_ADD_ANSWER = insert(answers)
# Of any network, since a deleted one has no more calls. What another replica is removing is left to it.
_EXPIRED_ANSWERS = (
    select(answers.c.network, answers.c.request_id)
    .where(answers.c.answered_at < bindparam("before"))
    .limit(bindparam("most"))
    .with_for_update(skip_locked=True)
)
_FORGET_ANSWERS = delete(answers).where(tuple_(answers.c.network, answers.c.request_id).in_(_EXPIRED_ANSWERS))


class Head(NamedTuple):
    """A row of `live_networks`."""

    name: str
    number: int
    uid: str
    degraded: int
    left_out: float
    held_links: int
    release_at: float | None
    claimant: str
    claimed_until: float
    oldest: int
    failing: str


class Answer(NamedTuple):
    digest: bytes  # of the request
    response: bytes


def no_network(name: str) -> NotFoundError:
    return NotFoundError(f"there is no live network {quoted(name)}")


class NetworkRecords:
    """The rows of one network, within the caller's transaction."""

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection = connection
        self.name = name

    def head(self, *, lock: bool = False) -> Head | None:
        """Every change takes this lock first, so a network's changes happen one after another."""
        row = self._run(_LOCK_HEAD if lock else _READ_HEAD).first()
        return Head(*row) if row else None

    def existing_head(self, *, lock: bool = False) -> Head:
        if head := self.head(lock=lock):
            return head
        raise no_network(self.name)

    def add_revision(self, revision: pb.Revision, content: bytes) -> None:
        """Make it the newest, end any claim, and drop what no longer fits in the history."""
        summary = revision.summary
        head = {
            "number": summary.number,
            "uid": summary.uid,
            "degraded": summary.totals.degraded,
            "left_out": sum(demand.bandwidth for demand in revision.plan.left_out),
            "held_links": len(summary.held_links),
            "release_at": next_release(revision),
            "claimant": "",
            "claimed_until": 0.0,
            "oldest": 1,
            "failing": "",
        }
        if summary.number == 1:
            self._insert(insert(networks), [{"name": self.name, **head}])
        else:
            self._run(_WRITE_HEAD, **head)
        row = {"number": summary.number, "uid": summary.uid, "summary": summary.SerializeToString()}
        self._insert(
            _ADD_REVISION, [{"network": self.name, "content": content, "made_at": time.time(), **row}]
        )
        self._run(_TRIM_HISTORY, of_number=summary.number - with_defaults(revision.policy).history)

    def claim(self, replica: str, until: float) -> None:
        self._run(_WRITE_HEAD, claimant=replica, claimed_until=until)

    def remove(self) -> None:
        self._run(delete(networks).where(_THE_NETWORK))

    def uid(self, number: int) -> str | None:
        """None for a revision that is not in the history."""
        uid: str | None = self._run(_READ_UID, of_number=number).scalar()
        return uid

    def content(self, number: int) -> bytes:
        return bytes(self._run(_READ_CONTENT, of_number=number).scalar_one())

    def summaries(self, below: int, most: int) -> list[pb.RevisionSummary]:
        """The newest first."""
        query = select(revisions.c.summary).where(revisions.c.network == _NAME, revisions.c.number < _NUMBER)
        rows = self._run(query.order_by(revisions.c.number.desc()).limit(most), of_number=below)
        return [pb.RevisionSummary.FromString(row.summary) for row in rows]

    def answers(self, request_ids: Collection[str]) -> dict[str, Answer]:
        rows = self._run(_READ_ANSWERS, ids=list(request_ids)) if request_ids else ()
        return {row.request_id: Answer(row.digest, row.answer) for row in rows}

    def add_answers(self, new: Mapping[str, Answer]) -> None:
        if not new:
            return
        now = int(time.time())
        common = {"network": self.name, "answered_at": now}
        rows = [
            {"request_id": key, "digest": a.digest, "answer": a.response, **common} for key, a in new.items()
        ]
        self._insert(_ADD_ANSWER, rows)
        # Expired answers go twice as fast as new ones come.
        self._connection.execute(
            _FORGET_ANSWERS, {"before": now - ANSWERS_KEPT_SECONDS, "most": 2 * len(rows)}
        )

    def _insert(self, statement: Any, rows: list[dict[str, Any]]) -> None:
        try:
            self._connection.execute(statement, rows)
        except exc.IntegrityError:
            # Where there is no head to lock, another replica can be first. The next try sees what it did.
            raise BusyError from None

    def _run(self, statement: Any, **values: Any) -> Any:
        return self._connection.execute(statement, {"of_network": self.name, **values})


def read_heads(connection: Connection) -> list[Head]:
    return [Head(*row) for row in connection.execute(_READ_HEADS)]


def read_networks(connection: Connection, after: str, most: int) -> list[pb.NetworkSummary]:
    newest = (revisions.c.network == networks.c.name) & (revisions.c.number == networks.c.number)
    query = (
        select(networks.c.name, revisions.c.summary).join(revisions, newest).where(networks.c.name > after)
    )
    return [
        pb.NetworkSummary(network=row.name, revision=pb.RevisionSummary.FromString(row.summary))
        for row in connection.execute(query.order_by(networks.c.name).limit(most))
    ]
