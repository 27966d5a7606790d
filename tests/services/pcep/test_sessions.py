"""A router that breaks the protocol gets the proper PCErr or Close, and loses only its own session."""

import asyncio
import socket
import struct

import pytest

from lab import simulated_router as sim
from pathloom.errors import UnavailableError
from pathloom.pcep import listener
from pathloom.pcep.pce import Pce
from pathloom.pcep.protocol.session import Session, Timers
from pathloom.rpc.pcep_settings import PcepSettings
from pathloom.v1 import pcep_pb2
from tests.services.pcep.rig import ADDRESSES, Rig, asynchronous, labels, plan, until

KEEPALIVE = sim.message(sim.KEEPALIVE)
HELLO = sim.opening() + KEEPALIVE
PATH = sim.Lsp("own", ADDRESSES["c"], (16002,), delegated=False)
REQUEST = sim.path_request(1, ADDRESSES["b"], ADDRESSES["c"])
LSP = sim.item(32, struct.pack("!I", 1 << 12))


def open_with(*tlvs):
    return sim.message(sim.OPEN, sim.item(1, bytes([0x20, 30, 120, 0]) + b"".join(tlvs)))


def report_with(*objects):
    return HELLO + sim.message(sim.REPORT, *objects)


async def exchange(rig, data, address=ADDRESSES["b"]):
    """All that the PCE says before it hangs up, as (message type, body of its last object)."""
    reader, writer = await asyncio.open_connection("127.0.0.1", rig.port, local_addr=(address, 0))
    writer.write(data)
    stream = await asyncio.wait_for(reader.read(), 30)
    writer.close()
    said = []
    while stream:
        kind, length = struct.unpack_from("!xBH", stream)
        said.append((kind, [b"", *dict(sim.objects_of(stream[4:length])).values()][-1]))
        stream = stream[length:]
    return said


def complaints(said):
    words = {sim.ERROR: "PCErr {}/{}", sim.CLOSE: "Close {1}", sim.NOTIFICATION: "PCNtf {}/{}"}
    return ", ".join(words[kind].format(*body[2:4]) for kind, body in said if kind in words)


FAULTS = {
    "no Open": (b"", "PCErr 1/2"),
    "no Keepalive": (sim.opening(), "PCErr 1/7"),
    "another protocol": (b"GET / HTTP/1.1\r\n\r\n", "PCErr 1/1"),
    "a report before the Open": (sim.END_OF_SYNC, "PCErr 1/1"),
    "no segment routing": (open_with(sim.tlv(16, bytes(4))), "PCErr 21/2"),
    "no SR capability": (open_with(sim.tlv(34, bytes([0, 0, 0, 1, 1, 0, 0, 0]))), "PCErr 10/12"),
    "no setup type": (open_with(sim.tlv(34, bytes(4))), "PCErr 10/11"),
    "two OPEN objects": (sim.message(sim.OPEN, 2 * sim.opening()[4:]), "PCErr 1/1"),
    "an empty OPEN object": (sim.message(sim.OPEN, sim.item(1, b"")), "PCErr 1/1"),
    "two CLOSE objects": (HELLO + sim.message(sim.CLOSE, 2 * sim.item(15, bytes([0, 0, 0, 1]))), ""),
    "a depth of 0": (sim.opening(depth=0), "PCErr 10/21"),
    "a second Open": (HELLO + sim.opening(), "PCErr 1/1, Close 3"),
    "silence": (sim.opening(dead_timer=1) + KEEPALIVE, "Close 2"),
    "a stalled message": (HELLO + PATH.report(1)[:20], "Close 3"),
    "a stalled header": (HELLO + b"\x20", "Close 3"),
    "an oversized message": (HELLO + struct.pack("!BBH", 0x20, sim.REPORT, 65532) + bytes(65528), "Close 3"),
    "a length of 0": (HELLO + bytes([0x20, 2, 0, 0]), "Close 3"),
    "an object of length 0": (report_with(bytes([32, 0x10, 0, 0])), "PCErr 10/11, Close 3"),
    "a report without LSP": (report_with(sim.item(7, b"")), "PCErr 6/8, Close 3"),
    "a report without ERO": (report_with(LSP), "PCErr 6/9, Close 3"),
    "a report without name": (report_with(LSP, sim.item(7, b"")), "PCErr 10/8, Close 3"),
    "a report of a stateless router": (
        open_with(sim.tlv(26, bytes([0, 0, 0, 5]))) + KEEPALIVE + PATH.report(1),
        "PCErr 19/5, Close 3",
    ),
    "a request without ends": (HELLO + sim.message(sim.REQUEST, REQUEST[4:24]), "PCErr 6/3, Close 3"),
    "a request for RSVP": (HELLO + REQUEST[:23] + b"\0" + REQUEST[24:], "PCErr 21/1, Close 3"),
    "a bandwidth of NaN": (
        HELLO + sim.path_request(1, "1.1.1.1", "2.2.2.2", sim.bandwidth(float("nan"))),
        "PCErr 10/11, Close 3",
    ),
    "unknown messages": (HELLO + 5 * sim.message(99), 4 * "PCErr 2/0, " + "Close 5"),
    "too many paths": (
        HELLO + b"".join(sim.Lsp(f"p{n}", "1.1.1.1", ()).report(n) for n in range(1, 8)),
        "PCNtf 4/1, Close 1",
    ),
}


