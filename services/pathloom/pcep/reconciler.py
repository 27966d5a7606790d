"""Brings what the routers report into line with the newest revision.

Events only record what has changed and which policies deserve another look. One loop then compares and
sends, so a lost session, a restart and a new revision are all put right in the same way.
"""

import asyncio
import contextlib
import time
from collections.abc import Iterable

from pathloom.pcep import metrics
from pathloom.pcep.comparison import compare
from pathloom.pcep.lease import Lease
from pathloom.pcep.policies import Key, Revision
from pathloom.pcep.rollout import Progress, Rollout
from pathloom.pcep.router import Router

# How often time-outs and retries are looked at when nothing happens.
_TICK_SECONDS = 0.25


class Reconciler:
    def __init__(self, routers: Iterable[Router], lease: Lease) -> None:
        self.routers = {router.address: router for router in routers}
        self.by_node: dict[str, Router] = {}
        self.lease = lease
        self.revision: Revision | None = None
        self.rollout: Rollout | None = None  # while programming
        self.events = 0  # lets a reader tell whether anything has happened since it last looked
        self._before: Revision | None = None
        self._doubtful: set[Key] = set()  # policies that may differ from their goals
        self._event_times: dict[int, float] = {}  # of revisions whose changes are under way
        self._wake = asyncio.Event()
        self._has_revision = asyncio.Event()

    @property
    def programming(self) -> bool:
        """Whether this PCE may change routers and the live network at this moment."""
        return self.lease.is_held

    async def has_started(self, seconds: float) -> bool:
        """Whether there are a revision and an answer about the lease, after waiting so long for them."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._has_revision.wait()
                await self.lease.answered.wait()
                return True
        return False

    def take_revision(self, revision: Revision, before: Revision | None = None) -> None:
        """`before` is for the first revision only: it says from where that revision's steps lead."""
        self._before = self.revision or before
        self.revision = revision
        self._has_revision.set()
        self._name_routers(revision)
        if self.rollout:
            self.rollout.add(self._before, revision)
            if not revision.is_provisional and revision.number in self.rollout.revisions_left():
                self._event_times[revision.number] = revision.event_time
        else:
            self._start()
        self.doubt()

    def doubt(self, router: Router | None = None, names: Iterable[str] = ()) -> None:
        """Have the loop run again, and look at these paths."""
        if router and router.node and self.rollout:
            self._doubtful.update(Key(router.node, name) for name in names)
        self.events += 1
        self._wake.set()

    def doubt_all(self, router: Router) -> None:
        goals = self.rollout.goals if self.rollout else {}
        self.doubt(router, [*router.paths, *(key.name for key in goals if key.router == router.node)])

    async def run(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_TICK_SECONDS):
                    await self._wake.wait()
            self._wake.clear()
            began = time.monotonic()
            self.reconcile()
            # Reports gather meanwhile, so that looking never takes more than half of the time.
            await asyncio.sleep(time.monotonic() - began)

    def reconcile(self) -> None:
        now = time.monotonic()
        for router in self.routers.values():
            self.events += router.expire_attempts(now)
        if self.revision and self.programming != (self.rollout is not None):
            self._start()
            self.events += 1
        if self.rollout is None:
            return
        self.rollout.advance(self._drive)
        looked_at = self._doubtful - self.rollout.undecided
        self._doubtful -= {key for key in looked_at if self._drive(key) is Progress.DONE}
        for number in self._event_times.keys() - self.rollout.revisions_left():
            metrics.EVENT_TO_PROGRAMMED.observe(max(time.time() - self._event_times.pop(number), 0))

    def _drive(self, key: Key) -> Progress:
        assert self.rollout and self.revision
        goal = self.rollout.goals.get(key)
        router = self.by_node.get(key.router)
        # What an outstanding change does is not known yet, even if the path looks right now.
        if router and router.awaits(key.name):
            is_retry = router.silent or router.failure(key.name, goal.labels if goal else ())
            return Progress.STUCK if is_retry else Progress.BUSY
        verdict = compare(key, goal, router, self.revision)
        if verdict.is_right and verdict.action is None:
            if router:
                router.forget_failure(key.name)
            return Progress.DONE
        if router is None or verdict.action is None:
            return Progress.STUCK
        failure = router.failure(key.name, goal.labels if goal else ())
        if failure is None or failure.retry_at < time.monotonic():
            router.send(verdict.action, key.name, goal)
        return Progress.STUCK if failure or router.silent else Progress.BUSY

    def _start(self) -> None:
        self.rollout = Rollout(self._before, self.revision) if self.programming and self.revision else None
        self._event_times.clear()
        self._doubtful.clear()
        for router in self.by_node.values():
            self.doubt_all(router)

    def _name_routers(self, revision: Revision) -> None:
        """A router that is listed by name keeps that node from one that only has its router id."""
        self.by_node = {}
        for router in sorted(self.routers.values(), key=lambda router: not router.listed_as):
            node = router.listed_as or revision.node_at.get(router.address, "")
            if node in revision.nodes and node not in self.by_node:
                self.by_node[node] = router
            else:
                node = ""
            if node != router.node:
                router.node = node
                self.doubt_all(router)
