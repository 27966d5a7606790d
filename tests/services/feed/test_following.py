"""Sequences of dumps and of an operator's updates, through a feed into a live network."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from pathloom.errors import InputError
from pathloom.feed.follower import FeedSettings, Follower
from pathloom.feed.sources import FrrSource
from pathloom.formats.readers.routers.frr import network_from_ted
from pathloom.launch import in_process
from pathloom.network.links import elements
from pathloom.v1 import feed_pb2
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import FORWARDING_PLANE_SEGMENT_ROUTING, PlanRequest
from pathloom.v1.network_pb2 import NODE_STATE_DOWN, NODE_STATE_DRAINING, NODE_STATE_UP
from tests.services.feed.test_frr import ISIS
from tests.services.live.support import DRAINING, demand, link
from tests.shared.formats.test_frr_ted import both_ways, dump, edge
from tests.tools import wait_until

A, B, C = "r1-r2@10.0.5.1", "r1-r3@10.0.6.1", "r2-r3@10.0.7.2"
UNSIZED = {"max-link-bandwidth": None, "max-resv-link-bandwidth": None}


def triangle(*without, **of_a):
    links = {A: both_ways(1, 2, 5, **of_a), B: both_ways(1, 3, 6), C: both_ways(2, 3, 7)}
    return [each for name, edges in links.items() if name not in without for each in edges]


class Feed:
    def __init__(self, live, name="feed", **settings):
        self.text = ""
        self.follower = Follower(
            FrrSource("dump", lambda: self.text.encode()),
            FeedSettings(name, **settings),
            lambda observation: live.update(pb.Update(observation=observation)),
            lambda _: None,
        )
        self._live = live

    def show(self, shown, *other_feeds):
        """Returns the ids of what is then down, and of what is draining."""
        self.text = shown if isinstance(shown, str) else dump(shown)
        self.follower.poll(*other_feeds)
        stored = by_id(self._live).values()
        states = [
            (each.id, each.DESCRIPTOR.fields_by_name["state"].enum_type.values[each.state].name)
            for each in stored
        ]
        return tuple(
            [name for name, state in states if state.endswith(word)] for word in ("DOWN", "DRAINING")
        )


def by_id(live):
    return {key[1]: element for key, element in elements(live.get().definition.network)}


def start(live, shown, ends=("r1", "r3"), **settings):
    text = shown if isinstance(shown, str) else dump(shown)
    network = network_from_ted(text)[0]
    for each in network.links:
        each.capacity = each.capacity or 1000
    demands = [demand("x", ends=ends)]
    live.create(
        PlanRequest(network=network, demands=demands, forwarding_plane=FORWARDING_PLANE_SEGMENT_ROUTING),
        flap_limit=0,
    )
    feed = Feed(live, **settings)
    feed.show(text)
    return feed


def node(name, state):
    return pb.Update(node={"id": name, "state": state})


def test_routers_that_change_or_swap_their_names_change_nothing(live):
    feed = start(live, triangle())
    swapped = dump(triangle()).replace('"r1"', '"x"').replace('"r3"', '"r1"').replace('"x"', '"r3"')
    for text in (swapped, dump(triangle()).replace('"name": "r2", ', "")):
        assert feed.show(text) == ([], [])
    assert len(live.history()) == 1


def test_a_link_keeps_its_id_drain_and_capacity_as_a_lan_grows_and_shrinks(live):
    two = both_ways(1, 3, 9, **UNSIZED)
    feed = start(live, two)
    live.update(link("r1-r3@10.0.9.1", DRAINING))
    halves = ["r1-r3@10.0.9.1", "r3-lan@10.0.9.3"]
    assert feed.show([*two, edge(2, 3, 9)]) == ([], halves)
    assert feed.show(two) == (["r2-lan@10.0.9.2"], halves)
    assert [by_id(live)[name].capacity for name in halves] == [1000, 1000]
    assert [route.path.links for route in live.get().plan.routes] == [halves]


def test_what_an_operator_has_set_outlives_changes_and_a_restart_of_the_feed(live):
    feed = start(live, triangle(**{"admin-group": 1}))
    edited = live.get().definition.network
    edited.links[0].delay = 9
    edited.links[0].reservable = 0.5
    edited.links[0].metric = 70
    edited.links[0].affinities.append("gold")
    edited.nodes[0].max_sid_depth = 3
    live.update(pb.Update(topology=edited), node("r2", NODE_STATE_DOWN))
    changed = triangle(**{"admin-group": 2, "delay": 100})
    changed[0]["metric"] = 55
    assert feed.show(changed) == (["r2"], [])
    assert Feed(live).show(changed[:-2]) == (["r2", C], [])
    stored = by_id(live)
    assert (stored[A].delay, stored[A].reservable, stored[A].metric, stored["r1"].max_sid_depth) == (
        9,
        0.5,
        70,
        3,
    )
    assert (stored[A].affinities, stored[A].igp_metric) == (["gold", "bit1"], 55)


def test_the_routers_own_changes_are_followed_but_lost_figures_are_kept(live):
    feed = start(live, triangle(**{"admin-group": 1}))
    feed.show(triangle(delay=100))
    assert (by_id(live)[A].affinities, by_id(live)[A].delay) == ([], 0.1)
    feed.show(triangle(delay=None, **UNSIZED))
    assert (by_id(live)[A].capacity, by_id(live)[A].reservable, by_id(live)[A].delay) == (100_000, 0.1, 0.1)


def test_the_overload_bit_drains_until_it_is_cleared_and_an_operators_drain_stays(live):
    overloaded = ISIS[: ISIS.rindex("\n{")]  # without the routes
    cleared = overloaded.replace("0/0/1", "0/0/0")
    feed = start(live, overloaded, ("a", "b"))
    assert feed.show(cleared) == ([], []) and not by_id(live)["d"].overloaded
    assert feed.show(overloaded) == ([], ["d"])
    live.update(node("d", NODE_STATE_DRAINING))
    assert feed.show(cleared) == ([], ["d"])
    live.update(node("d", NODE_STATE_UP))
    assert feed.show(overloaded) == ([], ["d"]) and feed.show(cleared) == ([], [])


@pytest.mark.parametrize(("lag", "doubted"), [(0, ["e", "c", "d"]), (600, ["e"])])
def test_routes_that_differ_count_once_they_have_had_time_to_follow(live, lag, doubted):
    feed = start(live, ISIS, ("a", "b"), route_lag=lag)
    for text, wanted in (
        (ISIS.replace("0003.00 (Metric: 5)", "0003.00 (Metric: 7)"), doubted),
        (ISIS, ["e"]),
    ):
        feed.show(text)
        assert [each.id for each in live.get().definition.network.nodes if each.no_node_segments] == wanted


def test_a_router_whose_records_vanish_is_up_until_its_neighbours_lose_it(live):
    start(live, triangle())
    before = by_id(live)

    def ghostly(edges):
        ted = json.loads(dump([each for each in edges if each["local-vertex-id"] != 3]))
        ted["ted"]["vertices"][2] = {"vertex-id": 3}
        ted["ted"]["subnets"][2]["status"] = "Delete"
        return json.dumps(ted)

    feed = Feed(live)  # which has never seen it whole
    assert feed.show(ghostly(triangle())) == ([], []) and by_id(live) == before
    assert "0000.0000.0003" in feed.follower.problems[0]
    assert feed.show(ghostly(triangle(B))) == ([B], [])


@pytest.mark.parametrize(("restart", "down"), [(600, 0), (0, 10)])
def test_a_database_that_loses_most_routers_at_once_is_given_time_to_fill(live, restart, down):
    feed = start(live, ISIS, ("a", "b"), restart=restart)
    ted = json.loads(dump(both_ways(1, 2, 5)).replace("10.0.5.", "10.1.2."))["ted"]
    ted = {"vertices": ted["vertices"][:2], "edges": ted["edges"]}
    assert len(feed.show(json.dumps({"ted": ted}))[0]) == down


def test_a_bad_record_blocks_no_failure_and_no_repair(live):
    feed = start(live, triangle())
    for without in ([B], []):
        edges = triangle(*without)
        edges[0]["edge-attributes"]["delay"] = "soon"
        assert feed.show(edges) == (without, [])
        assert "delay" in feed.follower.problems[0]


def test_a_link_that_the_network_refuses_blocks_no_other_change(live, monkeypatch):
    feed = start(live, triangle())
    plan = in_process.plan

    def refusing(request, *more):
        if len(request.network.links) > 3:
            raise InputError("network.links[3].delay", "is missing")
        return plan(request, *more)

    monkeypatch.setattr(in_process, "plan", refusing)
    assert feed.show([*triangle(B, delay=100), *both_ways(1, 2, 8)]) == ([B], [])
    assert feed.show([*triangle(delay=100), *both_ways(1, 2, 8)]) == ([], [])
    assert by_id(live)[A].delay == 0.1 and "10.0.8.1" in feed.follower.problems[0]


@pytest.mark.parametrize(
    ("first", "second", "down"),
    [(triangle(C), triangle(B, C), [B, C]), (triangle(delay=100), triangle(B, delay=100), [B])],
    ids=["behind a repair", "behind another change"],
)
def test_a_failure_does_not_wait_for_the_plan_of_an_earlier_change(live, coordinator, first, second, down):
    feed = start(live, triangle(), interval=0.01)
    asked = len(coordinator.requests)
    coordinator.may_plan.clear()
    with ThreadPoolExecutor(1) as threads:
        polling = threads.submit(feed.show, first)
        try:
            wait_until(lambda: len(coordinator.requests) > asked)
            feed.text = dump(second)
            newest = pb.GetRevisionRequest(network="core")
            wait_until(lambda: B in [risk.id for risk in live.client.get_revision(newest).failing])
            assert not polling.done()
        finally:
            coordinator.may_plan.set()
        assert polling.result() == (down, [])
    revisions = len(live.history())
    assert feed.show(second) == (down, []) and len(live.history()) == revisions
    assert feed.show(triangle()) == ([], [])


def test_of_two_feeds_the_first_to_see_a_change_is_believed(live):
    one, other = start(live, triangle(), name="one"), Feed(live, "other")
    one.show(triangle(), ("other",))
    other.show(triangle(), ("one",))
    assert one.show(triangle(B), ("other",)) == ([B], [])
    assert other.show(triangle(delay=100), ("one",)) == ([B], [])  # it lags
    assert other.show(triangle(B), ("one",)) == ([B], [])
    assert other.show(triangle(), ("one",)) == ([], [])
    assert one.show(triangle(C), ("other",)) == ([C], [])
    assert other.show(triangle(), (), ("one",)) == ([], [])  # the word of a dead feed lapses


def test_feeds_of_two_parts_leave_each_other_alone_until_one_is_forgotten(live):
    start(live, triangle(), name="")
    west, east = Feed(live, "west", part=True), Feed(live, "east")
    assert west.show(triangle(B, C)) == ([], [])
    assert east.show(triangle(A), (), ("west",)) == ([], [])
    assert east.show(triangle(A, B), (), ("west",)) == ([B], [])
    live.client.forget_reporter(feed_pb2.ForgetReporterRequest(network="core", name="west"))
    assert east.show(triangle(A, B)) == ([A, B], [])
