"""`pathloom serve` and `pathloom warm`."""

import enum
from pathlib import Path
from typing import Annotated, Any

import typer

from pathloom.errors import InputError
from pathloom.rpc.settings import (
    DEFAULT_DATABASE,
    DEFAULT_METRICS_PORT,
    DEFAULT_PORT,
    Settings,
    Tls,
    usable_cpus,
)

app = typer.Typer()

Services = Annotated[
    list[str] | None,
    typer.Argument(
        help="pathset, restoration, placement, multilayer, labels, hose, coordinator. Default: all."
    ),
]


class LogLevel(enum.StrEnum):
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def _flag(name: str, text: str, **more: Any) -> Any:
    return typer.Option(f"--{name}", envvar=f"PATHLOOM_{name.upper().replace('-', '_')}", help=text, **more)


def _port(name: str, text: str) -> Any:
    return _flag(name, f"{text} 0 takes a free one.", min=0, max=65535)


@app.command()
def serve(
    services: Services = None,
    host: Annotated[str, _flag("host", "Address to listen on.")] = "127.0.0.1",
    port: Annotated[int, _port("port", "gRPC port.")] = DEFAULT_PORT,
    metrics_port: Annotated[int, _port("metrics-port", "HTTP port of /metrics.")] = DEFAULT_METRICS_PORT,
    probe_port: Annotated[int | None, _port("probe-port", "Plaintext port for health checks alone.")] = None,
    workers: Annotated[int | None, _flag("workers", "Solves at once. Default: the CPU limit.", min=1)] = None,
    queue: Annotated[int, _flag("queue", "Solves that may wait for a worker.", min=0)] = Settings.queue,
    worker_memory: Annotated[
        int, _flag("worker-memory", "MiB for each worker.", min=256)
    ] = Settings.worker_memory_mb,
    drain: Annotated[float, _flag("drain", "Seconds that calls get to finish on SIGTERM.", min=0)] = 60.0,
    max_connection_age: Annotated[
        float | None,
        _flag("max-connection-age", "Seconds until a client reconnects and finds new replicas.", min=1),
    ] = None,
    peer: Annotated[
        list[str] | None,
        _flag("peer", "Where the coordinator finds a service. Repeatable.", metavar="NAME=ADDRESS"),
    ] = None,
    database: Annotated[str, _flag("database", "URL of the VPN store.")] = DEFAULT_DATABASE,
    tls_cert: Annotated[Path | None, _flag("tls-cert", "PEM certificate; also shown to peers.")] = None,
    tls_key: Annotated[Path | None, _flag("tls-key", "PEM key of that certificate.")] = None,
    tls_client_ca: Annotated[
        Path | None, _flag("tls-client-ca", "Require callers signed by this CA.")
    ] = None,
    tls_ca: Annotated[
        Path | None, _flag("tls-ca", "CA that signed the peers. Default: --tls-client-ca.")
    ] = None,
    tls_server_name: Annotated[
        str, _flag("tls-server-name", "Name to expect in the peers' certificates.")
    ] = "",
    allow_plaintext: Annotated[bool, _flag("allow-plaintext", "Listen beyond loopback without TLS.")] = False,
    log_level: Annotated[LogLevel, _flag("log-level", "Least level that is logged.")] = LogLevel.INFO,
) -> None:
    """Run services until SIGTERM or Ctrl-C."""
    from pathloom.launch.foreground import serve_until_signalled
    from pathloom.rpc.logs import log_to_stderr

    tls = Tls(tls_cert, tls_key, tls_ca or tls_client_ca, tls_server_name)
    settings = Settings(
        host=host,
        port=port,
        metrics_port=metrics_port,
        probe_port=probe_port,
        workers=workers or usable_cpus(),
        queue=queue,
        worker_memory_mb=worker_memory,
        drain_seconds=drain,
        max_connection_age=max_connection_age,
        tls=None if tls == Tls() else tls,
        client_ca=tls_client_ca,
        allow_plaintext=allow_plaintext,
        peers=dict(map(_read_peer, peer or [])),
        database=database,
    )
    log_to_stderr(log_level)
    serve_until_signalled(services or [], settings)


def _read_peer(text: str) -> tuple[str, str]:
    from pathloom.rpc.methods import SERVICE_NAMES

    name, _, address = text.partition("=")
    if name not in SERVICE_NAMES or not address:
        raise InputError(
            "--peer", f"{text!r} is not NAME=ADDRESS with a name from {', '.join(SERVICE_NAMES)}"
        )
    return name, address


@app.command()
def warm(services: Services = None) -> None:
    """Compile the kernels now, so that no later command waits for it."""
    from pathloom.launch.warming import warm_services

    typer.echo("Compiling the kernels that are not cached yet; all of them take about a minute.", err=True)
    warm_services(services or [])
