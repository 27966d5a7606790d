"""The running PCE: its port, the loops that keep it going, and the answers to its rpcs."""

import asyncio
import contextlib
import logging
import socket
import traceback
from collections.abc import AsyncIterator, Awaitable, Callable

from pathloom.errors import NotFoundError, PathloomError
from pathloom.pcep.delegations import Delegations
from pathloom.pcep.lease import Lease
from pathloom.pcep.listener import Listener
from pathloom.pcep.live_network import LiveNetwork
from pathloom.pcep.path_requests import PathRequests
from pathloom.pcep.policies import Revision
from pathloom.pcep.protocol.session import Timers
from pathloom.pcep.reconciler import Reconciler
from pathloom.pcep.router import Router
from pathloom.pcep.standby import Handover
from pathloom.pcep.status import Survey, publish
from pathloom.rpc.logs import log, log_fault
from pathloom.rpc.pcep_settings import PcepSettings
from pathloom.v1 import pcep_pb2

# The pause before a loop that failed starts again.
_RESTART_SECONDS = 0.5
# Delegations that come this close together make one revision.
_DELEGATION_SECONDS = 0.2
_METRICS_SECONDS = 1.0


class Pce:
    def __init__(self, settings: PcepSettings, live: LiveNetwork, timers: Timers | None = None) -> None:
        timers = timers or Timers()
        routers = [Router(address, node, timers) for address, node in settings.routers.items()]
        self._settings = settings
        self._live = live
        self._lease = Lease(live, timers.lease, settings.program)
        self._reconciler = Reconciler(routers, self._lease)
        self._delegations = Delegations(self._reconciler, live)
        self._requests = PathRequests(self._reconciler, self._delegations, live)
        self._listener = Listener(self._reconciler, self._requests, timers)
        self._handover = Handover(self._reconciler, self._listener, timers)
        self._problem = "the live network has not been read yet"
        self._refusal = ""  # why the newest revision was not taken
        self.address = ""

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        settings = self._settings
        async with self._listener.listening(settings.host, settings.port, settings.key) as self.address:
            log("pcep listening", address=self.address, programming=self._lease.is_wanted)
            self._lease.name = settings.name or f"{socket.gethostname()} {self.address}"
            loops = [
                asyncio.create_task(_keep_running(loop))
                for loop in (
                    self._follow,
                    self._reconciler.run,
                    self._adopt_delegations,
                    self._requests.serve_refused,
                    self._send_heartbeats,
                    self._publish_metrics,
                )
            ]
            try:
                yield
            finally:
                for loop in loops:
                    loop.cancel()
                await asyncio.wait(loops)
                await self._lease.leave()

    def status(self, _: object = None) -> pcep_pb2.GetPcepStatusResponse:
        status = self._survey().status()
        status.network = self._settings.network
        status.address = self.address
        status.problem = self._problem
        if (revision := self._reconciler.revision) and revision.doubt:
            status.doubts.append(revision.doubt)
        status.doubts.extend(self._lease.doubts())
        status.reporters.extend(self._lease.reporters)
        if status.problem or status.doubts:
            status.in_step = False
        return status

    def list_policies(self, request: pcep_pb2.ListPcepPoliciesRequest) -> pcep_pb2.ListPcepPoliciesResponse:
        revision = self._reconciler.revision
        if request.router and revision and request.router not in revision.nodes:
            raise NotFoundError(f"network {self._settings.network!r} has no node {request.router!r}")
        chosen = [
            policy
            for policy in self._survey().policies()
            if request.router in ("", policy.router)
            and (not request.states or policy.state in request.states)
        ]
        chosen.sort(key=lambda policy: (policy.router, policy.demand, policy.color, policy.name))
        return pcep_pb2.ListPcepPoliciesResponse(policies=chosen)

    def set_programming(self, request: pcep_pb2.SetProgrammingRequest) -> pcep_pb2.SetProgrammingResponse:
        self._lease.is_wanted = request.programming
        self._lease.hurry()
        self._reconciler.doubt()
        log("pcep programming", programming=request.programming)
        return pcep_pb2.SetProgrammingResponse(status=self.status())

    def _survey(self) -> Survey:
        return Survey(self._reconciler, self._delegations.not_adopted())

    async def _follow(self) -> None:
        """While the live service is away, the routers are kept at the last revision that was read."""
        try:
            async with contextlib.aclosing(self._live.revisions()) as news:
                async for revision, before in news:
                    if revision:
                        self._take(revision, before)
                    if self._problem:
                        self._lease.hurry()
                    self._problem = self._refusal
                    self._reconciler.doubt()
        except Exception as error:
            self._problem = (
                str(error) if isinstance(error, PathloomError) else "the PCE had an internal fault"
            )
            self._reconciler.doubt()
            raise

    def _take(self, revision: Revision, before: Revision | None) -> None:
        """A plan without a network is no plan, and says nothing of what the routers should have."""
        self._refusal = "" if revision.nodes else f"revision {revision.number} has no plan"
        if revision.nodes:
            self._reconciler.take_revision(revision, before)

    async def _adopt_delegations(self) -> None:
        async for _ in self._changes(_DELEGATION_SECONDS):
            await self._delegations.update_network()

    async def _send_heartbeats(self) -> None:
        """A failure is reported once it has lasted from one heartbeat to the next: FRR's reports flicker."""
        earlier: dict[str, str] = {}
        while True:
            failures = self._survey().failures() if self._reconciler.programming else {}
            problems = [
                f"it has no session with {router.node or router.address}"
                for router in self._reconciler.routers.values()
                if self._reconciler.programming and self._is_missed(router)
            ]
            lasting = {demand: reason for demand, reason in failures.items() if demand in earlier}
            earlier = failures
            await self._lease.beat(list(filter(None, [self._problem, *problems])), lasting)
            await self._handover.look()
            self._reconciler.doubt()
            await self._lease.pause()

    def _is_missed(self, router: Router) -> bool:
        revision = self._reconciler.revision
        return not router.synchronised and not (revision and router.node in revision.down)

    async def _publish_metrics(self) -> None:
        async for _ in self._changes(_METRICS_SECONDS):
            publish(self.status())

    async def _changes(self, seconds: float) -> AsyncIterator[None]:
        """Yields at once, and then after each period in which something has happened."""
        seen = None
        while True:
            if seen != self._reconciler.events:
                seen = self._reconciler.events
                yield
            await asyncio.sleep(seconds)


async def _keep_running(loop: Callable[[], Awaitable[None]]) -> None:
    """Start the loop again whenever it fails. A fault that recurs is logged once."""
    last_fault = ""
    while True:
        try:
            await loop()
        except Exception as error:
            if repr(error) != last_fault and isinstance(error, PathloomError):
                log("pcep cannot use the live network", logging.WARNING, reason=str(error))
            elif repr(error) != last_fault:
                log_fault("pcep", traceback.format_exc())
            last_fault = repr(error)
        await asyncio.sleep(_RESTART_SECONDS)
