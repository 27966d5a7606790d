"""What a feed reads: here, the output of FRR's vtysh, from a command or a file."""

import io
import shlex
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.readers.routers.frr import read_frr
from pathloom.formats.readers.routers.topology import View
from pathloom.formats.syntax.source import Source as Text
from pathloom.v1.network_pb2 import Network

_COMMAND_SECONDS = 30


@dataclass(frozen=True)
class Reading:
    network: Network
    view: View
    notes: list[str]
    incomplete: bool = False  # routers may be missing that are there


class Source(Protocol):
    name: str  # for messages

    def read(self) -> Reading:
        """The same object while nothing changes. An InputError is a fault of the feed, not an outage."""

    def wait(self, seconds: float) -> None:
        """Pause until the next reading, or until there is news."""


class FrrSource:
    def __init__(self, name: str, fetch: Callable[[], bytes]) -> None:
        self.name = name
        self._fetch = fetch
        self._last: tuple[bytes, Reading] | None = None

    def read(self) -> Reading:
        dump = self._fetch()
        if not self._last or dump != self._last[0]:
            try:
                text = Text(self.name, io.TextIOWrapper(io.BytesIO(dump), "utf-8-sig").read())
            except UnicodeDecodeError as error:
                raise InputError(self.name, f"is not UTF-8 at byte {error.start:,}") from None
            draft = Draft()
            view = read_frr(text, draft, tolerant=True)
            self._last = dump, Reading(draft.network, view, draft.take_notes(self.name))
        return self._last[1]

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)


def file_source(file: Path) -> FrrSource:
    def fetch() -> bytes:
        try:
            return file.read_bytes()
        except OSError as error:
            raise InputError(str(file), f"cannot be read: {error.strerror}") from None

    return FrrSource(str(file), fetch)


def command_source(command: str) -> FrrSource:
    """The command is split as a shell would split it, but no shell runs it."""
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise InputError("--command", str(error).lower()) from None
    if not words:
        raise InputError("--command", "is empty")

    def fetch() -> bytes:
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

    return FrrSource("the command's output", fetch)
