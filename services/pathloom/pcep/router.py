"""One listed router: what it has reported, and which of our changes it has yet to answer."""

import enum
import logging
import random
import time
from collections import Counter
from dataclasses import dataclass, replace

from pathloom.pcep import metrics
from pathloom.pcep.policies import Policy
from pathloom.pcep.protocol import encode
from pathloom.pcep.protocol.messages import Dialect, Labels, Open, Refusal, Report
from pathloom.pcep.protocol.session import Session, Timers
from pathloom.pcep.reported_paths import ReportedPaths
from pathloom.rpc.logs import log

# Changes that may await an answer at once. FRR reports after a quarter of a second, and takes so many well.
_WINDOW = 16
MOST_PATHS = 20_000
_LONGEST_RETRY_SECONDS = 300.0
# A router that ends so many sessions in a row on an initiation with an association is sent no more.
_MOST_FATAL_ASSOCIATIONS = 2


class Action(enum.StrEnum):
    INITIATE = "initiate"
    UPDATE = "update"
    REMOVE = "remove"
    CLAIM = "claim"


@dataclass(frozen=True)
class _Attempt:
    action: Action
    srp_id: int
    labels: Labels
    deadline: float
    instance: int  # of the path at that time; a router may answer for it before it makes the next


@dataclass(frozen=True)
class Failure:
    action: Action
    labels: Labels  # that we asked for
    reason: str
    pause: float  # seconds before the next try
    retry_at: float


