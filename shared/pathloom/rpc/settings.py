"""Everything that configures a server. `pathloom serve` has a flag and a variable for each."""

import ipaddress
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pathloom.errors import InputError
from pathloom.rpc.live_settings import LiveSettings
from pathloom.rpc.pcep_settings import PcepSettings

DEFAULT_PORT = 50051
DEFAULT_METRICS_PORT = 9464
DEFAULT_DATABASE = "sqlite:///pathloom.sqlite3"


@dataclass(frozen=True)
class Tls:
    """PEM files for one end of a connection."""

    certificate: Path | None = None  # this end's chain; a client needs one only for mutual TLS
    key: Path | None = None
    ca: Path | None = None  # what a server's certificate is checked against; default: the public roots
    server_name: str = ""  # the name to expect in that certificate; default: the host dialled

    def __post_init__(self) -> None:
        if (self.certificate is None) != (self.key is None):
            raise InputError("--tls-cert", "a certificate and its key (--tls-key) go together")


def usable_cpus(cgroups: Path = Path("/sys/fs/cgroup")) -> int:
    """The cores that this process may use, within its container's CPU limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((cgroups / name).read_text() for name in files).split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            return max(1, min(cores, quota // period))
    return cores


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@dataclass(frozen=True)
class Settings:
    host: str = "127.0.0.1"
    port: int = DEFAULT_PORT  # on any port, 0 takes a free one
    metrics_port: int | None = None
    probe_port: int | None = None  # health checks alone, in plaintext, as Kubernetes needs under TLS
    workers: int = field(default_factory=usable_cpus)
    queue: int = 128  # solves that may wait for a worker
    warm_reserve: bool = False  # start the coordinator's worker for repairs before any has to wait
    worker_memory_mb: int = 8192
    drain_seconds: float = 60.0
    max_connection_age: float | None = None  # seconds; makes clients look for new replicas
    tls: Tls | None = None  # also what the coordinator presents to its peers
    client_ca: Path | None = None  # callers must show a certificate that it signed
    allow_plaintext: bool = False
    peers: Mapping[str, str] = field(default_factory=dict)  # service name to address
    database: str = field(default=DEFAULT_DATABASE, repr=False)
    pcep: PcepSettings = field(default_factory=PcepSettings)
    live: LiveSettings = field(default_factory=LiveSettings)
    writers: tuple[str, ...] = ()  # names in the certificates that may change stored state; default: all

    def __post_init__(self) -> None:
        if self.writers and not self.client_ca:
            raise InputError("--tls-writer", "needs --tls-client-ca, so that callers show a certificate")
        if (self.tls or self.client_ca) and not (self.tls and self.tls.certificate):
            raise InputError("--tls-cert", "a server needs a certificate and key to speak TLS")
        if not (self.tls or self.allow_plaintext or is_loopback(self.host)):
            remedy = "give --tls-cert and --tls-key, or pass --allow-plaintext"
            raise InputError("--host", f"{self.host} is reachable from other machines: {remedy}")
