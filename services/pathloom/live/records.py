"""Every statement that reads or writes a live network's row and its revisions."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, exc, func, insert, select, update

from pathloom.errors import NotFoundError
from pathloom.live.failing import Failing, failing_risks, read_failing, write_failing
from pathloom.live.hold_down import next_release, seconds_of
from pathloom.live.packing import Packed, read_summary
from pathloom.live.policy import with_defaults
from pathloom.network.validation import quoted
from pathloom.problems.live import MAX_REVISION
from pathloom.store.access import BusyError
from pathloom.store.schema import live_networks as networks
from pathloom.store.schema import live_revisions as revisions
from pathloom.v1 import live_pb2 as pb

_DAY = 86_400
_ROWS_A_READ = 500

_NAME = bindparam("of_network", type_=networks.c.name.type)
_NUMBER = bindparam("of_number", type_=revisions.c.number.type)
_FIRST = bindparam("first", type_=revisions.c.number.type)
_THE_NETWORK = networks.c.name == _NAME
_ITS_REVISIONS = revisions.c.network == _NAME
_THE_REVISION = _ITS_REVISIONS & (revisions.c.number == _NUMBER)
# Rows before the oldest revision stay for as long as later ones are differences from them.
_IN_HISTORY = revisions.c.number >= select(networks.c.oldest).where(_THE_NETWORK).scalar_subquery()
_THE_NEWEST = (revisions.c.network == networks.c.name) & (revisions.c.number == networks.c.number)

_READ_HEADS = select(networks)
_READ_HEAD = _READ_HEADS.where(_THE_NETWORK)
_LOCK_HEAD = _READ_HEAD.with_for_update()
_WRITE_HEAD = update(networks).where(_THE_NETWORK)
_READ_UID = select(revisions.c.uid).where(_THE_REVISION, _IN_HISTORY)
_READ_WHOLE = select(revisions.c.number - func.coalesce(revisions.c.depth, 0)).where(_THE_REVISION)
_RANGE = select().where(_ITS_REVISIONS, revisions.c.number.between(_FIRST, _NUMBER))
_READ_CHAIN = _RANGE.add_columns(revisions.c.number, revisions.c.uid, revisions.c.depth).order_by("number")
_READ_CONTENTS = _RANGE.add_columns(revisions.c.content, revisions.c.depth).order_by(revisions.c.number)
_READ_LAST_BY = (
    select(revisions.c.number)
    .where(_ITS_REVISIONS, revisions.c.made_at <= bindparam("time"), _IN_HISTORY)
    .order_by(revisions.c.made_at.desc(), revisions.c.number.desc())
    .limit(1)
)
_ADD_REVISION = insert(revisions)
_TRIM_HISTORY = delete(revisions).where(_ITS_REVISIONS, revisions.c.number < _NUMBER)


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
    failing: str  # see `read_failing`


class ChainLink(NamedTuple):
    number: int
    uid: str
    depth: int | None


class Listed(NamedTuple):
    number: int
    summary: bytes
    changes: bytes | None


def no_network(name: str) -> NotFoundError:
    return NotFoundError(f"there is no live network {quoted(name)}")


class NetworkRecords:
    """The rows of one network, within the caller's transaction."""

    def __init__(self, connection: Connection, name: str) -> None:
        self.connection = connection
        self.name = name

    def head(self, *, lock: bool = False) -> Head | None:
        """Every change takes this lock first, so a network's changes happen one after another."""
        row = self.run(_LOCK_HEAD if lock else _READ_HEAD).first()
        return Head(*row) if row else None

    def existing_head(self, *, lock: bool = False) -> Head:
        if head := self.head(lock=lock):
            return head
        raise no_network(self.name)

    def add_revision(self, revision: pb.Revision, packed: Packed, head: Head | None) -> None:
        """Make it the newest, end any claim, and drop what no longer belongs in the history."""
        summary = revision.summary
        figures = {
            "number": summary.number,
            "uid": summary.uid,
            "degraded": summary.totals.degraded,
            "left_out": sum(demand.bandwidth for demand in revision.plan.left_out),
            "held_links": len(summary.held_links),
            "release_at": next_release(revision),
            "claimant": "",
            "claimed_until": 0.0,
        }
        if head:
            self.run(_WRITE_HEAD, **figures, oldest=self._trim(revision, head.oldest))
        else:
            self.insert(insert(networks), [{"name": self.name, "oldest": 1, "failing": "", **figures}])
        row = {
            "network": self.name,
            "number": summary.number,
            "uid": summary.uid,
            "summary": summary.SerializeToString(),
            "made_at": seconds_of(summary.plan_time),
        }
        self.insert(_ADD_REVISION, [row | packed._asdict()])

    def change_failing(
        self, head: Head, *, add: Collection[Failing] = (), drop: Collection[str] = ()
    ) -> None:
        """`head` has been read with its lock, and `drop` has tokens."""
        entries = {each.token: each for each in read_failing(head.failing) if each.token not in drop}
        text = write_failing((entries | {each.token: each for each in add}).values())
        if text != head.failing:
            self.run(_WRITE_HEAD, failing=text)

    def claim(self, replica: str, until: float) -> None:
        self.run(_WRITE_HEAD, claimant=replica, claimed_until=until)

    def remove(self) -> None:
        self.run(delete(networks).where(_THE_NETWORK))

    def uid(self, number: int) -> str | None:
        """None for a revision that is not in the history."""
        uid: str | None = self.run(_READ_UID, of_number=number).scalar() if number <= MAX_REVISION else None
        return uid

    def newest_at(self, time: float) -> int | None:
        """The revision that was the newest at these Unix seconds, if it is still in the history."""
        number: int | None = self.run(_READ_LAST_BY, time=time).scalar()
        return number

    def chain(self, number: int) -> list[ChainLink]:
        """From the last revision that is stored whole to this one."""
        first = self.run(_READ_WHOLE, of_number=number).scalar_one()
        return [ChainLink(*row) for row in self.run(_READ_CHAIN, first=first, of_number=number)]

    def contents(self, first: int, last: int) -> list[tuple[bytes, int | None]]:
        """With their depths."""
        rows = self.run(_READ_CONTENTS, first=first, of_number=last)
        return [(bytes(row.content), row.depth) for row in rows]

    def listed(self, below: int, since: float, until: float) -> Iterator[Listed]:
        """The revisions made between two times, in Unix seconds, the newest first."""
        query = (
            select(revisions.c.number, revisions.c.summary, revisions.c.changes)
            .where(_ITS_REVISIONS, _IN_HISTORY, revisions.c.number < _NUMBER)
            .where(revisions.c.made_at.between(since, until))
            .order_by(revisions.c.number.desc())
            .limit(_ROWS_A_READ)
        )
        while rows := self.run(query, of_number=below).all():
            yield from (Listed(*row) for row in rows)
            below = rows[-1].number

    def insert(self, statement: Any, rows: list[dict[str, Any]]) -> None:
        try:
            self.connection.execute(statement, rows)
        except exc.IntegrityError:
            # Where there is no head to lock, another replica can be first. The next try sees what it did.
            raise BusyError from None

    def run(self, statement: Any, **values: Any) -> Any:
        """The statement may have the parameter `of_network`."""
        return self.connection.execute(statement, {"of_network": self.name, **values})

    def _trim(self, revision: pb.Revision, oldest: int) -> int:
        """Returns the oldest revision that stays when this one is added."""
        policy = with_defaults(revision.policy)
        by_age = self.newest_at(seconds_of(revision.summary.plan_time) - policy.history_days * _DAY) or 0
        kept = max(oldest, by_age, revision.summary.number - policy.history + 1)
        if kept > oldest:
            self.run(_TRIM_HISTORY, of_number=self.run(_READ_WHOLE, of_number=kept).scalar_one())
        return kept


def read_heads(connection: Connection) -> list[Head]:
    return [Head(*row) for row in connection.execute(_READ_HEADS)]


def read_newest(connection: Connection, names: Collection[str]) -> dict[str, pb.RevisionSummary]:
    """The summary of each named network's newest revision."""
    query = select(networks.c.name, revisions.c.summary).join(revisions, _THE_NEWEST)
    rows = connection.execute(query.where(networks.c.name.in_(names))) if names else ()
    return {row.name: read_summary(row.summary) for row in rows}


def read_networks(connection: Connection, after: str, most: int) -> list[pb.NetworkSummary]:
    query = select(networks.c.name, networks.c.failing, revisions.c.summary).join(revisions, _THE_NEWEST)
    return [
        pb.NetworkSummary(
            network=row.name,
            revision=read_summary(row.summary),
            failing=failing_risks(row.failing),
        )
        for row in connection.execute(
            query.where(networks.c.name > after).order_by(networks.c.name).limit(most)
        )
    ]
