"""A test speaker feeds a real ExaBGP, on loopback."""

import contextlib
import socket
import subprocess
from ipaddress import ip_address

import pytest

from pathloom.errors import InputError
from pathloom.feed.bgp_source import bgp_source
from pathloom.feed.exabgp_process import BgpSettings
from pathloom.v1 import feed_pb2
from pathloom.v1 import network_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest
from pathloom.v1.live_pb2 import GetRevisionRequest
from tests.services.feed import speaker as bgp
from tests.services.feed.speaker import Speaker, adjacency_sid, link, router, tlv
from tests.services.live.support import demand
from tests.tools import PATHLOOM, run_pathloom, wait_until

ROUTER_ID = ip_address("192.0.2.9")


def both_ways(near, far, subnet, **more):
    ends = f"10.0.{subnet}.{near}", f"10.0.{subnet}.{far}"
    return [link(near, far, *ends, **more), link(far, near, *ends[::-1], **more)]


ROUTERS = [*router(1), *router(2), *router(3)]
A, B, C = both_ways(1, 2, 5), both_ways(1, 3, 6), both_ways(2, 3, 7)


@contextlib.contextmanager
def sessions(*addresses):
    with contextlib.ExitStack() as stack:
        speakers = [stack.enter_context(Speaker(address)) for address in addresses]
        peers = {ip_address(each.address): each.port for each in speakers}
        source = stack.enter_context(bgp_source(BgpSettings(peers, bgp.AS, bgp.AS, ROUTER_ID), 0.1))
        for each in speakers:
            each.accept()
        yield source, *speakers


def reading(source, holds=lambda _: True):
    def read():
        with contextlib.suppress(InputError):
            return holds(found := source.read()) and found

    return wait_until(read)


def test_every_attribute_arrives_and_nothing_is_announced():
    more = (
        tlv(1088, (5).to_bytes(4))
        + tlv(1092, (70).to_bytes(4))
        + tlv(1096, (7).to_bytes(4) + (8).to_bytes(4))
    )
    more += adjacency_sid(15001, 0x70) + adjacency_sid(15002) + tlv(1114, b"\x80" + (1500).to_bytes(3))
    more += tlv(1173, (5).to_bytes(4) + (2).to_bytes(4))
    lan = (3, 1)
    routes = [
        bgp.node(1, "one", overloaded=True, srgb=[(16000, 100), (20000, 50)], depth=4),
        bgp.prefix(1, "10.255.0.1/32", [(128, 101), (0, 11), (129, 201)]),  # with Flex-Algo SIDs
        *ROUTERS[2:],
        *both_ways(1, 2, 5, more=more),
        link(2, 3, 4, 9, metric=2**24 - 2),
        link(3, 2, 9, 4),
        link(1, 3, "10.0.8.1", "10.0.8.3"),  # which 3 does not report
        bgp.prefix(2, "10.0.9.0/24"),
        *(link(each, lan, f"10.0.9.{each}", metric=20 + each) for each in (1, 2, 3)),
        *(link(lan, each, metric=0, gbps=0) for each in (1, 2, 3)),
    ]
    with sessions("127.0.0.1") as (source, speaker):
        speaker.send(bgp.table(routes))
        network = reading(source).network
    one = {
        "id": "one",
        "system_id": "0000.0000.0001",
        "router_id": "10.255.0.1",
        "sid_index": 11,
        "max_sid_depth": 4,
    }
    srgb = [{"first": 16000, "size": 100}, {"first": 20000, "size": 50}]
    assert network.nodes[0] == pb.Node(**one, srgb=srgb, overloaded=True, state=pb.NODE_STATE_DRAINING)
    links = {each.id: each for each in network.links}
    ends = {"source": "one", "target": "r2", "source_address": "10.0.5.1", "target_address": "10.0.5.2"}
    figures = {"capacity": 10_000, "metric": 70, "igp_metric": 10, "delay": 1.5}
    names = {"srlgs": ["7", "8"], "affinities": ["bit0", "bit2", "bit33"]}
    sids = {"adjacency_sid": 15002, "reverse_adjacency_sid": 15002}
    assert links.pop("one-r2@10.0.5.1") == pb.Link(id="one-r2@10.0.5.1", **ends, **figures, **names, **sids)
    assert links.pop("r2-r3@4").state == pb.LINK_STATE_DRAINING
    assert [(each.target, each.metric) for each in links.values()] == [
        ("lan:10.0.9.0/24", m) for m in (21, 22, 23)
    ]
    assert all(len(update) < 12 for update in speaker.updates)  # an End-of-RIB, at most


