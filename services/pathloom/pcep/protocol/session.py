"""One PCEP session: opening, keepalives, timers and the end (RFC 5440, appendix A)."""

import asyncio
import contextlib
import socket
import struct
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from pathloom.pcep.protocol import codes, encode
from pathloom.pcep.protocol.codes import CloseReason, ErrorCode, ProtocolError
from pathloom.pcep.protocol.decode import decode
from pathloom.pcep.protocol.framing import MOST_MESSAGE_BYTES, take_message
from pathloom.pcep.protocol.messages import Close, Keepalive, Message, Open, Refusal, Report, UnknownMessage

# MAX-UNKNOWN-MESSAGES of RFC 5440, 6.9: so many in a minute end the session.
_MOST_UNKNOWN_MESSAGES = 5
# A router with this much waiting for it has stopped reading.
_MOST_UNSENT_BYTES = 2**20
# How long a router gets to read our last words.
_LINGER_SECONDS = 1.0


@dataclass(frozen=True)
class Timers:
    """In seconds. Those that RFC 5440 has are at its defaults."""

    keepalive: int = 30
    dead: int = 120  # what the router is told to wait for us
    opening: float = 60.0  # OpenWait and KeepWait
    message: float = 10.0  # from the first byte of a message to its last
    answer: float = 10.0  # from an update, initiation or removal to its report
    retry: float = 5.0  # before the first repeat of one that failed; it doubles each time
    lease: float = 8.0  # for which a heartbeat holds
    aside: float = 15.0  # for which a standby first shuts its port, so that routers turn to the other PCE


class _ClosedError(Exception):
    """The session is over, and there is nothing more to say to the router."""


