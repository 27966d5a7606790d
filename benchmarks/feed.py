"""The time to learn a large network by BGP-LS through ExaBGP, beside ExaBGP's own for the same table."""

import argparse
import random
import resource
import threading
import time
from ipaddress import IPv4Address

from pathloom.errors import InputError
from pathloom.feed.bgp_source import bgp_source
from pathloom.feed.exabgp_process import BgpSettings, running_exabgp
from pathloom.feed.follower import FeedSettings, Follower
from pathloom.live.observation import Observations
from pathloom.v1.feed_pb2 import Observation
from pathloom.v1.live_pb2 import Revision
from pathloom.v1.network_pb2 import LINK_STATE_DOWN, Network
from tests.services.feed import speaker as bgp

_TARGET = "10 s for 2,000 routers and 10,000 links"


def routes(routers: int, links: int) -> list[tuple[bytes, bytes]]:
    """A ring with random chords, with loopbacks and SIDs. The last two are the two ways of one link."""
    generator = random.Random(0)
    found = [route for number in range(1, routers + 1) for route in bgp.router(number)]
    for number in range(links):
        ring = [number + 1, (number + 1) % routers + 1]
        near, far = ring if number < routers else generator.sample(range(1, routers + 1), 2)
        ends = [str(IPv4Address("10.0.0.0") + 2 * number + end) for end in (0, 1)]
        more = bgp.adjacency_sid(24_000 + number) + bgp.tlv(1114, generator.randrange(9000).to_bytes(4))
        found += [bgp.link(near, far, *ends, more=more), bgp.link(far, near, *ends[::-1], more=more)]
    return found


def _settings(speaker: bgp.Speaker) -> BgpSettings:
    return BgpSettings({IPv4Address(speaker.address): speaker.port}, bgp.AS, bgp.AS, IPv4Address("192.0.2.9"))


def _start_sending(speaker: bgp.Speaker, table: bytes) -> float:
    speaker.accept()
    threading.Thread(target=speaker.send, args=[table], daemon=True).start()
    return time.perf_counter()


def exabgp_alone(table: bytes) -> float:
    """Seconds from the session's start to its JSON of the End-of-RIB, with nothing parsed."""
    with bgp.Speaker() as speaker, running_exabgp(_settings(speaker)) as exabgp:
        started = _start_sending(speaker, table)
        next(line for line in exabgp.messages if b'"eor"' in line)
        return time.perf_counter() - started


def feed(table: bytes, withdrawal: bytes, links: int) -> tuple[float, float]:
    """Seconds until the table, and then a failure, is merged into a topology as the live service does it."""
    network = Network()

    def merge(observation: Observation) -> None:
        nonlocal network
        network = Observations(Revision(definition={"network": network})).merge(network, observation)[0]

    with bgp.Speaker() as speaker, bgp_source(_settings(speaker)) as source:
        follower = Follower(source, FeedSettings("benchmark"), merge, lambda _: None)
        started = _start_sending(speaker, table)
        while len(network.links) < links:
            source.wait(0.25)
            try:
                follower.poll()
            except InputError:
                continue  # the table is still coming
        learnt = time.perf_counter()
        speaker.send(withdrawal)
        while all(link.state != LINK_STATE_DOWN for link in network.links):
            source.wait(0.25)
            follower.poll()
        return learnt - started, time.perf_counter() - learnt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--routers", type=int, default=2000)
    parser.add_argument("--links", type=int, default=10_000)
    args = parser.parse_args()
    every = routes(args.routers, args.links)
    table = bgp.table(every)
    learning, failure = feed(table, bgp.withdrawal(*every[-2:]), args.links)
    own, children = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    alone = exabgp_alone(table)
    print(f"{args.routers:,} routers and {args.links:,} links, in {len(every):,} UPDATEs")
    print(f"Learnt in {learning:.1f} s (target: {_TARGET}); ExaBGP alone takes {alone:.1f} s")
    print(f"A withdrawn link is down after {failure:.2f} s")
    print(f"CPU: {own.ru_utime:.1f} s here, with making the table, and {children.ru_utime:.1f} s in ExaBGP")


if __name__ == "__main__":
    main()
