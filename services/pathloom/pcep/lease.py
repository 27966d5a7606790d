"""The PCE's heartbeat at the live service, and the lease by which one PCE programs at a time."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Mapping, Sequence

from pathloom.errors import PathloomError
from pathloom.pcep.live_network import LiveNetwork
from pathloom.rpc.logs import log
from pathloom.v1 import feed_pb2 as pb

_BEATS_PER_LEASE = 4
_MOST_PROBLEMS = 100  # in a heartbeat
_MOST_CHARACTERS = 1000


class Lease:
    def __init__(self, live: LiveNetwork, seconds: float, is_wanted: bool) -> None:
        self.name = ""
        self.is_wanted = is_wanted  # the PCE is told to program
        self.reporters: Sequence[pb.Reporter] = ()
        self.answered = asyncio.Event()
        self._live = live
        self._seconds = seconds
        self._problem = "the live service has not said yet how its feeds are"
        self._granted = False
        self._end = 0.0
        self._wake = asyncio.Event()

    @property
    def has_peer(self) -> bool:
        """Whether the network has, or has had, another PCE."""
        return bool(self._peers())

    @property
    def has_rival(self) -> bool:
        """Whether another PCE is told to program."""
        return any(peer.wants_lease for peer in self._peers())

    @property
    def is_held(self) -> bool:
        """A PCE without a rival outlasts its lease, and keeps the routers while the live service is away."""
        return self.is_wanted and self._granted and (time.monotonic() < self._end or not self.has_rival)

    def doubts(self) -> list[str]:
        """Why the live network may not know the real one."""
        if self._problem:
            return [self._problem]
        return [
            f"the topology feed {each.heartbeat.name} is {_word(each.state)}"
            for each in self.reporters
            if each.heartbeat.kind == pb.REPORTER_KIND_TOPOLOGY and each.state != pb.REPORTER_STATE_WORKING
        ]

    def hurry(self) -> None:
        """End `pause` now."""
        self._wake.set()

    async def pause(self) -> None:
        """Wait until the next heartbeat is due."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self._seconds / _BEATS_PER_LEASE):
                await self._wake.wait()
        self._wake.clear()

    async def beat(self, problems: Sequence[str], failures: Mapping[str, str]) -> None:
        """Ask for the lease, or keep it. `failures` gives the reason for each demand with a failed policy."""
        heartbeat = self._heartbeat(pb.REPORTER_STATE_PARTIAL if problems else pb.REPORTER_STATE_WORKING)
        heartbeat.problems.extend(problem[:_MOST_CHARACTERS] for problem in problems[:_MOST_PROBLEMS])
        for demand, reason in failures.items():
            heartbeat.failed_policies.add(demand=demand, reason=reason[:_MOST_CHARACTERS])
        # Given up from the moment of asking, since the answer may be lost.
        self._granted &= heartbeat.wants_lease
        sent = time.monotonic()
        try:
            response = await self._live.send_heartbeat(heartbeat, self._seconds / 2)
        except PathloomError as error:
            self._problem = f"the live service takes no heartbeat: {error}"
            return
        if response.holds_lease != self._granted:
            log("pcep lease", logging.WARNING, held=response.holds_lease, name=self.name)
        self._problem = ""
        self._granted = response.holds_lease
        self._end = sent + self._seconds
        self.reporters = response.reporters
        self.answered.set()

    async def leave(self) -> None:
        """Let a standby take over at once. Only a PCE that was to program is missed afterwards."""
        was_wanted = self.is_wanted
        self.is_wanted = False
        with contextlib.suppress(PathloomError):
            if was_wanted:
                farewell = self._heartbeat(pb.REPORTER_STATE_CUT_OFF)
                farewell.problems.append("it has stopped")
                await self._live.send_heartbeat(farewell, 1.0)
            else:
                await self._live.forget_reporter(self.name, 1.0)

    def _peers(self) -> list[pb.Heartbeat]:
        beats = (each.heartbeat for each in self.reporters)
        return [beat for beat in beats if beat.kind == pb.REPORTER_KIND_PCE and beat.name != self.name]

    def _heartbeat(self, state: pb.ReporterState.ValueType) -> pb.Heartbeat:
        return pb.Heartbeat(
            name=self.name,
            kind=pb.REPORTER_KIND_PCE,
            hold_seconds=self._seconds,
            state=state,
            wants_lease=self.is_wanted,
        )


def _word(state: pb.ReporterState.ValueType) -> str:
    return pb.ReporterState.Name(state).removeprefix("REPORTER_STATE_").lower().replace("_", " ")
