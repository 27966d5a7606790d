"""`pathloom serve` and `pathloom warm`."""

import enum
from pathlib import Path
from typing import Annotated, Any

import typer

from pathloom.cli.commands.live import live_flags
from pathloom.cli.commands.pcep import pcep_flags
from pathloom.cli.flags import serve_flag, with_flags
from pathloom.errors import InputError
from pathloom.rpc.live_settings import LiveSettings
from pathloom.rpc.pcep_settings import PcepSettings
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
        help="pathset, restoration, placement, multilayer, labels, hose, segments, coordinator, live, pcep. "
        "Default: all."
    ),
]


class LogLevel(enum.StrEnum):
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def _port(name: str, text: str) -> Any:
    return serve_flag(name, f"{text} 0 takes a free one.", min=0, max=65535)


@app.command()
@with_flags(live=live_flags, pcep=pcep_flags)
def serve(
    live: LiveSettings,
    pcep: PcepSettings,
    services: Services = None,
    host: Annotated[str, serve_flag("host", "Address to listen on.")] = "127.0.0.1",
    port: Annotated[int, _port("port", "gRPC port.")] = DEFAULT_PORT,
    metrics_port: Annotated[int, _port("metrics-port", "HTTP port of /metrics.")] = DEFAULT_METRICS_PORT,
    probe_port: Annotated[int | None, _port("probe-port", "Plaintext port for health checks alone.")] = None,
    workers: Annotated[
        int | None, serve_flag("workers", "Solves at once. Default: the CPU limit.", min=1)
    ] = None,
    queue: Annotated[int, serve_flag("queue", "Solves that may wait for a worker.", min=0)] = Settings.queue,
    worker_memory: Annotated[
        int, serve_flag("worker-memory", "MiB for each worker.", min=256)
    ] = Settings.worker_memory_mb,
    drain: Annotated[
        float, serve_flag("drain", "Seconds that calls get to finish on SIGTERM.", min=0)
    ] = 60.0,
    max_connection_age: Annotated[
        float | None,
        serve_flag("max-connection-age", "Seconds until a client reconnects and finds new replicas.", min=1),
    ] = None,
    peer: Annotated[
        list[str] | None,
        serve_flag("peer", "Where to find another service. Repeatable.", metavar="NAME=ADDRESS"),
    ] = None,
    database: Annotated[
        str, serve_flag("database", "URL of the store of VPNs and live networks.")
    ] = DEFAULT_DATABASE,
    tls_cert: Annotated[Path | None, serve_flag("tls-cert", "PEM certificate; also shown to peers.")] = None,
    tls_key: Annotated[Path | None, serve_flag("tls-key", "PEM key of that certificate.")] = None,
    tls_client_ca: Annotated[
        Path | None, serve_flag("tls-client-ca", "Require callers signed by this CA.")
    ] = None,
    tls_ca: Annotated[
        Path | None, serve_flag("tls-ca", "CA that signed the peers. Default: --tls-client-ca.")
    ] = None,
    tls_server_name: Annotated[
        str, serve_flag("tls-server-name", "Name to expect in the peers' certificates.")
    ] = "",
    tls_writer: Annotated[
        list[str] | None,
        serve_flag(
            "tls-writer",
            "Only callers whose certificate has this name may change stored state. Repeatable.",
            metavar="NAME",
        ),
    ] = None,
    allow_plaintext: Annotated[
        bool, serve_flag("allow-plaintext", "Listen beyond loopback without TLS.")
    ] = False,
    log_level: Annotated[LogLevel, serve_flag("log-level", "Least level that is logged.")] = LogLevel.INFO,
) -> None:
    """Run services until SIGTERM or Ctrl-C."""
    from pathloom.launch.foreground import serve_until_signalled
    from pathloom.rpc.allocator import reuse_large_blocks
    from pathloom.rpc.logs import log_to_stderr

    tls = Tls(tls_cert, tls_key, tls_ca or tls_client_ca, tls_server_name)
    settings = Settings(
        host=host,
        port=port,
        metrics_port=metrics_port,
        probe_port=probe_port,
        workers=workers or usable_cpus(),
        queue=queue,
        warm_reserve=True,
        worker_memory_mb=worker_memory,
        drain_seconds=drain,
        max_connection_age=max_connection_age,
        tls=None if tls == Tls() else tls,
        client_ca=tls_client_ca,
        allow_plaintext=allow_plaintext,
        peers=dict(map(_read_peer, peer or [])),
        database=database,
        writers=tuple(tls_writer or ()),
        live=live,
        pcep=pcep,
    )
    log_to_stderr(log_level)
    reuse_large_blocks()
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
    from pathloom.cli.progress import warming_bar
    from pathloom.launch.warming import warm_services

    with warming_bar() as on_news:
        warm_services(services or [], on_news)
