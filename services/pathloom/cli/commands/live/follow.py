"""The commands of feeds: follow the routers' topology, and forget a feed that is retired."""

import contextlib
import os
import signal
import sys
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathloom.cli.commands.live.calls import call_live, get_revision
from pathloom.cli.commands.live.flags import Name
from pathloom.cli.flags import rate_flag, with_flags
from pathloom.cli.store_flags import store_flags
from pathloom.cli.target import Target
from pathloom.errors import InputError

if TYPE_CHECKING:
    from pathloom.client import Client
    from pathloom.feed.exabgp_process import BgpSettings
    from pathloom.feed.follower import FeedSettings
    from pathloom.feed.heartbeat import Heart
    from pathloom.feed.sources import Source

app = typer.Typer()

_AS = {"metavar": "NUMBER", "min": 1, "max": 2**32 - 1}
UPDATE_SECONDS = 600  # a call that is never answered must not stop the feed for good
Hold = Annotated[
    float, typer.Option(metavar="SECONDS", min=0.1, max=3600, help="A feed that is silent so long is stale.")
]


def _bgp(name: str, text: str, **more: Any) -> Any:
    variable = f"PATHLOOM_BGP_{name.upper().replace('-', '_')}"
    return typer.Option(f"--bgp-{name}", envvar=variable, help=text, rich_help_panel="BGP-LS", **more)


def bgp_flags(
    bgp_peer: Annotated[
        list[str] | None,
        _bgp("peer", "A router that sends BGP-LS; may be repeated.", metavar="ADDRESS[:PORT]"),
    ] = None,
    bgp_as: Annotated[int | None, _bgp("as", "The feed's AS.", **_AS)] = None,
    bgp_peer_as: Annotated[int | None, _bgp("peer-as", "The peers' AS. Default: the same.", **_AS)] = None,
    bgp_address: Annotated[str, _bgp("address", "The feed's own address. Default: by the route.")] = "",
    bgp_router_id: Annotated[str, _bgp("router-id", "Default: --bgp-address.")] = "",
    bgp_listen: Annotated[
        int | None, _bgp("listen", "Wait here for the peers to connect.", metavar="PORT", min=1, max=65535)
    ] = None,
) -> "BgpSettings | None":
    if not bgp_peer:
        return None
    from pathloom.feed.exabgp_process import BgpSettings

    if not bgp_as:
        raise InputError("--bgp-as", "is needed with --bgp-peer")
    if bgp_listen and not bgp_address:
        raise InputError("--bgp-address", "is needed with --bgp-listen")
    address = _address(bgp_address, "--bgp-address") if bgp_address else None
    router_id = _address(bgp_router_id, "--bgp-router-id") if bgp_router_id else address
    if not isinstance(router_id, IPv4Address):
        raise InputError("--bgp-router-id", "give this or --bgp-address as an IPv4 address")
    password = os.environ.get("PATHLOOM_BGP_PASSWORD", "")
    peers = dict(map(_peer, bgp_peer))
    return BgpSettings(peers, bgp_as, bgp_peer_as or bgp_as, router_id, address, bgp_listen, password)


def _address(text: str, flag: str) -> IPv4Address | IPv6Address:
    try:
        return ip_address(text.replace("%", "?"))  # a zone may hold any text, which would reach ExaBGP
    except ValueError:
        raise InputError(flag, f"{text!r} is not an IP address") from None


def _peer(text: str) -> tuple[IPv4Address | IPv6Address, int]:
    host, port = text, "179"
    if text.count(":") == 1 or "]:" in text:
        host, _, port = text.rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError("--bgp-peer", f"{port!r} is not a port")
    return _address(host.strip("[]"), "--bgp-peer"), int(port)


