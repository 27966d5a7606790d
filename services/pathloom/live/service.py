"""LiveService. It has no workers: the coordinator does the planning."""

from pathloom.errors import UnavailableError
from pathloom.rpc.connection import CallOptions, Connection
from pathloom.rpc.methods import service_descriptor
from pathloom.rpc.service import Handlers, Service
from pathloom.rpc.settings import Settings


def _open_handlers(settings: Settings) -> Handlers:
    from pathloom.live.networks import LiveNetworks

    address = settings.peers.get("coordinator")
    coordinator = Connection(address, settings.tls, is_peer=True) if address else None

    def plan(request: bytes, options: CallOptions) -> bytes:
        if not coordinator:
            raise UnavailableError("the coordinator has no address: start live with --peer coordinator=...")
        response: bytes = coordinator.call("coordinator.Plan", request, options)
        return response

    networks = LiveNetworks(settings.database, plan, settings.live)

    def close() -> None:
        if coordinator:
            coordinator.close()
        networks.close()

    return Handlers(networks.methods, close, {"WatchNetwork": networks.watches.watch}, networks.polling)


SERVICE = Service(descriptor=service_descriptor("live"), open_handlers=_open_handlers)