class Router:
    def __init__(self, address: str, listed_as: str, timers: Timers) -> None:
        self.address = address
        self.listed_as = listed_as
        self.node = ""  # its id in the newest revision, if it has one
        self.changes_sent = 0
        self._timers = timers
        # FRR repeats the ids of earlier sessions, and must not seem to answer a new change with one.
        self._last_srp_id = random.randrange(2**31)
        self._attempts: dict[str, _Attempt] = {}
        self._fatal_associations = 0
        self._took_initiation = False  # in this session
        self.forget_session("it has not connected")

    def forget_session(self, ending: str) -> None:
        is_initiating = any(attempt.action is Action.INITIATE for attempt in self._attempts.values())
        if is_initiating and self.dialect is Dialect.RFC_9862 and not self._took_initiation:
            self._fatal_associations += 1
        self.ending = ending
        self.session: Session | None = None
        self.open: Open | None = None
        self.synchronised = False
        self.silent = False  # it has let a change time out, and has not reported since
        self.has_asked = False  # for a path
        self.paths = ReportedPaths()
        # By endpoint, our policies that turned out to be there without a list.
        self.erased: Counter[str] = Counter()
        self._took_initiation = False
        self._attempts = {}
        self._failures: dict[str, Failure] = {}

    @property
    def dialect(self) -> Dialect:
        """That of its Open, unless it cannot take what it announced."""
        if self.open is None or self._fatal_associations >= _MOST_FATAL_ASSOCIATIONS:
            return Dialect.PLAIN
        return self.open.dialect

    @property
    def delegates_to_us(self) -> bool:
        """Whether, of the PCEs that it knows, it has chosen this one."""
        return self.has_asked or any(report.delegated for report in self.paths.values())

    @property
    def is_idle(self) -> bool:
        """Whether it has no change to answer."""
        return not self._attempts

    def call_again(self, why: str) -> None:
        """End its session, if it has one, in such a way that it can open the next at once."""
        if self.session:
            self.synchronised = False
            self._attempts = {}
            self.session.reset(why)

    def awaits(self, name: str) -> bool:
        return name in self._attempts

    def failure(self, name: str, labels: Labels) -> Failure | None:
        """How the last attempt at these labels failed."""
        failure = self._failures.get(name)
        return failure if failure and failure.labels == labels else None

    def forget_failure(self, name: str) -> None:
        self._failures.pop(name, None)

    def send(self, action: Action, name: str, policy: Policy | None) -> None:
        """Send the change, unless the window is full or the path has a change outstanding."""
        if len(self._attempts) >= _WINDOW or name in self._attempts:
            return
        labels = policy.labels if policy else ()
        srp_id = self._transmit(action, name, policy)
        self.changes_sent += 1
        metrics.CHANGES.labels(action).inc()
        log("pcep change", router=self.node, action=action, name=name, labels=labels)
        if action is Action.UPDATE and not labels and self.dialect is Dialect.PLAIN:
            self._emptied(name)
        else:
            instance = self.paths[name].instance if name in self.paths else 0
            deadline = time.monotonic() + self._timers.answer
            self._attempts[name] = _Attempt(action, srp_id, labels, deadline, instance)

    def take_report(self, report: Report) -> str:
        """Record a path's state, and return its name."""
        name = self.paths.take(report)
        self.silent = False
        failure = self._failures.get(name)
        if failure and failure.action is Action.CLAIM and report.delegated:
            del self._failures[name]
        if attempt := self._attempts.get(name):
            self._match_answer(name, attempt, report)
        return name

    def take_refusal(self, refusal: Refusal) -> None:
        refused = [name for name, attempt in self._attempts.items() if attempt.srp_id in refusal.srp_ids]
        for name in refused:
            self._fail(name, f"the router refused it with {refusal.code}")
        if not refused:
            log("pcep error", logging.WARNING, router=self.node, error=str(refusal.code))

    def expire_attempts(self, now: float) -> int:
        """Give up on the changes whose time has passed, and return how many there were."""
        late = [name for name, attempt in self._attempts.items() if attempt.deadline < now]
        for name in late:
            self.silent = True
            self._fail(name, f"the router did not answer within {self._timers.answer:g} s")
        return len(late)

    def _transmit(self, action: Action, name: str, policy: Policy | None) -> int:
        """Returns the message's SRP id. Without a policy, an update says that there is no path."""
        srp_id = self._next_srp_id()
        if action is Action.INITIATE:
            assert policy
            ends = (policy.source, policy.endpoint)
            candidate = policy.candidate(self.dialect)
            message = encode.initiate(srp_id, name, ends, policy.labels, candidate, self.dialect)
        elif action is Action.UPDATE:
            report = self.paths[name]
            association = report.candidate.association if report.candidate else b""
            message = encode.update(srp_id, report.plsp_id, policy.labels if policy else (), association)
        elif action is Action.CLAIM:
            message = encode.claim(srp_id, self.paths[name].plsp_id)
        else:
            message = encode.remove(srp_id, self.paths[name].plsp_id)
        assert self.session
        self.session.send(message)
        return srp_id

    def _next_srp_id(self) -> int:
        self._last_srp_id = self._last_srp_id % (2**32 - 2) + 1
        return self._last_srp_id

    def _emptied(self, name: str) -> None:
        """FRR deletes the list without a report, and forwards by it until it next changes any other."""
        assert self.session
        self.paths[name] = replace(self.paths[name], labels=())
        for other, report in self.paths.items():
            if report.delegated and report.labels and other not in self._attempts:
                self.session.send(encode.update(self._next_srp_id(), report.plsp_id, report.labels))
                return

    def _match_answer(self, name: str, attempt: _Attempt, report: Report) -> None:
        """Only the reported list proves a change: FRR acknowledges some that it has not made."""
        is_answer = report.srp_id == attempt.srp_id
        if attempt.action is Action.REMOVE and report.removed and is_answer:
            self.paths.drop(name)
        path = self.paths.get(name)
        if path is None:
            if attempt.action is not Action.REMOVE and attempt.labels:
                self._fail(name, "the router answered by removing the path")
            else:
                del self._attempts[name]
        elif attempt.action is Action.CLAIM:
            if path.delegated:
                del self._attempts[name]
        elif attempt.action is Action.INITIATE:
            # With another list, it had the policy all along. An update follows.
            if is_answer or path.labels == attempt.labels:
                del self._attempts[name]
                self.erased[path.endpoint] += not path.labels
                self._took_initiation = True
                if self.dialect is Dialect.RFC_9862:
                    self._fatal_associations = 0
        elif attempt.action is Action.UPDATE:
            if path.labels == attempt.labels:
                del self._attempts[name]
            elif is_answer and (
                report.removed or not attempt.instance or report.instance != attempt.instance
            ):
                self._fail(name, "the router answered, but kept another segment list")

    def _fail(self, name: str, reason: str) -> None:
        attempt = self._attempts.pop(name)
        labels = attempt.labels
        earlier = self.failure(name, labels)
        pause = min(2 * earlier.pause, _LONGEST_RETRY_SECONDS) if earlier else self._timers.retry
        self._failures[name] = Failure(attempt.action, labels, reason, pause, time.monotonic() + pause)
        metrics.CHANGE_FAILURES.inc()
        log("pcep change failed", logging.WARNING, router=self.node, name=name, reason=reason)
