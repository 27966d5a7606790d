"""The console in a browser, over a real live service."""

import contextlib
import http.client
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from pathloom.cli.console.monitor import Monitor
from pathloom.cli.console.server import serving
from pathloom.cli.console.tiles import Tiles
from pathloom.cli.report.page import render_page
from pathloom.cli.report.revision_page import revision_data
from pathloom.cli.summaries.changeover import Changeover
from pathloom.client import Client
from pathloom.problems.plan.steering import steered_plan
from pathloom.solver.deadline import Deadline
from pathloom.v1 import feed_pb2 as feed
from pathloom.v1 import network_pb2 as net
from pathloom.v1.live_pb2 import NetworkSummary, Revision
from pathloom.v1.segments_pb2 import SteerTrafficResponse
from tests.services.cli.report.support import EVERY_VIEW
from tests.services.live.support import DOWN, DRAINING, Coordinator, add, demand, link, replica, three_ways

NAME = '<img src=x onerror="window.hacked=1">'
# For a machine that is busy, or still has kernels to compile.
expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def coordinator():
    with Coordinator().served() as running:
        yield running


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1360, "height": 850})
    errors = []
    page.on("pageerror", errors.append)
    yield page
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]
    page.close()
    assert not errors


def tile(page, title):
    return page.locator(".tile", has=page.locator("p.quiet", has_text=title))


def beat(live, name, kind, seconds=3600, state=feed.REPORTER_STATE_WORKING, **more):
    heartbeat = feed.Heartbeat(name=name, kind=kind, hold_seconds=seconds, state=state, **more)
    live.client.send_heartbeat(feed.SendHeartbeatRequest(network="core", heartbeat=heartbeat))


def test_a_cut_a_dead_feed_and_a_lost_server(page, coordinator, tmp_path):
    store = tmp_path / "store.sqlite3"
    with contextlib.ExitStack() as service, contextlib.ExitStack() as console:
        live = service.enter_context(replica(store, coordinator))
        live.create(three_ways(demand("x", 90), demand(NAME, 5, "AB", protection=net.PROTECTION_SHARED)))
        client = console.enter_context(Client(live.address))
        page.goto(console.enter_context(serving(Monitor(client, "core", 0.8), "127.0.0.1", 0)))
        expect(tile(page, "Hot")).to_contain_text("AD from A: 90.0%")
        for title in ("Out of step", "Feeds"):
            expect(tile(page, title)).to_have_attribute("data-level", "unknown")
        beat(live, "isis", feed.REPORTER_KIND_TOPOLOGY)
        beat(live, "pce", feed.REPORTER_KIND_PCE, wants_lease=True)
        for title in ("Feeds", "Out of step", "Down", "Degraded"):
            expect(tile(page, title)).to_have_attribute("data-level", "good")

        # The cut shows while no coordinator has answered, and the picked demand and the zoom outlast it.
        page.locator("#list").get_by_text("x", exact=True).click()
        page.get_by_label("Zoom in").click()
        place = page.locator("#nodes .node").first.get_attribute("transform")
        coordinator.may_plan.clear()
        with ThreadPoolExecutor() as pool:
            cut = pool.submit(live.update, link("AD", DOWN))
            try:
                expect(tile(page, "Down")).to_contain_text("link AD")
                expect(tile(page, "Degraded")).not_to_have_attribute("data-level", "good")
            finally:
                coordinator.may_plan.set()
            cut.result()
        expect(page.locator("#details .route bdi")).to_have_text(list(live_path(live)))
        expect(page.locator("#details .why")).to_contain_text("Before, it was")
        expect(page.locator("#details .why")).to_contain_text("The shortest path is A > D")
        expect(page.locator("#links .down")).to_have_count(2)
        assert page.locator("#nodes .node").first.get_attribute("transform") == place

        beat(live, "isis", feed.REPORTER_KIND_TOPOLOGY, seconds=0.1)
        beat(
            live,
            "pce",
            feed.REPORTER_KIND_PCE,
            wants_lease=True,
            failed_policies=[{"demand": NAME, "reason": NAME}],
        )
        expect(tile(page, "Feeds")).to_contain_text("isis is stale")
        expect(tile(page, "Down")).to_contain_text("No feed sees")
        tile(page, "Out of step").get_by_text(f"{NAME}: {NAME}").click()
        expect(page.locator("#details h2")).to_have_text(f"Demand {NAME}")

        service.close()
        expect(page.locator("#alarm")).to_contain_text("NOT CURRENT: the live service")
        expect(page.locator("#alarm")).to_be_in_viewport()
        expect(page).to_have_title(re.compile("^NOT CURRENT"))
        service.enter_context(replica(store, coordinator, port=int(live.address.rpartition(":")[2])))
        expect(page.locator("#alarm")).to_be_hidden()
        console.close()
        expect(page.locator("#alarm")).to_contain_text("the console's server does not answer")


def live_path(live):
    """That of x, once it has been repaired."""
    with live.watch() as messages:
        return next(path for _ in messages if (path := live.paths().get("x")))


