"""FRR routers, each in a network namespace of a `Machine`, wired by veth pairs."""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from lab.machine import Machine

# Room for a stack of labels on a full-sized packet.
_MTU = 1600
_OPTIONS = {"pathd": "-M pathd_pcep"}
# Once a LAN's LSP has been refreshed, isisd 8.4 reads a TE edge that it has freed, and may free it again.
# That is much rarer if freed memory is overwritten.
_ENVIRONMENT = {"isisd": "GLIBC_TUNABLES=glibc.malloc.perturb=165:glibc.malloc.tcache_count=0"}


@dataclass(frozen=True)
class Port:
    router: str
    interface: str
    address: str  # with its prefix length


class Routers:
    """Names become namespaces and folders of the machine, and go when it goes."""

    def __init__(
        self,
        machine: Machine,
        loopbacks: Mapping[str, str],
        wires: Iterable[tuple[Port, Port]],
        bridged: Iterable[tuple[Port, str]] = (),
    ) -> None:
        """Make a namespace for each router, with its loopback address, and wire them. No daemon runs yet.

        Each port of `bridged` is joined to the named bridge, which is made too.
        """
        self.machine = machine
        settings = {"ipv4/ip_forward": 1, "ipv4/conf/all/rp_filter": 0, "ipv4/conf/default/rp_filter": 0}
        if machine.has_mpls:
            # zebra looks for MPLS once, when it starts.
            settings |= {"mpls/platform_labels": 2**20 - 1, "mpls/conf/lo/input": 1}
        pairs = []
        ports = []
        for near, far in wires:
            pairs.append(f"link add {_end(near)} type veth peer {_end(far)}")
            ports += [near, far]
        bridges = set()
        for port, bridge in bridged:
            if bridge not in bridges:
                bridges.add(bridge)
                pairs.append(f"link add name {bridge} up mtu {_MTU} type bridge mcast_snooping 0")
            outer = f"name {port.router}-{port.interface} up mtu {_MTU} master {bridge}"
            pairs.append(f"link add {outer} type veth peer {_end(port)}")
            ports.append(port)
        commands = {name: ["link set lo up", f"address add {at}/32 dev lo"] for name, at in loopbacks.items()}
        own_settings = {name: dict(settings) for name in loopbacks}
        for port in ports:
            commands[port.router].append(f"address add {port.address} dev {port.interface}")
            commands[port.router].append(f"link set {port.interface} up")
            if machine.has_mpls:
                own_settings[port.router][f"mpls/conf/{port.interface}/input"] = 1
        script = [ip_batch([*(f"netns add {name}" for name in loopbacks), *pairs])]
        for name in loopbacks:
            writes = [f"echo {value} >/proc/sys/net/{key}" for key, value in own_settings[name].items()]
            script.append(_inside(name, "\n".join([*writes, ip_batch(commands[name])])))
        machine.run("\n".join(script))

    def run(self, router: str, script: str) -> str:
        """What a shell script prints in the router's namespace."""
        return self.machine.run(_inside(router, script))

    def start(self, router: str, daemons: Mapping[str, str]) -> None:
        """Start daemons such as "zebra" and "staticd" in this order, each with its configuration."""
        home = _home(router)
        script = [f"install -d -o frr -g frr /run/frr {home}"]
        for daemon, configuration in daemons.items():
            files = f"-f {home}/{daemon}.conf -i {home}/{daemon}.pid --log file:{home}/{daemon}.log"
            script.append(f"printf '%s\\n' {shlex.quote(configuration)} >{home}/{daemon}.conf")
            script.append(
                f"{_ENVIRONMENT.get(daemon, '')} /usr/lib/frr/{daemon} -d -N {router} -P 0"
                f" {files} {_OPTIONS.get(daemon, '')}"
                f" >{home}/{daemon}.out 2>&1 || {{ cat {home}/{daemon}.out; exit 1; }}"
            )
        self.run(router, "\n".join(script))

    def vtysh(self, router: str, *commands: str) -> str:
        return self.machine.run(vtysh_command(router, *commands))

    def configure(self, router: str, configuration: str) -> str:
        """Add to the running configuration, as `vtysh -f` does."""
        file = f"{_home(router)}/added.conf"
        return self.machine.run(
            f"printf '%s\\n' {shlex.quote(configuration)} >{file}\n{vtysh_command(router)} -f {file}"
        )


def vtysh_command(router: str, *commands: str) -> str:
    words = ["vtysh", "--vty_socket", _home(router)]
    return shlex.join(words + [word for command in commands for word in ("-c", command)])


def ip_batch(commands: Iterable[str]) -> str:
    """One run of `ip` for many commands: starting a process is slow in the guest."""
    return f"printf '%s\\n' {shlex.join(commands)} | ip -batch -"


def _end(port: Port) -> str:
    return f"name {port.interface} netns {port.router} mtu {_MTU}"


def _home(router: str) -> str:
    return f"/run/frr/{router}"


def _inside(router: str, script: str) -> str:
    return f"ip netns exec {router} sh -ec {shlex.quote(script)}"
