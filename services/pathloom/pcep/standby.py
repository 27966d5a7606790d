"""Makes routers delegate to the PCE that holds the lease.

A router chooses its PCE by a precedence of its own, and knows nothing of the lease. PCEP has no safe way to
tell it: FRR takes a returned delegation for an order to delete the list. But FRR chooses anew whenever a
session opens, among the PCEs that it then has. So the standby goes away, and the holder has it call again.
That is also sooner than FRR's own timer, on whose expiry 8.4 aborts if it has requests queued.
"""

import logging
import time

from pathloom.pcep.listener import Listener
from pathloom.pcep.policies import is_ours
from pathloom.pcep.protocol.messages import Dialect
from pathloom.pcep.protocol.session import Timers
from pathloom.pcep.reconciler import Reconciler
from pathloom.pcep.router import Router
from pathloom.rpc.logs import log

# If the other PCE has died, its lease has passed to this one well within so many terms.
_PATIENCE_LEASES = 1.5
_MOST_DOUBLINGS = 2


class Handover:
    def __init__(self, reconciler: Reconciler, listener: Listener, timers: Timers) -> None:
        self._routers = reconciler.routers.values()
        self._lease = reconciler.lease
        self._listener = listener
        self._timers = timers
        self._was_held = False
        self._calm_at = time.monotonic()  # when the routers' choice was last right, or last acted on
        self._shut_until = 0.0
        self._times_shut = 0

    async def look(self) -> None:
        """Call it after each heartbeat."""
        lease = self._lease
        now = time.monotonic()
        is_due = now - self._calm_at > _PATIENCE_LEASES * self._timers.lease
        stands_by = lease.is_wanted and lease.has_rival and not lease.is_held
        is_new = lease.is_held and not self._was_held
        self._was_held = lease.is_held
        astray = []
        if stands_by:
            astray = [router for router in self._routers if router.delegates_to_us]
            if astray and is_due:
                self._step_aside(astray, now)
        else:
            self._shut_until = self._times_shut = 0
            if lease.is_held and lease.has_peer:
                astray = [router for router in self._routers if _may_delegate_elsewhere(router, is_new)]
            for router in astray if is_new or is_due else ():
                router.call_again("this PCE holds the lease, and the router is to choose it")
        if not astray or is_due or is_new or now < self._shut_until:
            self._calm_at = now
        if now >= self._shut_until:
            await self._listener.reopen()

    def _step_aside(self, routers: list[Router], now: float) -> None:
        """For longer each time that routers come back with their delegations."""
        log("pcep standby steps aside", logging.WARNING, routers=[router.node for router in routers])
        self._listener.shut()
        for router in routers:
            router.call_again("it delegated to this PCE, which stands by")
        self._shut_until = now + self._timers.aside * 2 ** min(self._times_shut, _MOST_DOUBLINGS)
        self._times_shut += 1


def _may_delegate_elsewhere(router: Router, after_failover: bool) -> bool:
    """Other routers hand an orphan over when it is claimed."""
    if not router.synchronised or router.dialect is not Dialect.PLAIN or router.delegates_to_us:
        return False
    return after_failover or any(map(is_ours, router.paths))