def test_the_command_steps_through_the_history_and_answers_only_reads_on_loopback(
    page, coordinator, tmp_path
):
    with replica(tmp_path / "store.sqlite3", coordinator) as live:
        live.create()
        live.update(add("big", 500))
        live.update(link("AD", DRAINING))
        words = "-m", "pathloom.cli", "live", "console", "core", "--server", live.address, "--port", "0"
        with subprocess.Popen(
            [sys.executable, *words, "--public-name", "noc.example"], stderr=subprocess.PIPE, text=True
        ) as process:
            try:
                url = process.stderr.readline().split()[-1]
                assert url.startswith("http://127.0.0.1:")
                walk_through_history(page, url)
                assert status_of(url, "GET", "/status", "noc.example:443") == 200
                assert status_of(url, "GET", "/status", "elsewhere.example") == 403
                assert status_of(url, "POST", "/status", "localhost") == 501
                for path, status in (
                    ("/report?revision=9", 404),
                    ("/report?revision=-1", 400),
                    ("/why?demand=y", 404),
                ):
                    assert status_of(url, "GET", path, "localhost") == status
            finally:
                process.terminate()
        assert process.returncode == 0
        assert len(live.history()) == 3


def walk_through_history(page, url):
    page.goto(url)
    expect(tile(page, "Degraded")).to_contain_text("big: 500 Mb/s left out")
    expect(tile(page, "Draining")).to_contain_text("link AD: safe")
    expect(page.locator("#showing")).to_contain_text("Below: revision 3,")
    page.get_by_role("button", name="Older").click()
    expect(page.locator("#showing")).to_contain_text("Below: revision 2, of the past")
    page.locator("#history summary").click()
    page.locator("#revisions tbody tr").last.click()
    page.reload()
    expect(page.locator("#list td:first-child span")).to_have_text(["x"])
    expect(page.locator("#now")).to_contain_text("revision 3")
    page.get_by_role("button", name="Now").click()
    expect(page.locator("#list td:first-child span")).to_have_text(["big", "x"])


def status_of(url, method, path, host):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request(method, path, headers={"Host": host})
        return connection.getresponse().status


def test_a_steered_network_without_a_reading_shows_no_load_as_zero(visit, tmp_path):
    definition = three_ways(steering={"unmeasured": True})
    definition.ClearField("max_stretch")
    answer = SteerTrafficResponse(outcome={"status": "SOLVE_STATUS_FEASIBLE"})
    answer.policies.add(demand="x", segments=[{"node": "B"}, {"node": "D"}])
    answer.changes.add(demand="x", kind="POLICY_CHANGE_KIND_ADD")
    revision = Revision(summary={"number": 1}, definition=definition, plan=steered_plan(definition, answer))
    (tmp_path / "page.html").write_text(render_page(revision_data(lambda _: revision, 1, Deadline(5))))
    page = visit(tmp_path / "page.html", "#demand=0&link=0")
    assert "Steered" in page.locator("#details").inner_text()
    assert page.locator("#links .unknown").count() == 2 * len(definition.network.links)
    assert not re.search(r"\b0(\.0+)?(%| Mb/s)", page.locator("body").inner_text())
    assert page.evaluate(EVERY_VIEW) == []
    assert Tiles(revision, 0.8).now(NetworkSummary())[2]["level"] == "unknown"
    changeover = Changeover(revision.plan)
    assert list(changeover.rows()) == [(1, "x", "-", "add a policy", "B > D")] and not changeover.lines()


def test_hot_links_are_the_measured_ones_and_a_steering_by_counters_has_no_others():
    def load(link, working):
        return net.PoolLoad(pool={"link": link, "source": "A"}, capacity=100, working=working)

    def hot(revision, state, *fullest):
        heartbeat = feed.Heartbeat(kind=feed.REPORTER_KIND_COUNTERS, fullest=fullest)
        network = NetworkSummary(reporters=[feed.Reporter(heartbeat=heartbeat, state=state)])
        shown = Tiles(revision, 0.5).now(network)[2]
        return shown["value"], shown["items"][0].text

    planned = Revision(plan={"loads": [load("AB", 60)]})
    steered = Revision(plan=planned.plan, policy={"control": {}})
    working, stale = feed.REPORTER_STATE_WORKING, feed.REPORTER_STATE_STALE
    assert hot(steered, working, load("AD", 95), load("AB", 70)) == ("1", "AD from A: 95.0%")
    assert hot(steered, working, load("AD", 95), load("AB", 90))[0] == "2 or more"
    assert hot(steered, stale, load("AD", 1)) == ("unknown", "No counter feed has a sound reading.")
    refused = feed.REPORTER_STATE_CUT_OFF
    assert hot(steered, refused, load("AD", 95), load("AB", 1))[0] == "1"
    assert hot(steered, refused, load("AD", 1))[0] == "unknown"
    assert hot(planned, working, load("AD", 10)) == ("none", "AD from A: 10.0%")
    assert hot(planned, stale, load("AD", 10)) == ("1", "AB from A: 60.0%")