@asynchronous
async def test_a_fault_ends_that_session_alone(monkeypatch):
    monkeypatch.setattr(listener, "MOST_PATHS", 5)
    async with Rig(plan({"x": "ab"}), opening=0.5, message=0.5).running("a") as rig:
        for name, (data, expected) in FAULTS.items():
            assert complaints(await exchange(rig, data)) == expected, name
            await until(lambda: rig.router("b").session == pcep_pb2.SESSION_STATE_DOWN)
            assert "internal" not in rig.router("b").reason, name
        await rig.publish(plan({"x": "acb"}))
        await rig.in_step()
        assert rig.changes() == {"a": [("initiate", labels("ab")), ("update", labels("acb"))]}


@asynchronous
async def test_only_listed_routers_get_a_session_and_only_one():
    async with Rig(plan({})).running("a") as rig:
        assert await exchange(rig, b"", "127.0.0.99") == []
        assert complaints(await exchange(rig, b"", ADDRESSES["a"])) == "PCErr 9/1"
        assert rig.router("a").session == pcep_pb2.SESSION_STATE_UP


@asynchronous
async def test_an_error_names_the_request_at_fault():
    async with Rig(plan({})).running("b") as rig:
        router = rig.routers["b"]
        router.send(sim.message(sim.REQUEST, REQUEST[4:24]))
        await until(lambda: router.heard)
        assert router.heard[0] == (sim.ERROR, {2: REQUEST[8:24], 13: bytes([0, 0, 6, 3])})


@asynchronous
async def test_with_a_key_only_signed_connections_are_answered():
    async def first_bytes(port, key):
        with socket.socket() as router:
            router.setblocking(False)
            if key:
                pce = struct.pack("=H2x4s120x", socket.AF_INET, socket.inet_aton("127.0.0.1"))
                router.setsockopt(socket.IPPROTO_TCP, 14, pce + struct.pack("=2xH4x80s", len(key), key))
            await asyncio.get_running_loop().sock_connect(router, ("127.0.0.1", port))
            return await asyncio.get_running_loop().sock_recv(router, 2)

    pce = Pce(PcepSettings("core", {"127.0.0.1": ""}, port=0, key=b"right"), Rig(plan({})).live)
    async with pce.running():
        port = int(pce.address.rpartition(":")[2])
        for key in (b"", b"wrong"):
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(first_bytes(port, key), 0.3)
        assert await asyncio.wait_for(first_bytes(port, b"right"), 30) == bytes([0x20, sim.OPEN])


@asynchronous
async def test_the_timers_that_a_router_proposes_are_taken_and_kept():
    as_frr_has_it = sim.item(1, bytes([0x20, 1, 4, 0]) + sim.tlv(34, bytes([0, 0, 0, 1, 1, 0, 0, 0])))
    proposal = sim.message(sim.ERROR, sim.item(13, bytes([0, 0, 1, 4])), as_frr_has_it)
    async with Rig(plan({})).running("") as rig:
        said = await exchange(rig, sim.opening(dead_timer=2) + proposal + KEEPALIVE)
    assert [tuple(body[1:3]) for kind, body in said if kind == sim.OPEN] == [(30, 120), (1, 4)]
    assert [kind for kind, _ in said[:4]] == [sim.OPEN, sim.KEEPALIVE, sim.OPEN, sim.KEEPALIVE]


@asynchronous
async def test_messages_may_arrive_a_byte_at_a_time():
    async with Rig(plan({})).running("b") as rig:
        for byte in PATH.report(1):
            rig.routers["b"].send(bytes([byte]))
            await asyncio.sleep(0.001)
        await rig.reaches("own", "FOREIGN")


@asynchronous
async def test_a_taken_port_is_a_clear_error():
    async with Rig(plan({})).running("") as rig:
        rival = Pce(PcepSettings("core", {"127.0.0.1": ""}, port=rig.port), rig.live)
        with pytest.raises(UnavailableError, match=f"cannot listen for PCEP on 127.0.0.1:{rig.port}"):
            await rival.running().__aenter__()


@asynchronous
async def test_a_router_that_stops_reading_is_dropped():
    ours, theirs = socket.socketpair()
    with theirs:
        session = Session(*await asyncio.open_connection(sock=ours), Timers())
        theirs.sendall(HELLO)

        def flood(_):
            for _ in range(4000):
                session.send(bytes(1000))

        assert await asyncio.wait_for(session.run(0, flood, print), 30) == "the router stopped reading"
