"""Against a real Prometheus, which is given an hour of samples that ends now."""

import contextlib
import subprocess
import time
from types import SimpleNamespace

import pytest
from prometheus_client import CollectorRegistry, Gauge, start_http_server

from pathloom.errors import InputError
from pathloom.feed.counters import reporter
from pathloom.feed.counters.prometheus import EXPORTERS, Prometheus
from pathloom.feed.counters.reporter import CounterReporter, Resizer, Resizing
from pathloom.feed.counters.survey import Accuracy, Queries
from pathloom.v1 import feed_pb2
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest
from pathloom.v1.counters_pb2 import Counters
from pathloom.v1.network_pb2 import LINK_STATE_DOWN, Demand, Network
from tests.deploy import prometheus as real
from tests.services.live.test_steered import policies, reading, triangle
from tests.tools import PATHLOOM, require, run_pathloom, wait_until

NETWORK = Network(
    nodes=[{"id": "a", "router_id": "10.255.0.1"}, {"id": "b", "router_id": "10.255.0.2"}, {"id": "lan:x"}],
    links=[
        {
            "id": "ab",
            "source": "a",
            "target": "b",
            "capacity": 100,
            "source_address": "10.0.1.1/24",
            "target_interface": "e2",
        },
        {"id": "al", "source": "a", "target": "lan:x", "capacity": 50, "source_address": "10.0.2.1"},
    ],
)
DEMAND = Demand(id="x", source="a", target="b", bandwidth=10)
RATES = {("ab", "a"): 80, ("ab", "b"): 0, ("al", "a"): 8, ("al", "lan:x"): 45}


def counter(megabits):
    """Bytes, by the seconds of the hour."""
    return lambda second: second * megabits * 125_000


