"""The PCEP side of a router, for tests and benchmarks. It shares no code with the PCE that it talks to."""

import asyncio
import contextlib
import itertools
import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

OPEN, KEEPALIVE, REQUEST, REPLY, NOTIFICATION, ERROR, CLOSE = range(1, 8)
REPORT, UPDATE, INITIATE = range(10, 13)
_RP, _END_POINTS, _ERO, _ERROR, _LSP, _SRP, _VENDOR, _ASSOCIATION = 2, 4, 7, 13, 32, 33, 34, 40
DOWN, UP, ACTIVE, GOING_UP = 0, 1, 2, 4


def message(kind: int, *objects: bytes) -> bytes:
    return struct.pack("!BBH", 0x20, kind, 4 + sum(map(len, objects))) + b"".join(objects)


def item(kind: int, body: bytes, required: bool = False) -> bytes:
    """A PCEP object."""
    return struct.pack("!BBH", kind, 0x12 if required else 0x10, 4 + len(body)) + body


def tlv(kind: int, value: bytes) -> bytes:
    return struct.pack("!HH", kind, len(value)) + value + bytes(-len(value) % 4)


def objects_of(body: bytes) -> Iterator[tuple[int, bytes]]:
    while body:
        kind, length = struct.unpack_from("!BxH", body)
        yield kind, body[4:length]
        body = body[length:]


def tlvs_of(body: bytes) -> Iterator[tuple[int, bytes]]:
    while body:
        kind, length = struct.unpack_from("!HH", body)
        yield kind, body[4 : 4 + length]
        body = body[4 + length + -length % 4 :]


def labels_of(ero: bytes) -> tuple[int, ...]:
    return tuple(sid >> 12 for (sid,) in struct.iter_unpack("!4xI", ero))


def opening(depth: int = 10, dead_timer: int = 120, capabilities: int = 0x5, more: bytes = b"") -> bytes:
    setup_types = bytes([0, 0, 0, 1, 1, 0, 0, 0]) + tlv(26, bytes([0, 0, 0, depth]))
    tlvs = tlv(16, struct.pack("!I", capabilities)) + tlv(34, setup_types) + more
    return message(OPEN, item(1, bytes([0x20, 30, dead_timer, 0]) + tlvs))


def association_types(*types: int) -> bytes:
    """A TLV for `opening`."""
    return tlv(35, struct.pack(f"!{len(types)}H", *types))


def association(kind: int, number: int, *tlvs: bytes, leaves: bool = False) -> bytes:
    return item(_ASSOCIATION, struct.pack("!2xHHH4x", leaves, kind, number) + b"".join(tlvs))


def path_request(number: int, source: str, endpoint: str, *attributes: bytes) -> bytes:
    ends = socket.inet_aton(source) + socket.inet_aton(endpoint)
    return message(REQUEST, item(_RP, _numbered(number), True), item(_END_POINTS, ends, True), *attributes)


def bandwidth(megabits: float) -> bytes:
    return item(5, struct.pack("!f", megabits * 125_000))


def _numbered(number: int) -> bytes:
    return struct.pack("!4xI", number) + tlv(28, bytes([0, 0, 0, 1]))


@dataclass
class Lsp:
    name: str
    endpoint: str
    labels: tuple[int, ...]
    delegated: bool = True
    color: int = 0
    attributes: bytes = b""  # objects that follow the ERO
    operational: int = ACTIVE
    preference: int = 0
    created: bool = False  # by a PCE
    instance: int = 0  # the LSP-ID

    def report(self, number: int, srp_id: int = 0, syncing: bool = False, removed: bool = False) -> bytes:
        word = (
            number << 12
            | self.created << 7
            | self.operational << 4
            | removed << 2
            | syncing << 1
            | self.delegated
        )
        tlvs = tlv(18, struct.pack("!4xH6x4s", self.instance, socket.inet_aton(self.endpoint))) + tlv(
            17, self.name.encode()
        )
        ero = b"".join(struct.pack("!BBHI", 36, 8, 0x9, label << 12) for label in self.labels)
        lsp = item(_LSP, struct.pack("!I", word) + tlvs)
        return message(REPORT, item(_SRP, _numbered(srp_id)), lsp, item(_ERO, ero), self.attributes)


END_OF_SYNC = message(REPORT, item(_LSP, bytes(4)), item(_ERO, b""))


class Change(NamedTuple):
    action: str  # initiate, update, remove or claim
    name: str
    labels: tuple[int, ...]


