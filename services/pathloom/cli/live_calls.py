"""Where the calls of `pathloom live` go: to a server, or to a live service made here on the same store."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from pathloom.cli.target import Target
from pathloom.client import Client
from pathloom.errors import InputError
from pathloom.launch.blocking import wait_for
from pathloom.rpc.methods import find_method, message_class
from pathloom.rpc.settings import Settings


def make_request(method: str, **fields: Any) -> Any:
    try:
        return message_class(find_method(f"live.{method}").input_type)(**fields)
    except UnicodeError:
        raise InputError("", "an argument is not valid UTF-8") from None


def call(target: Target, method: str, **fields: Any) -> Any:
    """The response of a method such as "GetRevision", to a request with these fields."""
    request = make_request(method, **fields)
    if target.server:
        return target.call(f"live.{method}", request)
    from pathloom.live.networks import LiveNetworks

    def plan(encoded: bytes, _: object) -> bytes:
        """A worker of its own keeps to the time limit, once it has started."""
        asked = message_class(find_method("coordinator.Plan").input_type).FromString(encoded)
        return bytes(target.call("coordinator.Plan", asked).SerializeToString())

    networks = LiveNetworks(target.database, plan, Settings().live)
    with contextlib.closing(networks):
        return wait_for(networks.methods[method](request))


def all_pages(target: Target, method: str, **fields: Any) -> Any:
    whole = call(target, method, page_size=1000, **fields)
    while token := whole.next_page_token:
        whole.ClearField("next_page_token")
        whole.MergeFrom(call(target, method, page_size=1000, page_token=token, **fields))
    return whole


@contextlib.contextmanager
def lasting_client(target: Target, others: Sequence[str] = (), *, in_order: bool = False) -> Iterator[Client]:
    """For a command that runs on. Without a server, the live service and the `others` are started."""
    with contextlib.ExitStack() as stack:
        if target.server:
            client = Client(target.server, target.tls, in_order=in_order)
        else:
            from pathloom.launch.background import running_services

            settings = Settings(port=0, workers=1, drain_seconds=0, database=target.database)
            client = Client(stack.enter_context(running_services("live", *others, settings=settings)))
        yield stack.enter_context(client)
