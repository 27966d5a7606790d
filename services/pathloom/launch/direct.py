"""One call to a service with no server in between, and so no port and no gRPC start-up."""

import asyncio
from collections.abc import Callable
from typing import Any

from google.protobuf.message import Message

from pathloom.launch.blocking import wait_for
from pathloom.launch.catalogue import load_service
from pathloom.rpc import frames
from pathloom.rpc.methods import find_method, message_class
from pathloom.rpc.settings import Settings, usable_cpus
from pathloom.rpc.supervision import Supervision
from pathloom.rpc.worker import Worker
from pathloom.v1.outcome_pb2 import Progress

OnProgress = Callable[[Progress], None] | None


_PLAN = "coordinator.Plan"
_PLAN_IN_PROCESS = "pathloom.launch.in_process:plan"
_FINISHING = "pathloom.coordinator.finishing:warm_up"


class DirectCall:
    """A solver still gets a worker, which holds it to its time limit. That starts at once, while the
    caller reads its input, and compiles or loads only the kernels that the request comes to."""

    def __init__(
        self, rpc: str, settings: Settings, on_compile: Callable[[str], None] = lambda _: None
    ) -> None:
        self._method, self._settings, self._on_compile = find_method(rpc), settings, on_compile
        self._rpc, self._service = rpc, load_service(rpc.partition(".")[0])
        self._solver = _PLAN_IN_PROCESS if rpc == _PLAN else self._service.solvers.get(self._method.name, "")
        self._worker = None
        if self._solver:
            self._worker = Worker(
                frames.Setup((), imports=(self._solver.partition(":")[0],)), self._compiling
            )
        self._request: Any = None
        self._compilers: list[Worker] | None = None

    def __call__(self, request: Message, on_progress: OnProgress = None) -> Any:
        self._request = request
        if self._worker:
            return wait_for(self._solve(self._worker, request, on_progress))
        handlers = self._service.open_handlers(self._settings)
        try:
            answer = handlers.methods[self._method.name](request)
            return wait_for(answer) if asyncio.iscoroutine(answer) else answer
        finally:
            handlers.close()

    def close(self) -> None:
        for worker in filter(None, (self._worker, *(self._compilers or ()))):
            worker.kill()

    def _compiling(self, kernel: str) -> None:
        """On a plan's first use, other processes compile its later stages.

        One takes the first service, which is due next. The others begin with what is needed last, so that
        they seldom meet it. That is a process more than there are cores, since the plan waits for the first.
        """
        self._on_compile(kernel)
        if self._compilers is None and self._rpc == _PLAN:
            from pathloom.coordinator.needs import routing_services

            cores = usable_cpus()
            services = [load_service(name).warm_up for name in routing_services(self._request)]
            rest = services[:0:-1]
            rest.insert(1, _FINISHING)
            shares = [services[:1], *(rest[core :: cores - 1] for core in range(cores - 1))]
            self._compilers = [Worker(frames.Setup(tuple(share))) for share in shares if share and cores > 1]

    async def _solve(self, worker: Worker, request: Message, on_progress: OnProgress) -> Any:
        def observe(frame: object) -> None:
            if on_progress and isinstance(frame, frames.Progressed):
                on_progress(Progress.FromString(frame.progress))

        job = frames.Job(
            self._rpc, self._solver, request.SerializeToString(), wants_progress=bool(on_progress)
        )
        try:
            await worker.warmed()
            answer = await Supervision(worker, job, observe).answer()
        finally:
            worker.kill()
        return message_class(self._method.output_type).FromString(answer.response)