SERIES = {
    'node_network_transmit_bytes_total{instance="m1:9100",device="e1"}': counter(80),
    'node_network_transmit_bytes_total{instance="m1:9100",device="e3"}': counter(8),
    'node_network_transmit_bytes_total{instance="m1:9100",device="lo"}': counter(1),
    'node_network_transmit_bytes_total{instance="b.example.net:9100",device="e2"}': counter(0),
    'node_network_receive_bytes_total{instance="m1:9100",device="e1"}': counter(0),
    'node_network_receive_bytes_total{instance="m1:9100",device="e3"}': counter(45),
    'node_network_address_info{instance="m1:9100",device="e1",address="10.0.1.1"}': lambda _: 1,
    'node_network_address_info{instance="m1:9100",device="e1",address="fe80::1"}': lambda _: 1,
    'node_network_address_info{instance="m1:9100",device="e3",address="10.0.2.1"}': lambda _: 1,
    'ifHCOutOctets{instance="10.255.0.1",ifIndex="1",ifName="x"}': counter(80),
    'ifHCOutOctets{instance="10.255.0.1",ifIndex="3",ifName="y"}': counter(8),
    'ifHCOutOctets{instance="10.255.0.2",ifIndex="1",ifName="e2"}': counter(0),
    'ifHCInOctets{instance="10.255.0.1",ifIndex="3",ifName="y"}': counter(45),
    'ipAdEntIfIndex{instance="10.255.0.1",ipAdEntAddr="10.0.1.1"}': lambda _: 1,
    'ipAdEntIfIndex{instance="10.255.0.1",ipAdEntAddr="10.0.2.1"}': lambda _: 3,
    'policy_bytes{router="a",endpoint="10.255.0.2"}': counter(30),
    'edge_bits{router="a"}': lambda _: 31e6,
    'stale_bytes{router="a",link="ab"}': lambda second: second if second < 3400 else None,
    'reset_bytes{router="a",link="ab"}': lambda second: second % 3500,
    'young_bytes{router="a",link="ab"}': lambda second: second if second > 3560 else None,
    'twice_bytes{router="a",link="ab",copy="1"}': counter(80),
    'twice_bytes{router="a",link="ab",copy="2"}': counter(40),
    'idle_bytes{router="a",link="ab",copy="1"}': counter(0.001),
    'idle_bytes{router="a",link="ab",copy="2"}': counter(0.002),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, now = tmp_path_factory.mktemp("prometheus"), int(time.time())
    lines = [
        f"{series} {value(second)} {now - 3600 + second}\n"
        for series, value in SERIES.items()
        for second in range(0, 3601, 15)
        if value(second) is not None
    ]
    (folder / "samples").write_text("".join(lines) + "# EOF\n")
    backfill = ["tsdb", "create-blocks-from", "openmetrics", folder / "samples", folder / "data"]
    subprocess.run([require("promtool"), *backfill], check=True, capture_output=True)
    with contextlib.closing(real.Prometheus({}, folder)) as prometheus:
        prometheus.wait_for("edge_bits")
        yield SimpleNamespace(url=f"http://{prometheus._address}", now=now)


@pytest.fixture
def poll(server, monkeypatch):
    monkeypatch.setattr(reporter, "time", SimpleNamespace(time=lambda: server.now))

    def poll(queries, network=NETWORK, part=False, url=server.url):
        definition = PlanRequest(network=network, demands=[DEMAND])
        revision = pb.Revision(
            definition=definition, policy={"control": {}}, plan={"routes": [{"demand": "x"}]}
        )
        feed = CounterReporter(
            Prometheus(url, 300), queries, Accuracy(0.05), part, None, lambda: revision, poll.sent.extend
        )
        feed.poll()
        return feed.fullest

    poll.sent = []
    return poll


@pytest.mark.parametrize("exporter", EXPORTERS)
def test_series_are_matched_by_address_name_and_ends(poll, exporter):
    fullest = poll(Queries(EXPORTERS[exporter], policies="policy_bytes[$window]", ingress="edge_bits"))
    (update,) = poll.sent
    counters = update.reading.counters
    assert {(each.link, each.source): each.bandwidth for each in counters.links} == pytest.approx(RATES)
    assert [(each.demand, each.bandwidth) for each in counters.demands] == [("x", pytest.approx(30))]
    assert [(each.node, each.ingress, each.HasField("egress")) for each in counters.nodes] == [
        ("a", 31, False)
    ]
    assert update.reading.end_time.seconds - update.reading.start_time.seconds == 300
    assert [load.pool.source for load in fullest] == ["lan:x", "a", "a", "b"]


@pytest.mark.parametrize(
    ("query", "fault"),
    [
        ("stale_bytes[$window]", "link ab from a: has a counter that is stale"),
        ("reset_bytes[$window]", "link ab from a: has a counter that was reset"),
        ("young_bytes[$window]", "link ab from a: has a counter that covers too little"),
        ("twice_bytes[$window]", "link ab from a: has counters that disagree"),
        ("reset_bytes * NaN", "link ab from a: has a counter that is no rate"),
        ("absent_bytes[$window]", "link ab from a: has no counter"),
        ("rate(", "status 400"),
    ],
)
def test_a_counter_that_cannot_be_trusted_stops_the_reading(poll, query, fault):
    with pytest.raises(InputError, match=fault):
        poll(Queries(EXPORTERS["node"]._replace(sent=query)))
    assert not poll.sent


def test_the_noise_is_a_thousandth_of_the_narrowest_link_and_covers_idle_counters_that_differ(poll):
    poll(Queries(EXPORTERS["node"]._replace(sent="idle_bytes[$window]")), part=True)
    counters = poll.sent[0].reading.counters
    assert (counters.noise, counters.links[0].bandwidth) == pytest.approx((0.05, 0.002))


def test_only_links_that_are_down_or_excused_may_lack_counters(poll):
    network = Network()
    network.CopyFrom(NETWORK)
    extra = network.links.add(id="more", source="a", target="b", capacity=1)
    queries = Queries(EXPORTERS["node"])
    with pytest.raises(InputError, match="link more from a: has no counter"):
        poll(queries, network)
    with pytest.raises(InputError, match="demand x: has no counter"):
        poll(Queries(EXPORTERS["node"], policies="absent_bytes[$window]"), part=True)
    poll(queries, network, part=True)
    extra.state = LINK_STATE_DOWN
    poll(queries, network)
    assert [len(update.reading.counters.links) for update in poll.sent] == [4, 4]


def test_a_demand_follows_the_percentile_of_a_whole_period_beyond_the_threshold():
    resizer = Resizer(Resizing(percentile=75, threshold=0.1, readings=4))
    rates = [50, 10.5, 3, 9, 1, 20, 30, 30]
    readings = (Counters(demands=[{"demand": "x", "bandwidth": rate}]) for rate in rates)
    sizes = [[each.bandwidth for each in resizer.resizes(counters, [DEMAND])] for counters in readings]
    assert sizes == [[], [], [], [], [], [], [20], []]


@pytest.mark.sweep
def test_the_command_shows_its_matches_resizes_and_reports_the_fullest_links(server, live):
    live.create(PlanRequest(network=NETWORK, demands=[DEMAND]))
    words = f"live counters core --server {live.address} --prometheus {server.url} --window 3000".split()
    shown = run_pathloom(*words, "--matches").stdout
    assert "4 of 4 counters can be read" in shown and 'device="lo"' in shown.partition("match nothing")[2]

    def states():
        reporters = live.client.get_revision(pb.GetRevisionRequest(network="core")).reporters
        return [each.state for each in reporters]

    resizing = [
        "--policies",
        "policy_bytes[$window]",
        "--resize",
        "95",
        "--resize-period",
        "1",
        "--interval",
        "0.5",
    ]
    with subprocess.Popen([*PATHLOOM, *words, *resizing]) as feed:
        try:
            wait_until(lambda: live.get().definition.demands[0].bandwidth == pytest.approx(30))
            wait_until(lambda: states() == [feed_pb2.REPORTER_STATE_WORKING])
            assert "90%" in run_pathloom("live", "show", "core", "--server", live.address).stdout
        finally:
            feed.terminate()
    assert (feed.returncode, states()) == (0, [feed_pb2.REPORTER_STATE_CUT_OFF])


@pytest.mark.sweep
def test_scraped_counters_bring_a_policy_and_take_it_away(live, tmp_path):
    live.create(triangle(0, 0), control={"act": True, "pause": 0})
    registry, traffic = CollectorRegistry(), [60, 30]
    sent = Gauge("sent_bits", "", ["link", "router"], registry=registry)
    entering = Gauge("entering_bits", "", ["router"], registry=registry)

    def steered():
        """Also keeps the exporter to what the routers would count."""
        counters = reading(live, *traffic).reading.counters
        for each in counters.links:
            sent.labels(each.link, each.source).set(each.bandwidth * 1e6)
        for each in counters.nodes:
            entering.labels(each.node).set(each.ingress * 1e6)
        return policies(live)

    exporter, _ = start_http_server(0, "127.0.0.1", registry)
    targets = [{"targets": [f"127.0.0.1:{exporter.server_port}"]}]
    job = {"job_name": "routers", "scrape_interval": "200ms", "static_configs": targets}
    with contextlib.ExitStack() as stack:
        stack.callback(exporter.server_close)
        stack.callback(exporter.shutdown)
        prometheus = stack.enter_context(
            contextlib.closing(real.Prometheus({"scrape_configs": [job]}, tmp_path))
        )
        flags = f"--prometheus http://{prometheus._address} --sent sent_bits --ingress entering_bits"
        flags += f" --server {live.address} --window 2 --interval 0.5 --tolerance 0.001"
        feed = stack.enter_context(subprocess.Popen([*PATHLOOM, "live", "counters", "core", *flags.split()]))
        stack.callback(feed.terminate)
        wait_until(steered, 120)
        traffic[:] = 20, 10
        wait_until(lambda: not steered(), 120)
