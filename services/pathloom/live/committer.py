"""Turns one network's waiting calls into revisions.

Concurrency control is optimistic, so that no lock is held while the coordinator works: a replica reads
the newest revision, plans from it, and stores the result only if that revision is still the newest.
Otherwise it starts again. So that a busy replica cannot win every time, the loser claims the next
revision for a short while. A claim only orders replicas; safety never depends on it, or on clocks.

A failure waits for none of that. It is announced on arrival, cancels a plan that is no repair, and passes
over claims. If the coordinator does not repair it, its switch is stored.
"""

import asyncio
import contextlib
import logging
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from pathloom.errors import ConflictError, DeadlineError, ExhaustedError, UnavailableError
from pathloom.live import metrics
from pathloom.live.answers import earlier_response, read_answers, remember
from pathloom.live.batch import Batch, Call
from pathloom.live.control import Decision
from pathloom.live.coordinator import Errand
from pathloom.live.failing import Failing, read_failing
from pathloom.live.goals import Goal
from pathloom.live.history import History
from pathloom.live.intake import announce, announce_on_arrival
from pathloom.live.packing import Packed, Stored
from pathloom.live.records import Head, no_network
from pathloom.live.reviser import Reviser
from pathloom.live.vpns import update_domain
from pathloom.live.watches import Watches
from pathloom.network.validation import quoted
from pathloom.rpc.logs import log
from pathloom.store.access import MOST_WAITING
from pathloom.v1 import live_pb2 as pb

# Updates that never pause are planned after this many gathering periods all the same.
_MOST_GATHERING_PERIODS = 10
# A claim lasts for twice the work that was lost, and this long besides. Others wait out a dead replica's.
_CLAIM_MARGIN_SECONDS = 0.5
_CLAIM_POLL_SECONDS = 0.01
# These speak of the coordinator, and blame no call.
_PASSING = (UnavailableError, DeadlineError, ExhaustedError)

Outcomes = dict[Call, pb.UpdateNetworkResponse | Exception]


@dataclass
class _Turn:
    """One try at a revision."""

    head: Head
    base: Stored
    started: float
    adopted: list[Failing] = field(default_factory=list)
    settled: set[str] = field(default_factory=set)  # tokens of failures that leave the network's row
    responses: dict[Call, pb.UpdateNetworkResponse] = field(default_factory=dict)
    revision: pb.Revision | None = None
    encoded_plan: bytes = b""  # the revision's, if the coordinator has just made it
    packed: Packed | None = None
    urgent: bool = False


