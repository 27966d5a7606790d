"""A server on loopback for a benchmark to call."""

import contextlib
import json
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Served:
    address: str
    pid: int

    def resident_mib(self) -> float:
        """Of the server and its workers together."""
        children = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        pages = sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in (self.pid, *children))
        return pages * 4096 / 2**20


@contextlib.contextmanager
def served(*words: str, env: dict[str, str] | None = None) -> Iterator[Served]:
    """`pathloom serve WORDS...` on free ports, once it is warm. It logs every call, as in production."""
    command = [sys.executable, "-m", "pathloom.cli", "serve", "--port", "0", "--metrics-port", "0", *words]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stderr=subprocess.PIPE, cwd=folder, env=env) as process,
    ):
        try:
            assert process.stderr
            address = next(json.loads(line)["address"] for line in process.stderr if b'"serving"' in line)
            threading.Thread(target=process.stderr.read, daemon=True).start()
            yield Served(address, process.pid)
        finally:
            process.terminate()