def test_ospf_has_its_own_flags_and_greatest_cost():
    ospf = {"protocol": bgp.OSPF}
    routes = [route for number in (1, 2, 3) for route in router(number, **ospf)]
    routes += both_ways(1, 2, 5, more=adjacency_sid(15001, 0xE0) + adjacency_sid(15002, 0x60), **ospf)
    routes += both_ways(1, 3, 6, **ospf) + both_ways(2, 3, 7, metric=65535, **ospf)
    with sessions("127.0.0.1") as (source, speaker):
        speaker.send(bgp.table(routes))
        network = reading(source).network
    assert [(each.system_id, each.sid_index) for each in network.nodes] == [
        (f"0.0.0.{n}", n) for n in (1, 2, 3)
    ]
    assert network.links[0].adjacency_sid == 15002
    assert [each.state for each in network.links] == [0, 0, pb.LINK_STATE_DRAINING]


def test_a_lost_peer_withdraws_nothing_and_holds_back_no_failure():
    with sessions("127.0.0.1", "127.0.0.2") as (source, one, other):
        one.send(bgp.table(ROUTERS + A + B))
        assert reading(source).incomplete
        other.send(bgp.table(ROUTERS + B + C))
        assert len(reading(source, lambda found: not found.incomplete).network.links) == 3
        other.hang_up()
        assert len(reading(source, lambda found: found.view.problems).network.links) == 3
        one.send(bgp.withdrawal(*B))
        left = reading(source, lambda found: len(found.network.links) < 3).network.links
        assert [each.id for each in left] == ["r1-r2@10.0.5.1", "r2-r3@10.0.7.2"]


def test_only_a_listed_peer_may_connect():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    here = ip_address("127.0.0.1")
    settings = BgpSettings({ip_address("127.0.0.2"): 179}, bgp.AS, bgp.AS, ROUTER_ID, here, port)

    def connect(address):
        with contextlib.suppress(ConnectionRefusedError):
            return socket.create_connection((str(here), port), 60, (address, 0))

    with bgp_source(settings, 0.1) as source, Speaker() as stranger, Speaker() as peer:
        with contextlib.suppress(ConnectionError):
            assert not stranger.open(wait_until(lambda: connect("127.0.0.3")))
        assert peer.open(connect("127.0.0.2"))
        peer.send(bgp.table(ROUTERS + A))
        assert len(reading(source).network.links) == 1


@pytest.mark.sweep
def test_the_command_follows_a_cut_a_lost_session_and_its_own_death(live):
    inventory = [
        {"id": name, "source": f"r{name[0]}", "target": f"r{name[1]}", "capacity": 1}
        for name in ("12", "31", "23")
    ]
    network = pb.Network(nodes=[{"id": f"r{n}"} for n in (1, 2, 3)], links=inventory)
    live.create(PlanRequest(network=network, demands=[demand("x", ends=("r1", "r3"))]))

    def now():
        response = live.client.get_revision(GetRevisionRequest(network="core"))
        routes = [route.path.links for route in response.revision.plan.routes]
        return routes, [each.state for each in response.reporters]

    with Speaker() as speaker:
        flags = f"--bgp-peer 127.0.0.1:{speaker.port} --bgp-as {bgp.AS} --bgp-router-id {ROUTER_ID} --hold 3"
        command = [
            *PATHLOOM,
            "live",
            "follow",
            "core",
            "--server",
            live.address,
            "--feed",
            "ls",
            *flags.split(),
        ]
        with subprocess.Popen(command) as feed:
            try:
                speaker.accept()
                speaker.send(bgp.table(ROUTERS + A + B + C))
                wait_until(lambda: now() == ([["31"]], [feed_pb2.REPORTER_STATE_WORKING]))
                speaker.send(bgp.withdrawal(*B))
                wait_until(lambda: now()[0] == [["12", "23"]])
                speaker.hang_up()
                wait_until(lambda: now() == ([["12", "23"]], [feed_pb2.REPORTER_STATE_CUT_OFF]))
                speaker.accept()
                speaker.send(bgp.table(ROUTERS + A + B))
                wait_until(lambda: now() == ([["31"]], [feed_pb2.REPORTER_STATE_WORKING]))
            finally:
                feed.kill()
        wait_until(lambda: now() == ([["31"]], [feed_pb2.REPORTER_STATE_STALE]))
        wait_until(lambda: speaker.has_ended)  # ExaBGP has gone with the feed
    server = "--server", live.address
    assert "Feed ls is stale" in run_pathloom("live", "show", "core", *server).stdout
    assert run_pathloom("live", "forget", "core", "ls", *server).stdout == "Forgot ls\n"
