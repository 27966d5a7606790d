"""Transactions on one network, and its revisions as messages. All of this blocks, and runs in threads."""

import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from pathloom.errors import NotFoundError
from pathloom.live.packing import Packed, Stored, pack, read_stored, unpack
from pathloom.live.records import NetworkRecords, no_network
from pathloom.live.switching.outage import Crossings
from pathloom.live.switching.policies import PolicySwitch
from pathloom.live.switching.switch import Switch
from pathloom.network.links import Element
from pathloom.network.validation import quoted
from pathloom.store.access import Store
from pathloom.v1 import live_pb2 as pb

# The cache saves reading back what was just written. A parsed message is a few times its encoded size.
_CACHED_BYTES = 32 * 2**20
_CACHED_REVISIONS = 64
_ALWAYS_CACHED = 2  # what a watcher compares


@dataclass
class _Entry:
    stored: Stored
    switched: tuple[frozenset[Element], Switch | PolicySwitch] | None = None  # for the last failures

    @cached_property
    def crossings(self) -> Crossings:
        return Crossings(self.stored.revision.plan)


class History:
    """Revisions are cached by uid, so an entry is never stale. Callers must not alter them."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._cache: dict[str, _Entry] = {}  # the last used is last
        self._lock = threading.Lock()

    @contextmanager
    def open(
        self, name: str, *, to_change: bool = False, to_create: bool = False
    ) -> Iterator[NetworkRecords]:
        if self.store.absent and not to_create:
            raise no_network(name)
        database = self.store.database
        with database.writing() if to_change or to_create else database.reading() as connection:
            yield NetworkRecords(connection, name)

    def revision(self, records: NetworkRecords, number: int) -> pb.Revision:
        return self.stored(records, number).revision

    def stored(self, records: NetworkRecords, number: int) -> Stored:
        uid = records.uid(number)
        if uid is None:
            newest = records.existing_head().number
            problem = "has left the history" if number < newest else f"does not exist: the newest is {newest}"
            raise NotFoundError(f"revision {number} of {quoted(records.name)} {problem}")
        entry = self._cache.get(uid) or _Entry(self._read(records, number))
        self._keep(entry)
        return entry.stored

    def cached(self, uid: str) -> pb.Revision | None:
        entry = self._cache.get(uid)
        return entry.stored.revision if entry else None

    def crossings(self, revision: pb.Revision) -> Crossings:
        """Of a stored revision's plan."""
        entry = self._cache.get(revision.summary.uid)
        return entry.crossings if entry else Crossings(revision.plan)

    def encoded_plan(self, revision: pb.Revision) -> bytes:
        """Of a stored revision."""
        entry = self._cache.get(revision.summary.uid)
        return entry.stored.plan if entry else revision.plan.SerializeToString()

    def switch(self, revision: pb.Revision, failed: Collection[Element]) -> Switch | PolicySwitch:
        """Of a stored revision."""
        entry = self._cache.get(revision.summary.uid)
        if entry and (last := entry.switched) and last[0] == frozenset(failed):
            return last[1]
        switch: Switch | PolicySwitch
        if revision.plan.steered:
            switch = PolicySwitch(revision, failed)
        else:
            switch = Switch(revision, self.crossings(revision), failed)
        if entry:
            entry.switched = frozenset(failed), switch
        return switch

    def pack(self, revision: pb.Revision, base: Stored | None, encoded_plan: bytes = b"") -> Packed:
        """What to store for a revision, which will then be wanted soon."""
        packed, stored = pack(revision, base, encoded_plan)
        self._keep(_Entry(stored))
        return packed

    def _read(self, records: NetworkRecords, number: int) -> Stored:
        """From the last revision before it that is whole, or cached."""
        chain = records.chain(number)
        first = chain[0].number
        encoded = b""
        for link in chain:
            if entry := self._cache.get(link.uid):
                first = link.number + 1
                encoded = entry.stored.encoded
        for content, depth in records.contents(first, number):
            encoded = unpack(content, depth, encoded)
        return read_stored(encoded, chain[-1].depth)

    def _keep(self, entry: _Entry) -> None:
        cache = self._cache
        uid = entry.stored.revision.summary.uid
        with self._lock:
            cache.pop(uid, None)
            cache[uid] = entry
            while len(cache) > _ALWAYS_CACHED and (
                len(cache) > _CACHED_REVISIONS
                or sum(len(each.stored.encoded) for each in cache.values()) > _CACHED_BYTES
            ):
                del cache[next(iter(cache))]