@app.command()
@with_flags(bgp=bgp_flags, target=store_flags)
def follow(
    name: Name,
    target: Target,
    bgp: Any,
    command: Annotated[
        str | None,
        typer.Option(help="Prints FRR's view, as vtysh -c 'show isis mpls-te database json' does."),
    ] = None,
    file: Annotated[Path | None, typer.Option(help="Holds that.")] = None,
    interval: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.01, max=3600, help="Between reads.")
    ] = 0.25,
    capacity: Annotated[
        float | None, rate_flag("--capacity", "For links that state none. Default: what is stored.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Read once, with no heartbeat, and exit.")] = False,
    feed: Annotated[
        str, typer.Option(metavar="NAME", help="Among the network's feeds. Default: made from the source.")
    ] = "",
    hold: Hold = 10,
    part: Annotated[bool, typer.Option("--part", help="Leave alone what this feed has never seen.")] = False,
) -> None:
    """Keep the topology equal to the routers', from BGP-LS or FRR, until Ctrl-C. What vanishes is down."""
    import zlib

    from pathloom.feed.bgp_source import bgp_source
    from pathloom.feed.follower import FeedSettings
    from pathloom.feed.sources import command_source, file_source

    if [command, file, bgp].count(None) != 2:
        raise InputError("--command", "give either this, --file or --bgp-peer")
    if once and bgp:
        raise InputError("--once", "is not for BGP-LS, which is a session")
    with contextlib.ExitStack() as stack:
        source: Source
        if bgp:
            source = stack.enter_context(bgp_source(bgp))
        else:
            source = file_source(file) if file else command_source(command or "")
        if once:
            _follow_once(target, name, source, FeedSettings(feed, capacity, part, route_lag=0))
            return
        origin = ascii(sorted(map(str, bgp.peers)) if bgp else file.absolute() if file else command)
        feed = feed or f"{'bgp-ls' if bgp else 'frr'}-{zlib.crc32(origin.encode()):08x}"
        with contextlib.suppress(KeyboardInterrupt):
            _follow(
                target, name, source, FeedSettings(feed, capacity, part, interval=interval), interval, hold
            )


def _update(name: str, observation: Any) -> dict[str, Any]:
    return {"network": name, "updates": [{"observation": observation}], "comment": "topology feed"}


def _follow_once(target: Target, name: str, source: "Source", settings: "FeedSettings") -> None:
    from pathloom.cli.output import warn
    from pathloom.cli.summaries.live import followed
    from pathloom.feed.follower import Follower

    def send(observation: Any) -> None:
        followed(call_live(target, "UpdateNetwork", request_id="", **_update(name, observation)))

    follower = Follower(source, settings, send, warn)
    follower.poll()
    if follower.refusal:
        raise follower.refusal


def _follow(
    target: Target, name: str, source: "Source", settings: "FeedSettings", interval: float, hold: float
) -> None:
    from pathloom.cli.live_calls import make_request
    from pathloom.cli.output import warn
    from pathloom.cli.summaries.live import followed
    from pathloom.feed.follower import Follower
    from pathloom.v1.feed_pb2 import REPORTER_KIND_TOPOLOGY

    with running_feed(target, name, settings.name) as client:

        def send(observation: Any) -> None:
            request = make_request("UpdateNetwork", **_update(name, observation))
            followed(client.update_network(request, timeout=UPDATE_SECONDS))
            sys.stdout.flush()

        follower = Follower(source, settings, send, warn)
        heart = heart_of(client, name, settings.name, REPORTER_KIND_TOPOLOGY, hold, interval)
        heart.run(lambda: follower.poll(*heart.other_feeds), source.wait, interval, warn)


def running_feed(target: Target, name: str, feed: str) -> "contextlib.AbstractContextManager[Client]":
    """The client of a feed, which SIGTERM stops as Ctrl-C does."""
    from pathloom.cli.live_calls import lasting_client
    from pathloom.coordinator.needs import needed_services
    from pathloom.problems.names import check_name

    check_name("--feed", feed)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if target.server:
        return lasting_client(target, in_order=True)
    return lasting_client(target, ("coordinator", *needed_services(get_revision(target, name, 0).definition)))


def heart_of(client: "Client", name: str, feed: str, kind: Any, hold: float, interval: float) -> "Heart":
    from pathloom.cli.live_calls import make_request
    from pathloom.feed.heartbeat import Heart

    def send(heartbeat: Any) -> Any:
        request = make_request("SendHeartbeat", network=name, heartbeat=heartbeat)
        return client.send_heartbeat(request, timeout=min(hold, 3))

    return Heart(feed, kind, hold, hold + interval, send)


@app.command()
@with_flags(target=store_flags)
def forget(
    name: Name,
    reporter: Annotated[str, typer.Argument(help="Its name, as `live show` gives it.")],
    target: Target,
) -> None:
    """Forget a feed or PCE that is retired, so that it no longer counts as stale."""
    from pathloom.cli.output import say

    forgotten = call_live(target, "ForgetReporter", network=name, name=reporter).forgotten
    say(f"Forgot {reporter}" if forgotten else f"Nothing to forget: {name} has no feed or PCE {reporter}")