class SimulatedRouter:
    """Like FRR, it enforces neither its depth nor delegation, and keeps its paths between sessions.

    Also like FRR, it does not report that it has emptied a path, and asks for it in its next session.
    """

    def __init__(self, address: str, depth: int = 10, capabilities: int = 0x5, more: bytes = b"") -> None:
        """`more` has further TLVs for its Open."""
        self.address = address
        self.paths: dict[int, Lsp] = {}
        self.changes: list[Change] = []  # every one that the PCE asked for
        self.heard: list[tuple[int, dict[int, bytes]]] = []  # every other message: its type and objects
        self.manner = "obey"  # or "refuse", "pretend", "ignore" or "hang up on associations"
        self.answering = asyncio.Event()  # clear it to delay the answers
        self.answering.set()
        self._opening = opening(depth, capabilities=capabilities, more=more)
        self._numbers = itertools.count(1)
        self._writer: asyncio.StreamWriter | None = None

    async def connect(self, host: str, port: int) -> None:
        """Open a session and report every path. `session` is then the task that answers the PCE."""
        reader, self._writer = await asyncio.open_connection(host, port, local_addr=(self.address, 0))
        self.send(self._opening + message(KEEPALIVE))
        for number, path in self.paths.items():
            if path.labels:
                self.send(path.report(number, syncing=True))
        self.send(END_OF_SYNC)
        for number, path in self.paths.items():
            if not path.labels:
                self.send(path_request(number, self.address, path.endpoint, path.attributes))
        self.session = asyncio.create_task(self._answer_all(reader, self._writer))

    async def disconnect(self) -> None:
        if self._writer:
            self.session.cancel()
            self._writer.close()
            await asyncio.wait([self.session])

    def send(self, data: bytes) -> None:
        if self._writer and not self._writer.is_closing():
            self._writer.write(data)

    def add(self, path: Lsp, srp_id: int = 0) -> int:
        number = next(self._numbers)
        self.paths[number] = path
        self.send(path.report(number, srp_id))
        return number

    def lists(self) -> dict[str, tuple[int, ...]]:
        return {path.name: path.labels for path in self.paths.values()}

    async def _answer_all(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                kind, length = struct.unpack("!xBH", await reader.readexactly(4))
                objects = dict(objects_of(await reader.readexactly(length - 4)))
                if kind in (UPDATE, INITIATE):
                    await self._change(kind, objects)
                elif kind not in (OPEN, KEEPALIVE):
                    self.heard.append((kind, objects))
                if kind == CLOSE:
                    return

    async def _change(self, kind: int, objects: dict[int, bytes]) -> None:
        removing, srp_id = struct.unpack_from("!II", objects[_SRP])
        number = int.from_bytes(objects[_LSP][:4]) >> 12
        name = self.paths[number].name if number else objects[_LSP][8:].rstrip(b"\0").decode()
        labels = labels_of(objects.get(_ERO, b""))
        action = "update" if kind == UPDATE else "remove" if removing else "claim" if number else "initiate"
        self.changes.append(Change(action, name, labels))
        await self.answering.wait()
        if self.manner == "refuse":
            self.send(message(ERROR, item(_SRP, _numbered(srp_id)), item(_ERROR, bytes([0, 0, 24, 1]))))
        elif self.manner == "pretend" and number:
            self.send(self.paths[number].report(number, srp_id))
        elif self.manner == "hang up on associations" and _ASSOCIATION in objects:
            raise ConnectionError
        elif self.manner in ("pretend", "ignore"):
            return
        elif action == "remove":
            self.send(self.paths.pop(number).report(number, srp_id, removed=True))
        elif action == "initiate":
            self._initiate(name, labels, objects, srp_id)
        elif action == "claim":
            self.paths[number].delegated = True
            self.send(self.paths[number].report(number, srp_id))
        else:
            self.paths[number].labels = labels
            if labels:
                self.send(self.paths[number].report(number, srp_id))

    def _initiate(self, name: str, labels: tuple[int, ...], objects: dict[int, bytes], srp_id: int) -> None:
        for number, known in self.paths.items():
            if known.name == name:
                self.send(known.report(number, srp_id))
                return
        path = Lsp(name, socket.inet_ntoa(objects[_END_POINTS][4:]), labels)
        if _ASSOCIATION in objects:
            stated = dict(tlvs_of(objects[_ASSOCIATION][12:]))
            color, preference = stated[31][:4], stated[59]
            path.attributes = item(_ASSOCIATION, objects[_ASSOCIATION])
        else:
            stated = dict(tlvs_of(objects[_VENDOR][4:]))
            color, preference = stated[1], stated[3]
        path.color = int.from_bytes(color)
        path.preference = int.from_bytes(preference)
        self.add(path, srp_id)