class Session:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, timers: Timers) -> None:
        self._reader = reader
        self._writer = writer
        self._timers = timers
        self._keepalive = timers.keepalive
        self._bytes = bytearray()
        self._decoded: deque[Message] = deque()
        self._unknown_at: deque[float] = deque(maxlen=_MOST_UNKNOWN_MESSAGES)
        self._is_up = False
        self._ending = ""
        self._is_reset = False

    async def run(
        self, number: int, on_open: Callable[[Open], None], on_message: Callable[[Message], None]
    ) -> str:
        """Hold the session until it ends, and return why it did. The callbacks may raise ProtocolError."""
        try:
            router = await self._open(number)
            self._is_up = True
            on_open(router)
            beats = asyncio.create_task(self._keep_alive())
            try:
                while True:
                    if message := await self._next_in_session(router):
                        on_message(message)
            finally:
                beats.cancel()
        except ProtocolError as error:
            code = error.code or (None if self._is_up else codes.INVALID_OPEN)
            if code:
                self.send(encode.error(code, error.request_id))
            self.end(str(error), error.reason)
        except _ClosedError as closed:
            self._ending = self._ending or str(closed)
        except OSError as error:
            self._ending = self._ending or f"the connection broke: {error.strerror or error}"
        return self._ending

    def send(self, message: bytes) -> None:
        if self._ending or self._writer.is_closing():
            return
        self._writer.write(message)
        if self._writer.transport.get_write_buffer_size() > _MOST_UNSENT_BYTES:
            self._ending = "the router stopped reading"
            self._writer.transport.abort()

    def end(self, why: str, reason: CloseReason = CloseReason.UNEXPLAINED) -> None:
        """Send a Close if the session was up. `run` then returns `why`."""
        if self._ending:
            return
        if self._is_up:
            self.send(encode.close(reason))
        self._ending = why
        self._finish_writing()
        asyncio.get_running_loop().call_later(_LINGER_SECONDS, self._writer.transport.abort)

    def reset(self, why: str) -> None:
        """End a session that the router is to open again, by a Close and then a TCP reset.

        FRR always calls from one port. After a FIN, its side may be in TIME-WAIT, and unable to for a minute.
        """
        self._is_reset = True
        with contextlib.suppress(OSError):
            linger = struct.pack("ii", 1, 0)
            self._writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        self.end(why)

    async def disconnect(self) -> None:
        """Closing with bytes unread would reset the connection, and lose our last words: read them first."""
        try:
            with contextlib.suppress(OSError):
                self._finish_writing()
                async with asyncio.timeout(_LINGER_SECONDS):
                    while await self._reader.read(MOST_MESSAGE_BYTES):
                        pass
        finally:
            self._writer.transport.abort()

    def _finish_writing(self) -> None:
        if not self._is_reset:
            with contextlib.suppress(OSError):
                self._writer.write_eof()

    async def _open(self, number: int) -> Open:
        self.send(encode.open_session(number, self._keepalive, self._timers.dead))
        router = await self._next_in_opening("no Open came", codes.NO_OPEN)
        if not isinstance(router, Open):
            raise ProtocolError("its first message was not an Open", codes.INVALID_OPEN)
        if not router.speaks_sr:
            raise ProtocolError("it does not offer segment routing", codes.NO_COMMON_SETUP_TYPE)
        self.send(encode.keepalive())
        answer = await self._next_in_opening("our Open was not acknowledged", codes.NO_KEEPALIVE)
        if isinstance(answer, Refusal) and answer.code == codes.NEGOTIABLE_OPEN and answer.proposal:
            self._keepalive = answer.proposal.keepalive
            self.send(encode.open_session(number, self._keepalive, answer.proposal.dead_timer))
            answer = await self._next_in_opening("our second Open was not acknowledged", codes.NO_KEEPALIVE)
        if isinstance(answer, Refusal):
            raise _ClosedError(f"the router refused our Open with {answer.code}")
        if not isinstance(answer, Keepalive):
            raise ProtocolError("it did not acknowledge our Open with a Keepalive", codes.INVALID_OPEN)
        return router

    async def _next_in_opening(self, problem: str, code: ErrorCode) -> Message:
        try:
            return await self._next(self._timers.opening)
        except TimeoutError:
            raise ProtocolError(problem, code) from None

    async def _next_in_session(self, router: Open) -> Message | None:
        """The next message, or None if that was the session's own business."""
        try:
            message = await self._next(router.dead_timer or None)
        except TimeoutError:
            raise ProtocolError(
                f"it was silent for {router.dead_timer} s", None, CloseReason.DEAD_TIMER
            ) from None
        match message:
            case Keepalive():
                return None
            case Open():
                raise ProtocolError("it sent a second Open", codes.INVALID_OPEN)
            case Report() if not router.stateful:
                raise ProtocolError("it reported a path without being stateful", codes.NOT_STATEFUL)
            case UnknownMessage():
                self._count_unknown()
                return None
        return message

    def _count_unknown(self) -> None:
        self._unknown_at.append(time.monotonic())
        if len(self._unknown_at) == _MOST_UNKNOWN_MESSAGES and time.monotonic() - self._unknown_at[0] < 60:
            raise ProtocolError("it keeps sending unknown messages", None, CloseReason.UNKNOWN_MESSAGES)
        self.send(encode.error(codes.UNSUPPORTED_CAPABILITY))

    async def _next(self, patience: float | None) -> Message:
        while not self._decoded:
            frame = take_message(self._bytes) or await self._receive(patience)
            self._decoded.extend(decode(*frame))
        if self._ending:
            raise _ClosedError(self._ending)
        message = self._decoded.popleft()
        if isinstance(message, Close):
            raise _ClosedError(f"the router closed the session, with reason {message.reason}")
        return message

    async def _receive(self, patience: float | None) -> tuple[int, bytes]:
        # Reading from a full buffer does not wait, so a flood would starve the other sessions.
        await asyncio.sleep(0)
        if not self._bytes:
            async with asyncio.timeout(patience):
                await self._read()
        try:
            async with asyncio.timeout(self._timers.message):
                while not (frame := take_message(self._bytes)):
                    await self._read()
        except TimeoutError:
            raise ProtocolError(f"a message was not whole after {self._timers.message:g} s") from None
        return frame

    async def _read(self) -> None:
        chunk = await self._reader.read(MOST_MESSAGE_BYTES)
        if not chunk:
            raise _ClosedError("the router hung up")
        self._bytes += chunk

    async def _keep_alive(self) -> None:
        while self._keepalive:
            await asyncio.sleep(self._keepalive)
            self.send(encode.keepalive())
