"""The settings of the pcep service."""

import ipaddress
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pathloom.errors import InputError

_MOST_KEY_BYTES = 80  # of TCP-MD5 in Linux


@dataclass(frozen=True)
class PcepSettings:
    """`pathloom serve` has a flag and a variable for each."""

    network: str = ""  # the live network to follow; without one, the port stays shut
    # The address that each router connects from, to its node id; "" is the node with that router id.
    routers: Mapping[str, str] = field(default_factory=dict)
    host: str = "127.0.0.1"
    port: int = 4189  # 0 takes a free one
    program: bool = False
    key: bytes = field(default=b"", repr=False)  # for TCP-MD5; without one, sessions are unsigned
    name: str = ""  # in its heartbeats; without one, its host name and address

    def __post_init__(self) -> None:
        if self.network and not self.routers:
            raise InputError("--pcep-router", "the PCE takes sessions only from listed routers: list them")
        if not self.network and (self.routers or self.program or self.key):
            raise InputError("--pcep-network", "name the live network that the routers are to follow")


def read_routers(listed: Iterable[str]) -> dict[str, str]:
    """`PcepSettings.routers`, from words of the form NODE=ADDRESS or ADDRESS."""
    routers: dict[str, str] = {}
    nodes: set[str] = set()
    for word in listed:
        node, _, text = word.rpartition("=")
        try:
            address = str(ipaddress.ip_address(text))
        except ValueError:
            raise InputError("--pcep-router", f"{word!r} is neither an IP address nor NODE=ADDRESS") from None
        if address in routers or (node and node in nodes):
            raise InputError("--pcep-router", f"{address if address in routers else node} is listed twice")
        routers[address] = node
        nodes.add(node)
    return routers


def read_key(file: Path, flag: str = "--pcep-key-file") -> bytes:
    """`PcepSettings.key`: the file's one line."""
    try:
        with file.open("rb") as stream:
            lines = stream.read(2 * _MOST_KEY_BYTES).splitlines()
    except OSError as error:
        raise InputError(flag, f"cannot read {file}: {error.strerror}") from None
    if len(lines) != 1 or not 0 < len(lines[0]) <= _MOST_KEY_BYTES:
        raise InputError(flag, f"{file} must hold one line of 1 to {_MOST_KEY_BYTES} bytes")
    return lines[0]
