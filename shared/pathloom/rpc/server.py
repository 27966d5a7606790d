"""The one bootstrap of every service: listeners, health, reflection, metrics, workers and a graceful stop."""

import asyncio
import contextlib
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import grpc
import prometheus_client
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from pathloom.errors import UnavailableError
from pathloom.network.limits import MAX_MESSAGE_BYTES, MAX_TIME_LIMIT
from pathloom.rpc import frames
from pathloom.rpc.dispatch import Dispatcher
from pathloom.rpc.logs import log
from pathloom.rpc.methods import service_name
from pathloom.rpc.pool import WorkerPool
from pathloom.rpc.service import Service
from pathloom.rpc.settings import Settings, join_address
from pathloom.rpc.tls import server_credentials

# The health name that stays SERVING while workers warm up or calls drain; "" is readiness.
LIVENESS = "liveness"
_NO_PORT_SHARING = ("grpc.so_reuseport", 0)
# Even without a drain, idle connections get this long to close in good order. Otherwise gRPC logs an error.
_GOODBYE_SECONDS = 0.5
_WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Server:
    """Use as `async with Server(...) as server`: it then listens, and its workers are warm."""

    address = ""
    metrics_port: int | None = None
    probe_port: int | None = None

    def __init__(self, services: Sequence[Service], settings: Settings) -> None:
        self._services, self._settings = services, settings
        self._health = health.aio.HealthServicer()
        self._pools: dict[bool, WorkerPool] = {}  # by whether its services call peers
        self._dispatchers: list[Dispatcher] = []
        self._cleanup = contextlib.AsyncExitStack()

    async def __aenter__(self) -> "Server":
        try:
            await self._start()
        except BaseException:
            await self._cleanup.aclose()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        async with self._cleanup:
            log("draining")
            await self._set_ready(False)
            for dispatcher in self._dispatchers:
                dispatcher.end_streams()
            end = time.monotonic() + self._settings.drain_seconds
            if callers := self._pools.get(True):
                # A plan in flight may still need the other services of this very server.
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(callers.drain(), self._settings.drain_seconds)
            await self._grpc.stop(max(end - time.monotonic(), _GOODBYE_SECONDS))
        log("stopped")

    async def _start(self) -> None:
        settings = self._settings
        self._grpc = grpc.aio.server(options=self._options())
        credentials = server_credentials(settings.tls, settings.client_ca) if settings.tls else None
        port = self._listen(self._grpc, settings.port, credentials)
        self.address = join_address(_WILDCARDS.get(settings.host, settings.host), port)
        here = {service_name(service.descriptor): self.address for service in self._services}
        settings = self._settings = replace(settings, peers=here | dict(settings.peers))
        lifespans = []
        for service in self._services:
            handlers = service.open_handlers(settings)
            lifespans.append(handlers.lifespan)
            dispatcher = Dispatcher(
                service, self._pool_for(service) if service.solvers else None, handlers, settings.writers
            )
            self._dispatchers.append(dispatcher)
            self._cleanup.callback(dispatcher.close)
            self._grpc.add_generic_rpc_handlers([dispatcher.grpc_handler()])
        names = [
            *(s.descriptor.full_name for s in self._services),
            health.SERVICE_NAME,
            reflection.SERVICE_NAME,
        ]
        reflection.enable_server_reflection(names, self._grpc)
        await self._health.set(LIVENESS, health_pb2.HealthCheckResponse.SERVING)
        await self._set_ready(False)
        self._serve_metrics()
        await self._serve_health(self._grpc)
        if settings.probe_port is not None:
            probes = grpc.aio.server(options=[_NO_PORT_SHARING])
            self.probe_port = self._listen(probes, settings.probe_port, None)
            await self._serve_health(probes)
        await asyncio.gather(*(pool.start() for pool in self._pools.values()))
        for lifespan in lifespans:
            await self._cleanup.enter_async_context(lifespan())
        await self._set_ready(True)
        served = [service_name(service.descriptor) for service in self._services]
        ports = {"metrics_port": self.metrics_port, "probe_port": self.probe_port}
        log(
            "serving",
            services=served,
            address=join_address(settings.host, port),
            tls=bool(settings.tls),
            **ports,
        )

    def _options(self) -> list[tuple[str, int]]:
        options = [
            _NO_PORT_SHARING,
            ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
            # Clients ping during calls, to notice a server that has hung or vanished.
            ("grpc.http2.min_ping_interval_without_data_ms", 500),
        ]
        if age := self._settings.max_connection_age:
            options.append(("grpc.max_connection_age_ms", int(1000 * age)))
            options.append(("grpc.max_connection_age_grace_ms", int(2000 * MAX_TIME_LIMIT)))
        return options

    def _listen(self, server: grpc.aio.Server, port: int, credentials: grpc.ServerCredentials | None) -> int:
        # A name binds if any one of its addresses is free, which would hide a taken port.
        host = "127.0.0.1" if self._settings.host == "localhost" else self._settings.host
        address = join_address(host, port)
        try:
            return (
                server.add_secure_port(address, credentials)
                if credentials
                else server.add_insecure_port(address)
            )
        except RuntimeError:
            raise UnavailableError(
                f"cannot listen on {address}: the port is taken, or the host is not ours"
            ) from None

    def _pool_for(self, service: Service) -> WorkerPool:
        settings, calls_peers = self._settings, bool(service.calls)
        if calls_peers not in self._pools:
            members = [s for s in self._services if s.solvers and bool(s.calls) == calls_peers]
            warm_ups = tuple(member.warm_up for member in members if member.warm_up)
            setup = frames.Setup(warm_ups, settings.worker_memory_mb, dict(settings.peers), settings.tls)
            name = service_name(service.descriptor) if len(members) == 1 else "solvers"
            self._pools[calls_peers] = WorkerPool(
                name,
                setup,
                settings.workers,
                settings.queue,
                warm_reserve=calls_peers and settings.warm_reserve,
            )
            self._cleanup.callback(self._pools[calls_peers].close)
        return self._pools[calls_peers]

    async def _serve_health(self, server: Any) -> None:
        health_pb2_grpc.add_HealthServicer_to_server(self._health, server)
        await server.start()
        self._cleanup.push_async_callback(server.stop, None)

    def _serve_metrics(self) -> None:
        host, port = self._settings.host, self._settings.metrics_port
        if port is None:
            return
        prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
        try:
            http, _ = prometheus_client.start_http_server(port, host)
        except OSError as error:
            raise UnavailableError(
                f"cannot serve metrics on {join_address(host, port)}: {error.strerror}"
            ) from None
        self.metrics_port = http.server_port
        self._cleanup.callback(http.server_close)
        self._cleanup.callback(http.shutdown)

    async def _set_ready(self, ready: bool) -> None:
        status = (
            health_pb2.HealthCheckResponse.SERVING if ready else health_pb2.HealthCheckResponse.NOT_SERVING
        )
        for name in ("", *(service.descriptor.full_name for service in self._services)):
            await self._health.set(name, status)
