"""Six FRR routers that run IS-IS with TE and segment routing, and call two PCEs over a management network.

r1 --- r2 === r3        A ring, with two links from r2 to r3, the chords r1-r4 and r3-r6, and a LAN that
|             |         joins r2 and r5. The chord r1-r4 is the IGP's way between its ends, but is
r6 --- r5 --- r4        narrow. r5 has an SRGB of its own, and r6 pushes only two labels.
"""

import json
from typing import Any, NamedTuple

from lab.machine import Machine, wait_for
from lab.routers import Port, Routers
from pathloom.v1.network_pb2 import Network

PCE_ADDRESSES = ("192.0.2.254", "192.0.2.253")  # the preferred one first
BRIDGE = "management"
PCEP_KEY = "only-for-the-lab"  # signs the sessions with TCP-MD5
SHOW_TOPOLOGY = (
    "show isis mpls-te database json",
    "show isis database detail",
    "show isis hostname",
    "show ip route isis json",
)
SHALLOW = "r6"
SHALLOW_DEPTH = 2
_DAEMONS = ("zebra", "staticd", "isisd", "pathd")
# Adjacencies that form soon and outlast a busy machine, by hellos too small to be taken for pings.
_HELLOS = " isis hello-interval 1\n isis hello-multiplier 60\n no isis hello padding\n"
_LAN_METRIC = 17


class Wire(NamedTuple):
    low: int  # router numbers
    high: int
    metric: int
    capacity: int = 10_000  # Mb/s


NUMBERS = range(1, 7)
WIRES = (
    Wire(1, 2, 10),
    Wire(2, 3, 10),
    Wire(2, 3, 10),
    Wire(3, 4, 10),
    Wire(4, 5, 12),
    Wire(5, 6, 12),
    Wire(1, 6, 12),
    Wire(1, 4, 15, 1000),
    Wire(3, 6, 17),
)
# They share no wire: isisd 8.4 was seen to route over the LAN to a neighbour that had a cheaper one.
LAN_PORTS = tuple(Port(f"r{number}", "lan", f"10.0.99.{number}/24") for number in (2, 5))
_PAIRS = tuple(
    (
        Port(f"r{wire.low}", f"wire{index}", f"10.0.{index}.{wire.low}/24"),
        Port(f"r{wire.high}", f"wire{index}", f"10.0.{index}.{wire.high}/24"),
    )
    for index, wire in enumerate(WIRES)
)
NARROW = _PAIRS[WIRES.index(min(WIRES, key=lambda wire: wire.capacity))]
# By IP address.
PORTS = {port.address.partition("/")[0]: port for port in (*LAN_PORTS, *(p for pair in _PAIRS for p in pair))}


def router_id(number: int) -> str:
    return f"10.255.0.{number}"


def management_address(number: int) -> str:
    return f"192.0.2.{number}"


def customer_address(number: int) -> str:
    """An address behind a router, which IS-IS does not announce: only a policy leads there."""
    return f"198.51.100.{number}"


def inventory() -> Network:
    """The network as its operator has written it down."""
    network = Network()
    for number in NUMBERS:
        name = f"r{number}"
        node = network.nodes.add(id=name, router_id=router_id(number), sid_index=number)
        node.max_sid_depth = SHALLOW_DEPTH if name == SHALLOW else 6
        node.srgb.add(first=30000 if number == 5 else 16000, size=8000)
    for wire, (near, far) in zip(WIRES, _PAIRS, strict=True):
        link = network.links.add(id=near.interface, capacity=wire.capacity, metric=wire.metric)
        link.delay = wire.metric / 10
        link.source, link.source_interface, link.source_address = near.router, near.interface, near.address
        link.target, link.target_interface, link.target_address = far.router, far.interface, far.address
    network.nodes.add(id="lan:shared")
    for port in LAN_PORTS:
        link = network.links.add(id=f"{port.router}-lan", target="lan:shared", capacity=10_000, delay=0.1)
        link.source, link.source_interface, link.source_address = port.router, port.interface, port.address
        link.metric = _LAN_METRIC
        link.reverse_metric = 0
    return network


class Backbone:
    def __init__(self, machine: Machine) -> None:
        """Wire the routers, and join them to a new bridge, `BRIDGE`. No daemon runs yet."""
        loopbacks = {f"r{number}": router_id(number) for number in NUMBERS}
        bridged = [(port, "lan") for port in LAN_PORTS]
        bridged += [(Port(f"r{n}", "pce", f"{management_address(n)}/24"), BRIDGE) for n in NUMBERS]
        self.routers = Routers(machine, loopbacks, _PAIRS, bridged)
        machine.run("\n".join(f"ip -n r{n} address add {customer_address(n)}/32 dev pce" for n in NUMBERS))
        # The kernel takes up to a second to say so, and isisd would announce no TE data for the others.
        wait_for("the links", lambda: all(each["operstate"] == "UP" for each in self._links().values()), 60)

    def start(self, router: str, configuration: str) -> None:
        """Start the daemons bare, and load the configuration as FRR's own start-up does."""
        self.routers.start(router, dict.fromkeys(_DAEMONS, f"hostname {router}"))
        ports = [port for port in PORTS.values() if port.router == router]
        hellos = [f"interface {port.interface}\n{_HELLOS}exit\n" for port in ports]
        # isisd 8.4 drops a router from its TE database along with the LAN's old LSP, and can crash then. So
        # the first on the LAN stays its designated router.
        priority = "interface lan\n isis priority 127\nexit\n" if router == LAN_PORTS[0].router else ""
        self.routers.configure(router, configuration + "".join(hellos) + priority)

    def cut(self, port: Port) -> None:
        self.routers.run(port.router, f"ip link set {port.interface} down")

    def policies(self, router: str) -> str:
        return self.routers.vtysh(router, "show sr-te policy")

    def bytes_sent(self) -> dict[Port, int]:
        """By each port, so far."""
        return {port: link["stats64"]["tx"]["bytes"] for port, link in self._links().items()}

    def _links(self) -> dict[Port, Any]:
        script = "\n".join(f"ip -n r{number} -json -statistics link" for number in NUMBERS)
        shown = {
            (f"r{number}", link["ifname"]): link
            for number, line in zip(NUMBERS, self.routers.machine.run(script).splitlines(), strict=True)
            for link in json.loads(line)
        }
        return {port: shown[port.router, port.interface] for port in PORTS.values()}
