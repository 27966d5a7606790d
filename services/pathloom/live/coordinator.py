"""Calls to the coordinator. Whatever comes back without a plan is an error."""

import threading
from collections.abc import Callable
from typing import Any

from pathloom.errors import DeadlineError
from pathloom.live.policy import time_limit
from pathloom.rpc.connection import CallOptions
from pathloom.rpc.shallow import shallow
from pathloom.v1.coordinator_pb2 import PlanRequest, PlanResponse
from pathloom.v1.hose_plan_pb2 import AdmittedVpns

# From an encoded PlanRequest to an encoded PlanResponse.
Coordinator = Callable[[bytes, CallOptions], bytes]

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
        self.answer = b""  # the last plan, as it came

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def cancel(self) -> None:
        self._cancelled.set()
        if self._call:
            self._call.cancel()

    def plan(self, request: PlanRequest) -> PlanResponse:
        plan = PlanResponse()
        self.plan_into(plan, request)
        return plan

    def plan_into(self, plan: PlanResponse, request: PlanRequest, previous: bytes = b"") -> None:
        """`previous` is that field of the request, encoded. A plan is too large to copy without need."""
        is_replan = bool(previous) or request.HasField("previous")
        if self.vpns is not None and is_replan:
            request.vpns.CopyFrom(self.vpns)
        encoded = request.SerializeToString()
        if previous:
            encoded += shallow(PlanRequest)(previous=[previous]).SerializeToString()
        limit = time_limit(request)
        timeout = repair_patience(limit, len(request.demands)) if self._repairs else limit + _QUEUE_SECONDS
        answer = self._coordinator(
            encoded, CallOptions(timeout, on_attempt=self._track, urgent=self._repairs)
        )
        plan.ParseFromString(answer)
        if not _is_plan(plan, request, previous):
            raise DeadlineError(f"the coordinator had no plan within {limit:g} s. {plan.outcome.explanation}")
        self.answer = answer

    def _track(self, _: object, call: Any) -> None:
        self._call = call
        if self.cancelled:
            call.cancel()


def _is_plan(plan: PlanResponse, request: PlanRequest, previous: bytes) -> bool:
    """An overrun gives an outcome alone. A multilayer request without a design gives no network."""
    if plan.HasField("network"):
        return True
    had_network = request.previous.HasField("network") or shallow(PlanResponse).FromString(previous).network
    return plan.HasField("multilayer") and not had_network
