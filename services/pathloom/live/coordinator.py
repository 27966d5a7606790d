"""Calls to the coordinator. Whatever comes back without a plan is an error."""

import threading
from collections.abc import Callable
from typing import Any

from pathloom.errors import DeadlineError
from pathloom.live.policy import time_limit
from pathloom.rpc.connection import CallOptions
from pathloom.v1.coordinator_pb2 import PlanRequest, PlanResponse
from pathloom.v1.hose_plan_pb2 import AdmittedVpns

Coordinator = Callable[[PlanRequest, CallOptions], PlanResponse]

# Seconds beyond a plan's own time limit: for the wait in the coordinator's queue, which a repair skips,
_QUEUE_SECONDS = 60.0
# and for a repair's way there and back.
_REPAIR_SECONDS = 1.0
_SECONDS_PER_DEMAND = 1e-4


def repair_patience(limit: float, demands: int) -> float:
    """Seconds to wait for a repair that has this time limit."""
    return limit + _REPAIR_SECONDS + _SECONDS_PER_DEMAND * demands


class Errand:
    """The calls for one revision. Any thread may cancel them."""

    def __init__(self, coordinator: Coordinator, *, repairs: bool = False) -> None:
        self._coordinator = coordinator
        self._repairs = repairs
        self._cancelled = threading.Event()
        self._call: Any = None
        self.vpns: AdmittedVpns | None = None  # of the network's domain, for every re-plan to keep

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def cancel(self) -> None:
        self._cancelled.set()
        if self._call:
            self._call.cancel()

    def plan(self, request: PlanRequest) -> PlanResponse:
        if self.vpns is not None and request.HasField("previous"):
            request.vpns.CopyFrom(self.vpns)
        limit = time_limit(request)
        timeout = repair_patience(limit, len(request.demands)) if self._repairs else limit + _QUEUE_SECONDS
        plan = self._coordinator(request, CallOptions(timeout, on_attempt=self._track, urgent=self._repairs))
        if not _is_plan(plan, request):
            raise DeadlineError(f"the coordinator had no plan within {limit:g} s. {plan.outcome.explanation}")
        return plan

    def _track(self, _: object, call: Any) -> None:
        self._call = call
        if self.cancelled:
            call.cancel()


def _is_plan(plan: PlanResponse, request: PlanRequest) -> bool:
    """An overrun gives an outcome alone. A multilayer request without a design gives no network."""
    if plan.HasField("network"):
        return True
    return plan.HasField("multilayer") and not request.previous.HasField("network")
