"""One domain within one transaction: its state, its rows and its accounts."""

import hashlib
import random
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from google.protobuf.message import Message

from pathloom.errors import ConflictError, NotFoundError
from pathloom.kernels.arrays import Ints
from pathloom.network.validation import quoted
from pathloom.problems.names import check_name
from pathloom.store.access import ANSWERS_KEPT_SECONDS, BusyError
from pathloom.store.database import Database
from pathloom.store.location import is_absent
from pathloom.store.vpn.accounts import Accounts
from pathloom.store.vpn.records import DomainRecords, DomainState

# Few calls pay for removing expired answers, yet those go twice as fast as new ones come.
_SWEEP_CHANCE = 1 / 16
_SWEPT_AT_ONCE = 32
_CACHED_DESIGNS = 64
Answer = TypeVar("Answer", bound=Message)


class AccountsCache:
    """By the digest of a design and rule, so an entry is never stale, whichever replica changes a domain."""

    def __init__(self) -> None:
        self._recent: dict[bytes, Accounts] = {}
        self._lock = threading.Lock()

    def get(self, digest: bytes, build: Callable[[], Accounts]) -> Accounts:
        accounts = self._recent.get(digest) or build()
        with self._lock:
            self._recent.pop(digest, None)
            self._recent[digest] = accounts
            if len(self._recent) > _CACHED_DESIGNS:
                del self._recent[next(iter(self._recent))]
        return accounts


class OpenDomain:
    """Valid only within its transaction."""

    def __init__(self, records: DomainRecords, state: DomainState, cache: AccountsCache) -> None:
        self.records = records
        self.state = state
        self._cache = cache

    @property
    def accounts(self) -> Accounts:
        records = self.records
        state = self.state
        return self._cache.get(
            state.digest, lambda: Accounts.of_domain(state.summary, records.account_list(), records.design)
        )

    def note_growth(self) -> None:
        """Call it before a VPN is admitted or resized, so that no plan which lacks that can be stored."""
        summary = self.state.summary
        if summary.network:
            if self.records.is_being_planned(summary.network):
                raise BusyError(f"the live network {quoted(summary.network)} is being planned")
            summary.standing.vpns_version = uuid.uuid4().hex

    def charge(self, extra: Ints, more_vpns: int) -> None:
        """Add `extra` bits per second to each account; it is negative where bandwidth is given back."""
        self.state.used += extra
        self.state.summary.vpn_count += more_vpns
        if not self.state.summary.standing.closed:
            self.state.summary.headroom = self.accounts.headroom(self.state.used)
        self.records.save(self.state)

    def once(self, request_id: str, content: object, kind: type[Answer], act: Callable[[], Answer]) -> Answer:
        """Act and remember the answer in the same transaction, unless the request id has an answer."""
        check_name("request_id", request_id, required=False)
        if not request_id:
            return act()
        digest = hashlib.sha256(ascii((kind.__name__, content)).encode()).digest()
        if earlier := self.records.answer(request_id):
            if earlier[0] != digest:
                raise ConflictError(f"request id {quoted(request_id)} was used for another request")
            return kind.FromString(earlier[1])
        answer = act()
        now = int(time.time())
        self.records.add_answer(request_id, digest, answer.SerializeToString(), now)
        if random.random() < _SWEEP_CHANCE:
            self.records.forget_answers(before=now - ANSWERS_KEPT_SECONDS, most=_SWEPT_AT_ONCE)
        return answer


class Domains:
    """Opens any domain of a store, each time in a transaction of its own."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.cache = AccountsCache()

    @contextmanager
    def open(self, domain: str, *, to_change: bool = False) -> Iterator[OpenDomain]:
        """A change excludes every other change to the domain, on all replicas, until the block ends."""
        check_name("domain", domain)
        if not is_absent(self.database.location):
            with self.database.writing() if to_change else self.database.reading() as connection:
                records = DomainRecords(connection, domain)
                if state := records.state(lock=to_change):
                    yield OpenDomain(records, state, self.cache)
                    return
        raise NotFoundError(f"there is no domain {quoted(domain)}")
