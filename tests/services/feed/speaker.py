"""A BGP-LS speaker for tests and benchmarks, written from RFC 4271, 4760, 9552 and 9085."""

import contextlib
import socket
import struct
import threading
from ipaddress import ip_address, ip_network

AS = 65000
ISIS, OSPF = 2, 3
_OPEN, _UPDATE, _KEEPALIVE = 1, 2, 4
_FAMILY = struct.pack("!HB", 16388, 71)


def tlv(kind, value):
    return struct.pack("!HH", kind, len(value)) + value


def message(kind, body=b""):
    return b"\xff" * 16 + struct.pack("!HB", 19 + len(body), kind) + body


def _descriptor(kind, router, protocol):
    """A router is a number, and a pseudonode a pair of its designated router and a circuit."""
    number, *circuit = router if isinstance(router, tuple) else (router,)
    size, circuit_size = (4, 4) if protocol == OSPF else (6, 1)
    igp_id = number.to_bytes(size) + b"".join(each.to_bytes(circuit_size) for each in circuit)
    return tlv(kind, tlv(512, AS.to_bytes(4)) + tlv(515, igp_id))


def _nlri(kind, protocol, router, rest=b""):
    return tlv(kind, bytes([protocol]) + bytes(8) + _descriptor(256, router, protocol) + rest)


def loopback(router):
    return str(ip_address("10.255.0.0") + router)


def node(router, name="", *, overloaded=False, srgb=((16000, 8000),), depth=8, protocol=ISIS):
    """A route, as its NLRI and its attributes."""
    blocks = b"".join(size.to_bytes(3) + tlv(1161, first.to_bytes(3)) for first, size in srgb)
    attributes = tlv(266, bytes([2, 3, 1, depth])) + tlv(1024, bytes([0x80 * overloaded]))
    attributes += tlv(1026, (name or f"r{router}").encode()) + tlv(1028, ip_address(loopback(router)).packed)
    return _nlri(1, protocol, router), attributes + tlv(1034, b"\x80\x00" + blocks)


def prefix(router, text, sids=(), protocol=ISIS):
    """`sids` are pairs of an algorithm and an index."""
    subnet = ip_network(text)
    reach = bytes([subnet.prefixlen]) + subnet.network_address.packed[: -(-subnet.prefixlen // 8)]
    attributes = tlv(1155, (10).to_bytes(4))
    for algorithm, index in sids:
        attributes += tlv(1158, bytes([0x40, algorithm, 0, 0]) + index.to_bytes(4))
    return _nlri(3, protocol, router, tlv(265, reach)), attributes


def link(near, far, local=None, remote=None, *, metric=10, gbps=10, more=b"", protocol=ISIS):
    """One direction. The ends are addresses, or the numbers of unnumbered interfaces."""
    rest = _descriptor(257, far, protocol)
    if isinstance(local, int):
        rest += tlv(258, local.to_bytes(4) + remote.to_bytes(4))
    else:
        rest += b"".join(
            tlv(kind, ip_address(end).packed) for kind, end in ((259, local), (260, remote)) if end
        )
    attributes = tlv(1089, struct.pack("!f", gbps * 1.25e8)) if gbps else b""
    attributes += tlv(1095, metric.to_bytes(2 if protocol == OSPF else 3))
    return _nlri(2, protocol, near, rest), attributes + more


def adjacency_sid(label, flags=0x30):
    return tlv(1099, bytes([flags, 0, 0, 0]) + label.to_bytes(3))


def router(number, **more):
    """Its node and its loopback, whose SID's index is its number."""
    protocol = more.get("protocol", ISIS)
    return [node(number, **more), prefix(number, f"{loopback(number)}/32", [(0, number)], protocol)]


def _attribute(flags, kind, value):
    return struct.pack("!BBH", flags | 0x10, kind, len(value)) + value


def _update(attributes):
    return message(_UPDATE, struct.pack("!HH", 0, len(attributes)) + attributes)


def announcement(route):
    nlri, attributes = route
    usual = _attribute(0x40, 1, b"\0") + _attribute(0x40, 2, b"") + _attribute(0x40, 5, (100).to_bytes(4))
    reach = _attribute(0x80, 14, _FAMILY + b"\x04\x7f\0\0\x01\0" + nlri)
    return _update(reach + usual + _attribute(0x80, 29, attributes))


def withdrawal(*routes):
    """Of no routes, it is the End-of-RIB."""
    return _update(_attribute(0x80, 15, _FAMILY + b"".join(nlri for nlri, _ in routes)))


def table(routes):
    return b"".join(map(announcement, routes)) + withdrawal()


class Speaker:
    """Listens at a loopback address, for one session at a time."""

    def __init__(self, address="127.0.0.1"):
        self._listener = socket.create_server((address, 0))
        self._listener.settimeout(120)
        self.address, self.port = self._listener.getsockname()
        self.updates = []  # the bodies of those that it was sent
        self._session = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.hang_up()
        self._listener.close()

    def accept(self):
        self.open(self._listener.accept()[0])

    def open(self, session):
        """Returns whether the peer has answered with its own Open."""
        self._session = session
        capabilities = bytes([1, 4]) + _FAMILY[:2] + b"\0" + _FAMILY[2:] + bytes([65, 4]) + AS.to_bytes(4)
        parameters = bytes([2, len(capabilities)]) + capabilities
        # A hold time of 0 asks for no keepalives.
        fixed = struct.pack("!BHH4sB", 4, AS, 0, bytes([192, 0, 2, 1]), len(parameters))
        session.sendall(message(_OPEN, fixed + parameters) + message(_KEEPALIVE))
        stream = session.makefile("rb")
        header = stream.read(19)
        if header[18:] != bytes([_OPEN]):
            return False
        stream.read(int.from_bytes(header[16:18]) - 19)
        self._reader = threading.Thread(target=self._read, args=[stream], daemon=True)
        self._reader.start()
        return True

    @property
    def has_ended(self):
        return not self._reader.is_alive()

    def send(self, data):
        self._session.sendall(data)

    def hang_up(self):
        if session := self._session:
            self._session = None
            with session, contextlib.suppress(OSError):
                session.shutdown(socket.SHUT_RDWR)

    def _read(self, stream):
        with stream, contextlib.suppress(OSError):
            while len(header := stream.read(19)) == 19:
                body = stream.read(int.from_bytes(header[16:18]) - 19)
                if header[18] == _UPDATE:
                    self.updates.append(body)
