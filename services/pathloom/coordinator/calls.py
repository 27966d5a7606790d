"""The coordinator's calls to the services: their time limits, their progress and their record."""

from collections.abc import Callable
from typing import Any

from google.protobuf.message import Message

from pathloom.errors import (
    DeadlineError,
    ExhaustedError,
    InputError,
    InternalError,
    UnavailableError,
    Violation,
)
from pathloom.kernels.clock import CLOCK
from pathloom.solver.deadline import Deadline
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1.outcome_pb2 import Progress

# Takes the rpc's name, the request, a timeout and a listener; returns the response.
Transport = Callable[[str, Message, float, Callable[[Progress], None] | None], Any]

# Even a late stage gets long enough for a first answer.
_LEAST_SECONDS = 0.1
# A service may overrun its limit by its grace; the gRPC deadline is only for one that hangs.
_LATENESS_SECONDS = 5.0
# An optional call with a request above this size may be late only by this share of its time.
_SMALL_BYTES = 100_000
_LARGE_LATENESS = 0.1
# How a call fails through no fault of its request.
NO_ANSWER = (UnavailableError, DeadlineError, ExhaustedError, InternalError)


class Calls:
    def __init__(self, transport: Transport, run: Run) -> None:
        self._transport, self._run = transport, run
        self.stages: list[pb.PlanStage] = []
        # Gives the server a plan of the routes so far. Call it before work that may overrun.
        self.hand_over: Callable[[], None] = lambda: None

    def try_to(self, name: str, rpc: str, request: Any, deadline: Deadline) -> Any:
        """As `make`, for an answer that the plan can do without: None and a warning if there is none."""
        self.hand_over()
        seconds = deadline.remaining
        # A large plan needs all the time that was held back for finishing it; a small one can wait.
        lateness = _LATENESS_SECONDS if request.ByteSize() < _SMALL_BYTES else _LARGE_LATENESS * seconds
        try:
            return self.make(name, rpc, request, seconds, timeout=seconds + lateness)
        except NO_ANSWER as error:
            if self._run.cancelled:
                raise
            self._run.warn(
                [f"the {rpc.partition('.')[0]} service gave no {name}, so the plan goes without: {error}"]
            )
            return None

    def make(self, name: str, rpc: str, request: Any, seconds: float, timeout: float | None = None) -> Any:
        """Call `rpc`, such as "labels.BuildTrees", with a time limit of `seconds`."""
        run, started = self._run, CLOCK.now()
        if run.cancelled:
            raise DeadlineError("the plan was cancelled")
        request.options.time_limit = max(seconds, _LEAST_SECONDS)
        request.options.seed = run.seed
        if run.gap_is_given:
            request.options.gap = run.gap

        def relay(news: Progress) -> None:
            objective, bound = (
                getattr(news, f) if news.HasField(f) else None for f in ("objective", "bound")
            )
            run.report(f"{name}: {news.stage}", objective, bound)

        run.report(name)
        timeout = timeout or run.deadline.remaining + _LATENESS_SECONDS
        response = self._transport(rpc, request, timeout, relay if run.wants_progress else None)
        service, seconds = rpc.partition(".")[0], CLOCK.now() - started
        self.stages.append(
            pb.PlanStage(name=name, service=service, outcome=response.outcome, seconds=seconds)
        )
        return response


def within_part(error: InputError, part: str) -> InputError:
    """A service's complaint about the request's `part`, with field paths as the caller knows them."""
    first, *others = (
        Violation(place if place.startswith("network") else f"{part}.{place}".rstrip("."), problem)
        for place, problem in error.violations
    )
    return InputError(*first, others, error.omitted)
