"""A throw-away PostgreSQL cluster on loopback, for benchmarks and tests."""

import contextlib
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psycopg


def find_binaries() -> Path | None:
    """The folder of `initdb`: on PATH, or where Debian puts it."""
    on_path = shutil.which("initdb")
    folders = [Path(on_path).parent] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    return folders[-1] if folders else None


def _lasting_port() -> int:
    """Below those that the kernel hands out, so that no connection takes it while the server is down."""
    while True:
        port = 20_000 + secrets.randbelow(10_000)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


class Cluster:
    """Has the default, durable settings, and asks for a password. Runs within a `with` block."""

    def __init__(self, binaries: Path) -> None:
        self.password = secrets.token_hex(12)
        self._binaries = binaries
        self._folder = Path(tempfile.mkdtemp(prefix="pathloom-postgres-"))
        # PostgreSQL refuses to run as root.
        self._user: dict[str, Any] = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}
        self._process: subprocess.Popen[bytes] | None = None
        self._port = _lasting_port()

    def __enter__(self) -> "Cluster":
        (self._folder / "password").write_text(self.password)
        if self._user:
            for path in (self._folder, self._folder / "password"):
                shutil.chown(path, **self._user)
        flags = [
            "-D",
            "data",
            "-U",
            "pathloom",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-E",
            "UTF8",
            "-N",
        ]
        subprocess.run(
            [self._binaries / "initdb", *flags],
            cwd=self._folder,
            check=True,
            capture_output=True,
            **self._user,
        )
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.crash()
        shutil.rmtree(self._folder)

    def url(self, database: str) -> str:
        return f"postgresql://pathloom:{self.password}@127.0.0.1:{self._port}/{database}"

    def new_database(self) -> str:
        """The URL of an empty database."""
        name = f"store_{secrets.token_hex(4)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def start(self) -> None:
        if self._process:
            return None
        command = [str(self._binaries / "postgres"), "-D", "data", "-h", "127.0.0.1", "-p", str(self._port)]
        give_up = time.monotonic() + 60
        while True:
            # It exits at once while anything of the crashed server still holds the port or the memory.
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    [*command, "-k", ""], cwd=self._folder, stderr=subprocess.DEVNULL, **self._user
                )
            try:
                return psycopg.connect(self.url("postgres")).close()
            except psycopg.OperationalError:
                if time.monotonic() > give_up:
                    raise
                time.sleep(0.05)

    @contextlib.contextmanager
    def frozen(self) -> Iterator[None]:
        """Its processes stand still, while the host goes on acknowledging packets."""
        assert self._process
        pid = self._process.pid
        os.kill(pid, signal.SIGSTOP)
        children = [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
        try:
            for child in children:
                os.kill(child, signal.SIGSTOP)
            yield
        finally:
            for stopped in (*children, pid):
                os.kill(stopped, signal.SIGCONT)

    def demote(self) -> None:
        """Start again as a standby, which serves reads only."""
        self.crash()
        (self._folder / "data" / "standby.signal").touch()
        self.start()

    def crash(self) -> None:
        """Stop at once with nothing flushed, so the next start recovers from the log."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()
            self._process = None
