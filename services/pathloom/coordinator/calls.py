"""The coordinator's calls to the services: their time limits, their progress and their record."""

import time
from collections.abc import Callable
from typing import Any

from google.protobuf.message import Message

from pathloom.errors import DeadlineError, InputError, Violation
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1.outcome_pb2 import Progress

# Takes the rpc's name, the request, a timeout and a listener; returns the response.
Transport = Callable[[str, Message, float, Callable[[Progress], None] | None], Any]

# Even a late stage gets long enough for a first answer.
_LEAST_SECONDS = 0.1
# A service may overrun its limit by its grace; the gRPC deadline is only for one that hangs.
_LATENESS_SECONDS = 5.0


class Calls:
    def __init__(self, transport: Transport, run: Run) -> None:
        self._transport, self._run = transport, run
        self.stages: list[pb.PlanStage] = []

    def make(self, name: str, rpc: str, request: Any, seconds: float, gap: float | None = None) -> Any:
        """Call `rpc`, such as "labels.BuildTrees", with a time limit of `seconds`."""
        run, started = self._run, time.monotonic()
        if run.cancelled:
            raise DeadlineError("the plan was cancelled")
        request.options.time_limit = max(seconds, _LEAST_SECONDS)
        request.options.gap, request.options.seed = run.gap if gap is None else gap, run.seed

        def relay(news: Progress) -> None:
            objective, bound = (
                getattr(news, f) if news.HasField(f) else None for f in ("objective", "bound")
            )
            run.report(f"{name}: {news.stage}", objective, bound)

        run.report(name)
        timeout = run.deadline.remaining + _LATENESS_SECONDS
        response = self._transport(rpc, request, timeout, relay if run.wants_progress else None)
        service, seconds = rpc.partition(".")[0], time.monotonic() - started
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
