"""Applies the calls that arrived together to one draft, as if they had come one after another."""

import asyncio
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field

from pathloom.errors import InputError, PathloomError, PreconditionError
from pathloom.live.control import Decision
from pathloom.live.draft import Draft, Effect
from pathloom.live.failing import Failing
from pathloom.live.goals import Goal
from pathloom.live.hold_down import seconds_of
from pathloom.network.links import Element
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.network_pb2 import LINK_STATE_DOWN, NODE_STATE_DOWN

_OBSERVATIONS = ("observed", "observation")
_REPAIR = "the repair that was owed"
_REPLACEMENTS = ("topology", "definition")


@dataclass(eq=False)
class Call:
    """One without updates is the service's own, for whatever is due."""

    request: pb.UpdateNetworkRequest
    response: asyncio.Future[pb.UpdateNetworkResponse]
    goal: Goal | Decision | None = None  # found ahead of its turn
    arrived: float = field(default_factory=time.time)
    announced: bool = False  # whether its failures have been written to the network's row
    token: str = field(init=False)  # of those failures

    def __post_init__(self) -> None:
        self.token = self.request.request_id or uuid.uuid4().hex

    @property
    def observes(self) -> bool:
        return self._has(*_OBSERVATIONS)

    @property
    def replaces(self) -> bool:
        return self._has(*_REPLACEMENTS)

    @property
    def may_fail(self) -> bool:
        """Whether it could take a link or a router down."""
        downs = (
            update.link.state == LINK_STATE_DOWN or update.node.state == NODE_STATE_DOWN
            for update in self.request.updates
        )
        return self.observes or self.replaces or any(downs)

    def is_firm(self, effect: Effect) -> bool:
        """Whether its failures count even if it is refused. Those beside a caller's own mistake do not."""
        return self.observes or (effect.only_fails and not self.replaces)

    def cause(self, description: str) -> pb.RevisionCause:
        request = self.request
        return pb.RevisionCause(
            description=description, request_id=request.request_id, comment=request.comment
        )

    def _has(self, *kinds: str) -> bool:
        return any(update.WhichOneof("kind") in kinds for update in self.request.updates)


def check_expected(expected: int, newest: int) -> None:
    if expected and expected != newest:
        raise PreconditionError(f"the newest revision is {newest}, not {expected}")


class Batch:
    """A call that is neither in `applied` nor in `refused` must wait for the next revision.

    `adopted` are failures that another replica was told of. They come first, so that no later update is
    undone by them, and so that they count if that replica has died.
    """

    def __init__(self, base: pb.Revision, calls: Sequence[Call], adopted: Sequence[Failing] = ()) -> None:
        self.refused: dict[Call, Exception] = {}
        self._base = base
        self._adopted = adopted
        self._now = time.time()
        while not self._apply(calls):
            pass

    @property
    def changing(self) -> list[Call]:
        return [call for call, effect in self.applied.items() if effect.description]

    @property
    def only_repairs(self) -> bool:
        return [cause.description for cause in self.causes] == [_REPAIR]

    @property
    def event_time(self) -> float:
        return min(self._event_times, default=self._now)

    @property
    def owed_seconds(self) -> float:
        """For how long the repair that this batch makes has been owed; 0 if it has failures of its own."""
        summary = self._base.summary
        return self._now - seconds_of(summary.owed_since) if summary.repair_owed and not self.failed else 0.0

    def keep_failures(self, error: Exception, *, refused: bool) -> None:
        """Give up all but the failures. A call that asked for more gets the error.

        `refused` if the coordinator has found fault with the draft, and is not just away or slow.
        """
        planned = self.applied
        self._begin()
        for call, effect in planned.items():
            at_fault = refused and effect.description and not call.is_firm(effect)
            if at_fault or not call.request.updates or not self._apply_failures(call):
                self.refused[call] = error

    def _begin(self) -> None:
        self.draft = Draft(self._base, self._now)
        self.applied: dict[Call, Effect] = {}
        self.causes: list[pb.RevisionCause] = []  # empty if nothing has changed
        self.failed: set[Element] = set()
        self.goal: Goal | Decision | None = None
        self._event_times: list[float] = []
        for failing in self._adopted:
            effect = self.draft.fail(failing.elements, observed=failing.observed)
            self._note(effect, failing.cause, failing.arrived)

    def _note(self, effect: Effect, cause: pb.RevisionCause, arrived: float) -> None:
        if effect.description:
            self.causes.append(cause)
            self.failed.update(effect.failed)
            self._event_times.append(arrived)

    def _apply(self, calls: Sequence[Call]) -> bool:
        """False if a call was refused half way, so that the others must be applied afresh."""
        self._begin()
        if released := self.draft.release_holds():
            self.causes.append(pb.RevisionCause(description=released))
        if self._base.summary.repair_owed and any(not call.request.updates for call in calls):
            self.causes.append(pb.RevisionCause(description=_REPAIR))
        seen = set()
        a_failure_waits = any(call.announced for call in calls)
        for call in calls:
            request = call.request
            needs_base = request.expected_revision or call.goal
            must_wait = call.token in seen or (self._event_times and needs_base)
            seen.add(call.token)
            if must_wait or (call.goal and a_failure_waits) or call in self.refused:
                continue
            try:
                check_expected(request.expected_revision, self._base.summary.number)
                effect = self.draft.apply(request.updates)
            except PreconditionError as error:
                self.refused[call] = error
            except InputError as error:
                self.refused[call] = error
                return False
            else:
                if self._take(call, effect):
                    break
        return True

    def _take(self, call: Call, effect: Effect) -> bool:
        """Note a call that has been applied. Returns whether it has a goal, which must end the batch."""
        goal = call.goal
        if isinstance(goal, Decision):
            # It was made for one routing, and for nothing else.
            is_current = goal.base_uid == self._base.summary.uid and not self.causes
            effect = effect._replace(description=goal.description if is_current else "")
        self.applied[call] = effect
        self._note(effect, call.cause(effect.description), call.arrived)
        self.goal = goal if effect.description else None
        return self.goal is not None

    def _apply_failures(self, call: Call) -> bool:
        """Whether they were all that it asked for. The calls before it may have been given up."""
        trial = Draft(self.draft.revision(), self._now)
        try:
            effect = trial.apply(call.request.updates)
        except PathloomError:
            return False
        # What replaces a topology may be invalid where it is down, and only the coordinator can tell.
        is_whole = effect.only_fails and not (call.replaces and effect.description)
        if is_whole:
            self.draft = trial
            self.applied[call] = effect
        else:
            effect = self.draft.fail(effect.failed, observed=call.observes)
        self._note(effect, call.cause(effect.description), call.arrived)
        return is_whole
