"""The PCEP port: admits listed routers, and hands what they say to the rest of the PCE."""

import asyncio
import contextlib
import ipaddress
import itertools
import logging
import os
import traceback
from collections.abc import AsyncIterator
from functools import partial

from pathloom.errors import UnavailableError
from pathloom.pcep import metrics
from pathloom.pcep.path_requests import PathRequests
from pathloom.pcep.protocol import codes, encode
from pathloom.pcep.protocol.messages import Cancellation, Message, Open, PathRequest, Refusal, Report
from pathloom.pcep.protocol.session import Session, Timers
from pathloom.pcep.protocol.signatures import require_signatures
from pathloom.pcep.reconciler import Reconciler
from pathloom.pcep.router import MOST_PATHS, Router
from pathloom.rpc.logs import log, log_fault
from pathloom.rpc.settings import join_address

# After a restart, every router connects at once.
_BACKLOG = 1024


class Listener:
    def __init__(self, reconciler: Reconciler, requests: PathRequests, timers: Timers) -> None:
        self._reconciler = reconciler
        self._requests = requests
        self._timers = timers
        self._numbers = itertools.count()
        self._tasks: set[asyncio.Task[None]] = set()

    @contextlib.asynccontextmanager
    async def listening(self, host: str, port: int, key: bytes) -> AsyncIterator[str]:
        """Yields the address. At the end each router gets a Close, and keeps its policies."""
        self._host = host
        self._port = port
        self._key = key
        await self._open_port()
        try:
            yield join_address(host, self._port)
        finally:
            self._server.close()
            for router in self._reconciler.routers.values():
                router.call_again("the PCE stopped")
            await asyncio.gather(*self._tasks)

    def shut(self) -> None:
        """Take no new sessions. To FRR, a connection that is accepted and closed is a PCE that is back."""
        self._server.close()

    async def reopen(self) -> None:
        """Take sessions again after `shut`."""
        if not self._server.is_serving():
            await self._open_port()

    async def _open_port(self) -> None:
        try:
            server = await asyncio.start_server(
                self._admit, self._host, self._port, backlog=_BACKLOG, start_serving=False
            )
            if self._key:
                _sign(server, self._key)
            await server.start_serving()
        except OSError as error:
            why = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            address = join_address(self._host, self._port)
            raise UnavailableError(f"cannot listen for PCEP on {address}: {why}") from None
        self._server = server
        self._port = server.sockets[0].getsockname()[1]

    def _admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        address = str(ipaddress.ip_address(peer[0])) if peer else ""
        router = self._reconciler.routers.get(address)
        if router is None or router.session:
            metrics.REFUSED.inc()
            why = "it has a session already" if router else "no --pcep-router lists it"
            log("pcep connection refused", logging.WARNING, address=address, reason=why)
            if router:
                writer.write(encode.error(codes.SECOND_SESSION))
            writer.close()
            return
        router.session = Session(reader, writer, self._timers)
        task = asyncio.create_task(self._serve(router, router.session))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _serve(self, router: Router, session: Session) -> None:
        self._reconciler.doubt()
        try:
            ending = await session.run(
                next(self._numbers), partial(self._opened, router), partial(self._heard, router)
            )
        except Exception:
            log_fault(f"pcep {router.address}", traceback.format_exc())
            ending = "the PCE had an internal fault"
            session.end(ending)
        self._requests.drop_all(router)
        router.forget_session(ending)
        self._reconciler.doubt()
        metrics.SESSIONS_ENDED.inc()
        log("pcep session ended", logging.WARNING, router=router.node, address=router.address, reason=ending)
        await session.disconnect()

    def _opened(self, router: Router, opening: Open) -> None:
        router.open = opening
        self._reconciler.doubt()
        if not opening.stateful:
            self._synchronised(router)

    def _heard(self, router: Router, message: Message) -> None:
        assert router.session
        match message:
            case Report(plsp_id=0):
                self._synchronised(router)
            case Report():
                name = router.take_report(message)
                self._reconciler.doubt(router, [name] if router.synchronised else [])
                if len(router.paths) > MOST_PATHS:
                    router.session.send(encode.too_many_paths())
                    router.session.end(f"it reported more than {MOST_PATHS} paths")
            case Refusal():
                router.take_refusal(message)
                self._reconciler.doubt()
            case PathRequest():
                router.has_asked = True
                self._requests.take(router, message)
            case Cancellation():
                self._requests.cancel(router, message.request_id)

    def _synchronised(self, router: Router) -> None:
        if not router.synchronised:
            router.synchronised = True
            self._reconciler.doubt_all(router)
            log("pcep session up", router=router.node, address=router.address, paths=len(router.paths))


def _sign(server: asyncio.Server, key: bytes) -> None:
    try:
        for listening in server.sockets:
            require_signatures(listening, key)
    except OSError as error:
        server.close()
        raise UnavailableError(f"--pcep-key-file: this kernel refuses TCP-MD5: {error.strerror}") from None
