"""Runs ExaBGP, which speaks BGP for the feed. It has no route to announce, and takes no commands."""

import base64
import contextlib
import os
import pwd
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address
from pathlib import Path
from typing import IO

BGP_PORT = 179
_HOLD_SECONDS = 30
_STOP_SECONDS = 5


@dataclass(frozen=True)
class BgpSettings:
    peers: dict[IPv4Address | IPv6Address, int]  # with their ports
    local_as: int
    peer_as: int
    router_id: IPv4Address
    address: IPv4Address | IPv6Address | None = None  # to connect from, or to listen at
    listen: int | None = None  # the port at which to wait for the peers, in place of calling them
    password: str = field(default="", repr=False)  # for TCP MD5 (RFC 2385)


def configuration(settings: BgpSettings, relay: Path) -> str:
    """ExaBGP's. It closes a connection from any address but a listed peer's."""
    shared = [f"router-id {settings.router_id};", f"local-as {settings.local_as};"]
    shared += [f"peer-as {settings.peer_as};", f"hold-time {_HOLD_SECONDS};"]
    shared += ["adj-rib-in false;", "family { bgp-ls bgp-ls; }"]
    shared.append("api { processes [ feed ]; neighbor-changes; receive { parsed; update; } }")
    if settings.address:
        shared.append(f"local-address {settings.address};")
    if settings.password:
        shared += [
            f'md5-password "{base64.b64encode(settings.password.encode()).decode()}";',
            "md5-base64 true;",
        ]
    blocks = [f'process feed {{\n run /bin/sh "{relay}";\n encoder json;\n}}']
    for peer, port in settings.peers.items():
        reach = ["passive true;", f"listen {settings.listen};"] if settings.listen else [f"connect {port};"]
        blocks.append("\n ".join([f"neighbor {peer} {{", *shared, *reach]) + "\n}")
    return "\n".join(blocks) + "\n"


@dataclass(frozen=True)
class Exabgp:
    process: "subprocess.Popen[bytes]"
    messages: IO[bytes]  # one line of JSON each; they end when ExaBGP does
    log: Path

    def last_words(self) -> str:
        return " ".join(self.log.read_text(errors="replace").split())[-300:]


@contextlib.contextmanager
def running_exabgp(settings: BgpSettings) -> Iterator[Exabgp]:
    """ExaBGP ends with the block, or with this process."""
    with tempfile.TemporaryDirectory(prefix="pathloom-feed-") as name:
        folder = Path(name)
        # ExaBGP writes only to a child of its own. That inherits its standard error, which leads here.
        # The shell stays, since ExaBGP takes the end of a child's standard output for its death.
        (folder / "relay").write_text("cat >&2\nexit\n")
        (folder / "exabgp.conf").write_text(configuration(settings, folder / "relay"))
        variables = {"api_cli": "false", "api_ack": "false", "api_terminate": "true", "daemon_drop": "false"}
        variables |= {"daemon_user": _user(), "log_level": "ERROR", "log_short": "true", "tcp_bind": ""}
        with (folder / "log").open("wb") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", __name__, "server", str(folder / "exabgp.conf")],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=subprocess.PIPE,
                env=os.environ | {f"exabgp_{key}": value for key, value in variables.items()},
                start_new_session=True,  # Ctrl-C is for the feed
            )
        assert process.stdin and process.stderr
        try:
            yield Exabgp(process, process.stderr, folder / "log")
        finally:
            process.stdin.close()
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _user() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return "nobody"


def _end_with_the_feed() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    sys.stderr = sys.stdout  # to the log: the descriptor is the relay's alone
    threading.Thread(target=_end_with_the_feed, daemon=True).start()
    runpy.run_module("exabgp", run_name="__main__")
