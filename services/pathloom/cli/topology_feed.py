"""`pathloom live follow`: reads a dump of the TE database again and again, and reports each change."""

import shlex
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pathloom.cli.output import warn
from pathloom.errors import (
    DeadlineError,
    ExhaustedError,
    InputError,
    InternalError,
    UnavailableError,
)
from pathloom.formats.readers.routers.frr_ted import network_from_ted
from pathloom.v1.network_pb2 import Network

_COMMAND_SECONDS = 30
# These may pass by themselves, so the same topology is sent again.
_PASSING = (UnavailableError, DeadlineError, ExhaustedError, InternalError)


@dataclass(frozen=True)
class Source:
    name: str  # for messages
    read: Callable[[], bytes]


def file_source(file: Path) -> Source:
    def read() -> bytes:
        try:
            return file.read_bytes()
        except OSError as error:
            raise InputError(str(file), f"cannot be read: {error.strerror}") from None

    return Source(str(file), read)


def command_source(command: str) -> Source:
    """The command is split as a shell would split it, but no shell runs it."""
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise InputError("--command", str(error).lower()) from None
    if not words:
        raise InputError("--command", "is empty")

    def read() -> bytes:
        try:
            ended = subprocess.run(
                words, stdin=subprocess.DEVNULL, capture_output=True, timeout=_COMMAND_SECONDS
            )
        except OSError as error:
            raise InputError("--command", f"{words[0]} cannot be run: {error.strerror}") from None
        except subprocess.TimeoutExpired:
            raise InputError("--command", f"did not end within {_COMMAND_SECONDS} s") from None
        if ended.returncode:
            said = (ended.stderr or ended.stdout).decode(errors="replace").strip().rpartition("\n")[2][:200]
            raise InputError("--command", f"exited with {ended.returncode}: {said}".removesuffix(": "))
        return ended.stdout

    return Source("the command's output", read)


class Feed:
    """A dump that cannot be read changes nothing: it is a fault of the feed, not an outage."""

    def __init__(self, source: Source, capacity: float | None, send: Callable[[Network], None]) -> None:
        self._source = source
        self._capacity = capacity  # Mb/s, for links that state none
        self._send = send
        self._dump: bytes | None = None
        self._seen = Network()  # in that dump
        self._accepted = Network()  # the last whole topology that the network took
        self._sent: Network | None = None
        self._notes: set[str] = set()

    def poll(self) -> None:
        if (dump := self._source.read()) != self._dump:
            self._seen = self._parse(dump)
            self._dump = dump
        try:
            self._report(self._seen)
        except InputError:
            # A change that the network refuses must not keep failures from it.
            if (survivors := _still_seen(self._accepted, self._seen)).links:
                self._report(survivors)
            raise
        self._accepted = self._seen

    def run(self, seconds: float) -> None:
        """Poll without end. A fault is told once, and so is its end."""
        fault = ""
        while True:
            started = time.monotonic()
            try:
                self.poll()
            except (InputError, *_PASSING) as error:
                if str(error) != fault:
                    warn(f"not applied: {error}")
                fault = str(error)
            else:
                if fault:
                    warn("the feed works again")
                fault = ""
            time.sleep(max(started + seconds - time.monotonic(), 0))

    def _report(self, network: Network) -> None:
        if network == self._sent:
            return
        try:
            self._send(network)
        except _PASSING:
            self._sent = None  # it may have been applied
            raise
        self._sent = network

    def _parse(self, dump: bytes) -> Network:
        network, notes = network_from_ted(dump.decode(errors="replace"), self._source.name)
        for note in notes:
            if note not in self._notes:
                self._notes.add(note)
                warn(note)
        if self._capacity is not None:
            for link in network.links:
                if not link.HasField("capacity"):
                    link.capacity = self._capacity
        return network


def _still_seen(earlier: Network, seen: Network) -> Network:
    nodes = {node.id for node in seen.nodes}
    links = {link.id for link in seen.links}
    return Network(
        nodes=[node for node in earlier.nodes if node.id in nodes],
        links=[link for link in earlier.links if link.id in links],
    )
