"""What each kind of update does, through gRPC and the real planner."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from pathloom.errors import ConflictError, InputError, NotFoundError, PreconditionError
from pathloom.live.committer import Committer
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
from tests.services.live.support import (
    DOWN,
    DRAINING,
    UP,
    add,
    check_history,
    demand,
    link,
    paths,
    three_ways,
)
from tests.tools import wait_until


def test_each_update_makes_a_revision_with_its_plan_steps_and_cause(live):
    live.create()
    assert live.paths() == {"x": "AD"}
    node_down = pb.Update(node={"id": "B", "state": network_pb2.NODE_STATE_DOWN})
    for number, (update, cause, expected) in enumerate(
        [
            (link("AD", DOWN), "link AD is down", {"x": "ABD"}),
            (node_down, "router B is down", {"x": "ACED"}),
            (add("y", 5, "CD"), "demand y is added", {"x": "ACED", "y": "CED"}),
            (pb.Update(resize_demand={"id": "y", "bandwidth": 7}), "from 5 to 7", {"x": "ACED", "y": "CED"}),
            (pb.Update(withdraw_demand="x"), "demand x is withdrawn", {"y": "CED"}),
        ],
        start=2,
    ):
        response = live.update(update, comment="ticket 7")
        revision = live.get()
        assert response.changed and response.revision == revision.summary
        assert (revision.summary.number, paths(revision.plan)) == (number, expected)
        assert cause in revision.summary.causes[0].description
        assert revision.summary.causes[0].comment == "ticket 7"
        assert revision.summary.moves == 1 == len(revision.plan.changes.steps)
    check_history(live)


def test_a_drained_link_is_left_and_a_new_topology_replaces_the_old(live):
    live.create()
    live.update(link("AD", DRAINING))
    assert live.paths() == {"x": "ABD"}
    topology = three_ways().network
    del topology.links[:3]
    cause = live.update(pb.Update(topology=topology)).revision.causes[0].description
    assert (live.paths(), cause) == (
        {"x": "ACED"},
        "link AD is removed; link AB is removed; link BD is removed",
    )
    check_history(live)


def test_an_update_that_changes_nothing_makes_no_revision(live, coordinator):
    live.create()
    same = [link("AD", UP), add("x"), pb.Update(withdraw_demand="nobody"), pb.Update(definition=three_ways())]
    response = live.update(*same, pb.Update(observed=three_ways().network))
    assert (response.changed, response.revision.number, len(coordinator.requests)) == (False, 1, 1)


def test_a_withdrawn_demand_leaves_its_groups_and_pins(live):
    pinned = [{"demand": "y", "path": {"nodes": "ABD", "links": ["AB", "BD"]}}]
    groups = [{"demands": ["x", "y"]}, {"demands": ["x", "y", "z"]}]
    live.create(three_ways(demand("x"), demand("y"), demand("z"), pinned=pinned, disjoint_groups=groups))
    live.update(pb.Update(withdraw_demand="y"))
    definition = live.get().definition
    assert ([list(group.demands) for group in definition.disjoint_groups], definition.pinned) == (
        [["x", "z"]],
        [],
    )


@pytest.mark.parametrize(
    ("updates", "told"),
    [
        ([], "updates: is empty"),
        ([pb.Update()], "updates[0]: is empty"),
        ([link("AD", DOWN), link("XY", DOWN)], "updates[1].link.id: unknown link 'XY'"),
        ([link("AD", 0)], "updates[0].link.state: is missing"),
        ([link("AD", DOWN), add("y", ends="AZ")], "updates[1].set_demand.target: unknown node 'Z'"),
        ([pb.Update(resize_demand={"id": "y"})], "updates[0].resize_demand.id: unknown demand 'y'"),
        ([pb.Update(resize_demand={"id": "x", "bandwidth": float("nan")})], "resize_demand.bandwidth: must"),
        ([pb.Update(observed={})], "updates[0].observed: has no links"),
        ([pb.Update(policy={"history": 1})], "updates[0].policy.history: must be from 2"),
        ([pb.Update(restore_routes=1), link("AD", DOWN)], "must be the only update"),
        (
            [
                pb.Update(
                    topology={
                        "nodes": [{"id": "A"}],
                        "links": [{"id": "l", "source": "A", "target": "A", "capacity": 1}],
                    }
                )
            ],
            "demands['x'].target: unknown node 'D'",
        ),
    ],
)
def test_a_bad_update_names_its_place_and_changes_nothing(live, updates, told):
    live.create()
    before = live.get()
    for call in (live.update, live.preview):
        with pytest.raises(InputError) as caught:
            call(*updates)
        assert told in str(caught.value)
    assert live.get() == before


def test_request_ids_and_expected_revisions_hold_across_replicas(two):
    first, second = two
    created = first.create(request_id="make")
    assert second.create(request_id="make") == created
    with pytest.raises(ConflictError, match="already a live network"):
        second.create()
    down = first.update(link("AD", DOWN), request_id="down", expected_revision=1)
    idle = second.update(link("AD", DOWN), request_id="idle")
    second.update(link("AD", UP))
    assert second.update(link("AD", DOWN), request_id="down", expected_revision=1) == down
    assert first.update(link("AD", DOWN), request_id="idle") == idle
    with pytest.raises(ConflictError, match="another request"):
        first.update(link("AB", DOWN), request_id="down")
    for stale in (
        lambda: first.update(add("y"), expected_revision=2),
        lambda: first.delete(expected_revision=2),
    ):
        with pytest.raises(PreconditionError, match="the newest revision is 3, not 2"):
            stale()
    assert first.get().definition.network.links[0].state == UP

    assert first.delete(request_id="remove")
    assert second.create(request_id="make") == created
    with pytest.raises(NotFoundError):
        second.update(add("y"))
    second.create()
    assert first.delete(request_id="remove")
    assert [summary.number for summary in first.history()] == [1]


@pytest.fixture
def burst(live, coordinator, monkeypatch):
    """Makes calls arrive in order while revision 2 is being planned, and returns their futures."""
    submitted = []
    submit = Committer.submit
    monkeypatch.setattr(Committer, "submit", lambda *args: submitted.append(1) or submit(*args))

    def send(*calls):
        coordinator.may_plan.clear()
        planned = len(coordinator.requests)
        with ThreadPoolExecutor(len(calls) + 1) as threads:
            threads.submit(live.update, add("first", 1))
            wait_until(lambda: len(coordinator.requests) > planned)
            futures = []
            for update, fields in calls:
                futures.append(threads.submit(live.update, update, **fields))
                wait_until(lambda: len(submitted) > len(futures))
            coordinator.may_plan.set()
        return futures

    live.create()
    return send


def test_a_burst_is_planned_once(live, coordinator, burst):
    futures = burst(*[(add(f"d{i}", 1), {}) for i in range(12)])
    assert {future.result().revision.number for future in futures} == {3}
    assert (len(coordinator.requests), len(live.get().summary.causes), len(live.paths())) == (3, 12, 14)


def test_the_calls_of_a_burst_fail_alone(live, burst):
    good, unknown, refused, later, twice, stale = burst(
        (add("a"), {"request_id": "a"}),
        (link("XY", DOWN), {}),
        (add("b", ends="AZ"), {}),
        (add("c"), {}),
        (add("a"), {"request_id": "a"}),
        (add("d"), {"expected_revision": 2}),
    )
    assert "unknown link" in str(unknown.exception()) and "unknown node" in str(refused.exception())
    assert isinstance(stale.exception(), PreconditionError)
    assert later.result().changed and twice.result() == good.result()
    assert set(live.paths()) == {"x", "first", "a", "c"}
    check_history(live)


def test_a_preview_is_what_the_update_then_does_and_stores_nothing(live):
    live.create(three_ways(demand("x"), demand("other", ends="CE")))
    preview = live.preview(link("AD", DOWN), whole=True)
    assert (preview.base_revision, preview.revision.summary.number) == (1, 0)
    assert paths(preview.delta.changed) == {"x": "ABD"}
    assert len(live.history()) == 1
    live.update(link("AD", DOWN), expected_revision=preview.base_revision)
    stored = live.get().plan
    assert (stored.routes, stored.changes) == (preview.revision.plan.routes, preview.delta.changed.changes)


def test_the_history_is_bounded_and_paged(two):
    live, _ = two
    live.create(history=3)
    for size in range(1, 11):
        live.update(add("y", size))
    request = pb.ListRevisionsRequest(network="core", page_size=2)
    page = live.client.list_revisions(request)
    request.page_token = page.next_page_token
    rest = live.client.list_revisions(request)
    assert ([each.number for each in (*page.revisions, *rest.revisions)], rest.next_page_token) == (
        [11, 10, 9],
        "",
    )
    for number, problem in (
        (8, "has left the history"),
        (12, "the newest is 11"),
        (2**64 - 1, "does not exist"),
    ):
        with pytest.raises(NotFoundError, match=problem):
            live.get(number)
    (listed,) = live.client.list_networks(pb.ListNetworksRequest()).networks
    assert (listed.network, listed.revision) == ("core", live.get().summary)


def test_routes_go_back_where_they_still_fit(live):
    def restored():
        summary = live.update(pb.Update(restore_routes=1)).revision
        assert (summary.left_out, summary.hits) == (0, 0) and not live.get().definition.pinned
        return live.paths(), summary.causes[0].description.partition(": ")[2]

    live.create(three_ways(demand("x", 30), demand("y", 30, "CE")))
    assert live.paths() == {"x": "AD", "y": "CE"}
    live.update(link("AD", DOWN), link("CE", DOWN))
    live.update(link("AD", UP), link("CE", UP), add("big", 80, "CE", constraints={"max_hops": 1}))
    assert live.paths() == {"x": "ABD", "y": "CABDE", "big": "CE"}
    now, told = restored()
    assert (now["x"], now["big"], told) == ("AD", "CE", "1 of 2 demands have their old path")
    live.update(link("AD", DRAINING), pb.Update(withdraw_demand="big"))
    assert restored()[0] == {"x": "ABD", "y": "CE"}
    check_history(live)


def test_a_flapping_link_is_the_last_resort_until_it_has_stayed_up(two):
    first, second = two
    direct = demand("direct", constraints={"max_hops": 1})
    first.create(three_ways(direct), flap_limit=2, hold_down=3600)
    first.update(link("AD", DOWN), link("AD", UP), link("AD", DOWN))
    assert first.paths() == {}
    summary = second.update(link("AD", UP), add("free")).revision
    assert (summary.held_links, first.paths()) == (["AD"], {"direct": "AD", "free": "ABD"})
    first.update(link("AD", DOWN), pb.Update(policy={"hold_down": 0.05}))
    first.update(link("AD", UP))
    wait_until(lambda: not first.get().summary.held_links)
    assert [each.causes[0].description for each in first.history()[-2:]] == [
        "link AD is up, but held down for flapping",
        "link AD is no longer held down",
    ]
    check_history(first)


def test_an_operator_can_end_a_hold(live):
    live.create(flap_limit=1)
    assert live.update(link("AD", DOWN), link("AD", UP)).revision.held_links == ["AD"]
    assert not live.update(link("AD", UP, release=True)).revision.held_links


def test_what_a_feed_loses_is_down_and_keeps_what_the_operator_said(live):
    definition = three_ways()
    definition.network.links[0].srlgs.append("duct")
    live.create(definition)
    whole, without = three_ways().network, three_ways().network
    del without.links[0]
    whole.links[0].ClearField("capacity")

    def direct_link_after(*updates):
        live.update(*updates)
        stored = live.get().definition.network.links[0]
        assert (stored.id, stored.srlgs, stored.capacity) == ("AD", ["duct"], 100)
        return stored.state

    assert direct_link_after(pb.Update(observed=without)) == DOWN
    assert direct_link_after(pb.Update(observed=whole)) in (0, UP)
    assert direct_link_after(link("AD", DRAINING), pb.Update(observed=whole)) == DRAINING
    assert direct_link_after(pb.Update(observed=without)) == DOWN
    assert direct_link_after(pb.Update(observed=whole)) == DRAINING