class Committer:
    def __init__(self, name: str, history: History, reviser: Reviser, watches: Watches) -> None:
        self._name = name
        self._history = history
        self._store = history.store
        self._reviser = reviser
        self._watches = watches
        self._replica = uuid.uuid4().hex  # as a claimant
        self._waiting: list[Call] = []
        self._announcing: set[asyncio.Task[None]] = set()
        self._yielding: Errand | None = None  # the plan being made, unless it is for a failure
        self._timed_out = 0.0, DeadlineError("")  # when the coordinator last did, and how

    def submit(
        self, request: pb.UpdateNetworkRequest, goal: Goal | Decision | None
    ) -> asyncio.Future[pb.UpdateNetworkResponse]:
        """A call that is cancelled may still be applied, if its planning has begun. A failure always is."""
        call = Call(request, asyncio.get_running_loop().create_future(), goal)
        if not call.may_fail:
            if len(self._waiting) >= MOST_WAITING:
                raise ExhaustedError(f"{MOST_WAITING} updates to {quoted(self._name)} are already waiting")
            self._waiting.append(call)
            return call.response
        self._waiting.append(call)
        task = asyncio.create_task(self._announce(call, partial(announce_on_arrival, self._history, call)))
        self._announcing.add(task)
        task.add_done_callback(self._announcing.discard)
        return asyncio.shield(call.response)

    async def run(self, gather_seconds: float) -> None:
        """Returns when no call waits."""
        await self._gather(gather_seconds)
        while self._waiting:
            calls = self._waiting.copy()
            await asyncio.gather(*self._announcing)
            try:
                outcomes = await self._revise(calls)
            except Exception as error:
                outcomes = dict.fromkeys(calls, error)
            for call, outcome in outcomes.items():
                _tell(call, outcome)
            self._waiting = [call for call in self._waiting if not call.response.done()]

    async def _gather(self, seconds: float) -> None:
        for _ in range(_MOST_GATHERING_PERIODS):
            count = len(self._waiting)
            await asyncio.sleep(seconds)
            if len(self._waiting) == count:
                return

    async def _announce(self, call: Call, write: Callable[[], bool]) -> None:
        with contextlib.suppress(Exception):  # the call meets the same fault in its turn
            if await self._store.run(write):
                call.announced = True
                if self._yielding:
                    self._yielding.cancel()
                await self._watches.tell(self._name)

    async def _revise(self, calls: list[Call]) -> Outcomes:
        """Make at most one revision. Calls that it leaves unanswered are tried again."""
        turn, repeats = await self._store.run(partial(self._read, calls))
        for call, outcome in repeats.items():
            _tell(call, outcome)
        if not turn:
            raise no_network(self._name)
        calls = [call for call in calls if not call.response.done()]
        turn.urgent = bool(turn.adopted) or any(call.announced for call in calls)
        if self._must_yield(turn.head, turn):
            await asyncio.sleep(_CLAIM_POLL_SECONDS)
            return {}
        if not (batch := await self._plan(turn, calls)):
            return {}
        self._conclude(turn, batch)
        if turn.revision:
            pack = partial(self._history.pack, turn.revision, turn.base, turn.encoded_plan)
            turn.packed = await self._reviser.in_thread(pack)
        if turn.revision or turn.settled or any(call.request.request_id for call in turn.responses):
            if not await self._store.run(partial(self._write, turn)):
                metrics.LOST_RACES.inc()
                return {}
            self._watches.wake(self._name)
        if turn.revision:
            metrics.REVISIONS.inc()
            metrics.EVENT_TO_STORED.observe(time.time() - batch.event_time)
            if turn.revision.plan.switched:
                metrics.SWITCHES.inc()
                reason = turn.revision.summary.repair_obstacle
                log("repair owed", logging.WARNING, network=self._name, reason=reason)
        return {**turn.responses, **batch.refused}

    async def _plan(self, turn: _Turn, calls: list[Call]) -> Batch | None:
        """Sets the turn's revision, unless nothing changes. None if a failure has cancelled the plan.

        A call that the coordinator refuses is found by halving.
        """
        base = turn.base.revision
        while True:
            batch = await self._reviser.in_thread(partial(Batch, base, calls, turn.adopted))
            if not batch.causes:
                return batch
            for call, effect in batch.applied.items():
                # On arrival it was no failure: what it takes down was still to come up.
                if effect.failed and not call.announced:
                    turn.urgent = True
                    await self._announce(call, partial(announce, self._history, call, effect, base))
            errand = Errand(self._reviser.coordinator, repairs=bool(batch.failed) or base.summary.repair_owed)
            try:
                turn.revision = await self._ask(base, batch, errand)
            except Exception as error:
                suspects = batch.changing
                if errand.cancelled:
                    return None
                if isinstance(error, _PASSING) or len(suspects) <= 1:
                    return await self._switch(turn, batch, error)
                calls = calls[: calls.index(suspects[len(suspects) // 2])]
            else:
                turn.encoded_plan = errand.answer
                return batch

    async def _ask(self, base: pb.Revision, batch: Batch, errand: Errand) -> pb.Revision:
        when, timeout = self._timed_out
        if batch.failed and batch.event_time < when:
            raise timeout  # this failure has waited for the coordinator once already
        self._yielding = None if batch.failed else errand
        try:
            return await self._reviser.revise(self._name, base, batch, errand)
        except DeadlineError as error:
            if not errand.cancelled:
                self._timed_out = time.time(), error
            raise
        finally:
            self._yielding = None

    async def _switch(self, turn: _Turn, batch: Batch, error: Exception) -> Batch:
        """The coordinator has given no plan, so only the batch's failures count."""
        refuses = not isinstance(error, _PASSING)
        await self._reviser.in_thread(partial(batch.keep_failures, error, refused=refuses))
        if batch.causes:
            turn.revision = await self._reviser.switch(turn.base.revision, batch, str(error))
        return batch

    def _conclude(self, turn: _Turn, batch: Batch) -> None:
        if turn.revision:
            turn.revision.summary.number = turn.head.number + 1
        summary = (turn.revision or turn.base.revision).summary
        pending = {failing.token for failing in read_failing(turn.head.failing)}
        for call, effect in batch.applied.items():
            adopted_elsewhere = call.announced and call.token not in pending and not effect.description
            changed = bool(effect.description) or adopted_elsewhere
            turn.responses[call] = pb.UpdateNetworkResponse(revision=summary, changed=changed)
        answered = [*batch.applied, *batch.refused]
        turn.settled |= {call.token for call in answered if call.announced or call.token in pending}

    def _read(self, calls: list[Call]) -> tuple[_Turn | None, Outcomes]:
        """No turn if there is no such network; and what to tell the calls that are repeats."""
        started = time.monotonic()
        outcomes: Outcomes = {}
        with self._history.open(self._name) as records:
            known = read_answers(records, {call.request.request_id for call in calls} - {""})
            for call in calls:
                try:
                    if response := earlier_response(records, call.request, pb.UpdateNetworkResponse, known):
                        outcomes[call] = response
                except ConflictError as error:
                    outcomes[call] = error
            if not (head := records.head()):
                return None, outcomes
            turn = _Turn(head, self._history.stored(records, head.number), started)
        own = {call.token for call in self._waiting.copy()}
        for failing in read_failing(head.failing):
            if failing.token not in own and (failing.firm or failing.overdue < time.time()):
                turn.settled.add(failing.token)
                turn.adopted += [failing] if failing.firm else []
        return turn, outcomes

    def _write(self, turn: _Turn) -> bool:
        """False if another replica or a VPN came first, or is to."""
        with self._history.open(self._name, to_change=True) as records:
            head = records.head(lock=True)
            if not head or self._must_yield(head, turn):
                return False
            request_ids = {call.request.request_id for call in turn.responses} - {""}
            overtaken = head.uid != turn.head.uid or read_answers(records, request_ids)
            if overtaken or (turn.revision and not update_domain(records, turn.revision)):
                lost = time.monotonic() - turn.started
                records.claim(self._replica, time.time() + 2 * lost + _CLAIM_MARGIN_SECONDS)
                return False
            if turn.revision and turn.packed:
                records.add_revision(turn.revision, turn.packed, head)
            elif head.claimant == self._replica:
                records.claim("", 0.0)
            records.change_failing(head, drop=turn.settled)
            remember(records, [(call.request, response) for call, response in turn.responses.items()])
        return True

    def _must_yield(self, head: Head, turn: _Turn) -> bool:
        """Whether another replica has claimed the next revision."""
        return not turn.urgent and head.claimant != self._replica and time.time() < head.claimed_until


def _tell(call: Call, outcome: pb.UpdateNetworkResponse | Exception) -> None:
    if call.response.done():
        return
    if isinstance(outcome, Exception):
        call.response.set_exception(outcome)
    else:
        call.response.set_result(outcome)
